"""The shipped weights."""

import json
import pickle
import subprocess
import sys

import pytest
import safetensors.numpy

from dynregion_agents import PpoV2Policy, weights
from dynregion_agents.legacy.ppo.policy import SHIPPED
from dynregion_agents.weights import HEADER_KEY, read_weights
from dynregion_env import InputError, make_policy
from tests.helpers import A, finish, make, real, validation_means

WITHOUT_TRAIN_EXTRA = (
    "import sys; sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)\n"
)


def test_they_are_small_and_never_saw_base_days_2_and_9():
    assert SHIPPED.stat().st_size < 2e6
    assert {case["instance"][0] for case in weights.read_weights(SHIPPED).facts["cases"]} == set(
        "s01457"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "m", "epsilon", "threshold", "least_gain"),
    [
        ("synthetic-small", 4, 25, 1.8, 0.03),
        (A, 4, 25, 1.8, 0.05),
        ("synthetic-large", 9, 50, 1.8, 0.05),
    ],
)
def test_the_shipped_weights_beat_opc(name, m, epsilon, threshold, least_gain):
    source = name if name.startswith("synthetic") else real("mdrplib", name)
    arguments = {"instance": source, "n_regions": m, "epsilon": epsilon, "speed": 320}
    opc, ppo = (
        validation_means(one, 60, **arguments)["cost"]
        for one in (f"opc:threshold={threshold}", "ppo")
    )
    assert ppo < (1 - least_gain) * opc


@pytest.mark.slow
def test_without_the_train_extra_ppo_runs_and_the_trainer_says_what_to_install():
    def run(module, *arguments):
        code = WITHOUT_TRAIN_EXTRA + f"from {module} import main; main()"
        return subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False
        )

    assert (
        run(
            "dynregion_env.cli.app",
            "bench",
            "--policy",
            "ppo",
            "--policy=ppo-v1",
            "--policy=ppo-v3",
            "--days",
            "1",
        ).returncode
        == 0
    )
    trainer = run("dynregion_agents.cli")
    assert trainer.returncode == 2
    assert "[train]" in trainer.stderr
    assert trainer.stderr.count("\n") == 1


def test_wrong_files_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "weights"
    shipped = weights.read_weights(SHIPPED)
    for content in (pickle.dumps(shipped), SHIPPED.read_bytes()[:-9], b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            make_policy("ppo", make(), path=path)
    header = {weights.HEADER_KEY: json.dumps(shipped.facts)}
    safetensors.numpy.save_file(
        {name: tensor[:1] for name, tensor in shipped.tensors.items()}, path, header
    )
    with pytest.raises(InputError, match="tensors"):
        make_policy("ppo", make(), path=path)
    monkeypatch.setattr(weights, "VERSIONS", {"ppo": 0})
    with pytest.raises(InputError, match="newer format"):
        make_policy("ppo", make())


def test_weights_find_their_features_by_name_and_name_those_that_are_gone(tmp_path):
    """The first two features of a pair swap their names, and their rows in the first layer."""
    weights = read_weights(PpoV2Policy.shipped)
    features = {table: list(names) for table, names in weights.features.items()}
    features["pairs"][:2] = features["pairs"][1::-1]
    tensors = {name: tensor.copy() for name, tensor in weights.tensors.items()}
    first = tensors["mlp_extractor.encode.weight"]
    first[:, [0, 1]] = first[:, [1, 0]]

    def stored():
        header = {HEADER_KEY: json.dumps(weights.facts | {"features": features})}
        safetensors.numpy.save_file(tensors, tmp_path / "own.safetensors", header)
        return tmp_path / "own.safetensors"

    env = make(observation="previews")
    assert finish(env, PpoV2Policy(env, stored())) == finish(env, PpoV2Policy(env))
    features["pairs"][0] = "colour"
    with pytest.raises(InputError, match=r"features that this release lacks: pairs\.colour"):
        PpoV2Policy(env, stored())
