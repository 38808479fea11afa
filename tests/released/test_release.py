"""What was written against a release keeps working, and what was stored with it keeps opening."""

import gzip
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

import dynregion_env as dr
from dynregion_agents import Settings
from dynregion_agents.weights import read_weights
from dynregion_env.regions import medians
from tests.helpers import make
from tests.released import surface

STORED = Path(__file__).with_name("v0.1.0")
FACTS = json.loads((STORED / "facts.json").read_text())


def unpickle(name):
    return pickle.loads(gzip.decompress((STORED / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy to work in."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def test_every_public_name_takes_the_arguments_that_it_took():
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    assert {name for name in FACTS["names"] if name.count(".") == 1} <= set(surface.names())
    for name, released in FACTS["names"].items():
        now = surface.parameters(pkgutil.resolve_name(name))
        present = {parameter: (turn, kind, default) for turn, (parameter, kind, default) in enumerate(now)}
        for turn, (parameter, kind, default) in enumerate(released):
            place, *rest = present.pop(parameter)
            assert rest[0] == kind, (name, parameter)
            assert rest[1] == default or default is None, (name, parameter)
            assert place == turn or "POSITIONAL" not in kind, (name, parameter)
        assert all(default is not None or "VAR" in kind for _, kind, default in present.values()), name


def test_every_flag_is_still_there():
    now = surface.flags()
    for command, flags in FACTS["flags"].items():
        assert {"--help"} <= set(flags) <= set(now[command]), command


@pytest.mark.parametrize("case", FACTS["actions"])
def test_released_policies_keep_their_actions(case):
    assert surface.named_actions(*case.split()) == FACTS["actions"][case]


def test_an_imported_instance_and_its_cached_regions_open(stored, monkeypatch):
    assert dr.load_instance("imported").digest == FACTS["imported_digest"]
    assert dr.import_logs("logs/orders.csv", "logs/couriers.csv", report=None).digest == FACTS["imported_digest"]
    assert dr.bench("imported", "opc", days=1)["cost"][0] == FACTS["imported_cost"]
    monkeypatch.setenv("DYNREGIONS_CACHE", "cache")
    monkeypatch.delattr(medians, "exact_medians")
    assert make(instance="imported").regions.restaurant_region.tolist() == FACTS["imported_regions"]


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("tool", ["bench", "tune"])
def test_a_run_folder_resumes_with_the_same_numbers(stored, tool, finished):
    assert dr.__version__ != "0.1.0"
    days = Path(tool, "days.csv")
    expected, (lost, *kept) = pd.read_csv(days), sorted(Path(tool, "parts").iterdir())
    if not finished:
        days.unlink(), lost.unlink()
    written = [part.stat().st_mtime_ns for part in kept]
    getattr(dr, tool)(**FACTS[tool], out=tool)
    assert [part.stat().st_mtime_ns for part in kept] == written
    numbers = [name for name in expected if not name.endswith("_version")]
    pd.testing.assert_frame_equal(pd.read_csv(days)[numbers], expected[numbers], check_exact=True)


def test_a_stored_table_gives_its_summary():
    expected = pd.read_csv(STORED / "bench" / "summary.csv").drop(columns="format_version")
    pd.testing.assert_frame_equal(dr.summarize(pd.read_csv(STORED / "bench" / "days.csv")), expected)


@pytest.mark.parametrize("name", FACTS["continuations"])
def test_an_env_pickled_in_mid_episode_goes_on_as_it_would_have(name):
    for env in (unpickle(name), pickle.loads(pickle.dumps(unpickle(name)))):
        if gym.__version__ != "1.2.2" and name != "vector":  # Gymnasium's own wrappers do not outlast its releases
            env.env = env.unwrapped
        assert surface.continuation(env) == FACTS["continuations"][name]
        env.close()


def test_pickled_policies_keep_their_actions():
    for policies in (unpickle("policies"), pickle.loads(pickle.dumps(unpickle("policies")))):
        for name, policy in policies.items():
            assert surface.actions(policy, make()) == FACTS["actions"][f"{name} default"], name


def test_pickled_values_are_whole():
    values, env = unpickle("values"), make()
    assert dr.DynRegionsEnv(values["instance"], speed=320).instance.digest == env.instance.digest
    assert values["instance"].order_ids == env.instance.order_ids
    assert values["scenario"] == dr.Scenario.named("bad-day:unrestricted_share=0.1")
    assert values["settings"] == Settings(**FACTS["train"])
    assert np.array_equal(values["regions"].expansion_set(0, 1), env.regions.expansion_set(0, 1))
    assert np.array_equal(values["views"].pairs, env.views(env.reset(seed=0)[0]).pairs)
    assert isinstance(values["error"], dr.PolicyError)


def test_a_spec_with_paper_moves_makes_the_same_env():
    env = gym.make(EnvSpec.from_json((STORED / "spec.json").read_text()))
    env.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(115):
        env.step(env.action_space.sample())
    assert surface.continuation(env) == FACTS["spec"]


def test_trained_weights_keep_their_actions_and_a_run_its_name():
    assert surface.named_actions(f"ppo:path={STORED / 'finished'}", "default") == FACTS["trained_actions"]
    assert Settings(**FACTS["train"]).folder().name == FACTS["run_name"]


@pytest.mark.parametrize("run", ["finished", "interrupted"])
def test_a_training_run_resumes(stored, run):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import train

    latest = Path(run, "latest.safetensors")
    before = read_weights(latest)
    train(Settings(**FACTS["train"], out=Path(run)))
    after = read_weights(latest)
    assert (after.facts["steps"], len(after.facts["history"])) == (4320, 3)
    assert after.facts["history"][: len(before.facts["history"])] == before.facts["history"]
    assert after.tensors["optimizer.0.step"] == 3 * 2 * 2  # rollouts, epochs, minibatches
    if run == "finished":
        assert all(np.array_equal(tensor, after.tensors[name]) for name, tensor in before.tensors.items())
