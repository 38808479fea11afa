"""`ppo-v1` and its recipe."""

import pickle
import re

import gymnasium as gym
import numpy as np
import pytest

from dynregion_agents.cli import main
from dynregion_agents.legacy.v1 import cities, policy
from dynregion_agents.weights import read_weights
from dynregion_env import InputError, make_policy
from dynregion_env.toolkit import VALIDATION, Forecast
from tests.helpers import city, finish, make, validation_means

TINY = [
    "--recipe",
    "v1",
    "--days",
    12,
    "--validation-days",
    4,
    "--out",
    "run",
    "--threads",
    1,
    "--report-days",
    0,
]


def test_the_shipped_weights_are_small_and_saw_only_the_train_split():
    names = {case["instance"] for case in read_weights(policy.SHIPPED).facts["cases"]}
    assert policy.SHIPPED.stat().st_size < 2e6
    assert all(re.fullmatch(r"[01457][or]\d+t\d+s\dp\d+", name) for name in names)


def test_generated_training_cities_are_neither_validation_cities_nor_the_suites():
    random = np.random.default_rng(0)
    seeds = [int(cities.training_case(random).instance.name.split("-")[1]) for _ in range(3)]
    assert max(seeds) < cities.FIRST_VALIDATION_SEED < 1_000_000 - cities.N_VALIDATION_CASES


@pytest.mark.slow
def test_on_average_it_beats_rule_in_cities_that_it_never_saw():
    names = "core-900100-500", "suburb-900101-500", "scarce-900102-400"
    rule, learned = (
        [validation_means(one, 12, instance=name)["cost"] for name in names]
        for one in ("rule", "ppo-v1")
    )
    assert np.divide(learned, rule).mean() < 0.99


def test_it_plays_no_rollouts_and_a_batch_or_a_copy_acts_alike(monkeypatch):
    monkeypatch.delattr(Forecast, "__init__")
    env = make()
    acting = make_policy("ppo-v1", env)
    expected = finish(env, acting, VALIDATION + 1)["cost"]
    assert finish(gym.make_vec("DynRegions-v0", 2), "ppo-v1", VALIDATION)["cost"][1] == expected
    assert finish(*pickle.loads(pickle.dumps((env, acting))), VALIDATION + 1)["cost"] == expected


def test_numpy_gives_torchs_gains():
    torch = pytest.importorskip("torch", reason="needs the [train] extra")
    from dynregion_agents.legacy.v1.network import GainNetwork

    tensors = read_weights(policy.SHIPPED).tensors
    network = GainNetwork(*tensors["first.weight"].shape[::-1])
    network.load_state_dict({name: torch.tensor(tensor) for name, tensor in tensors.items()})
    inputs = np.random.RandomState(0).normal(size=(20, len(tensors["scale"]))) * tensors["scale"]
    expected = policy.UNIT * network(torch.tensor(inputs).float()).detach().numpy()
    assert policy.gains_by(tensors)(inputs) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_a_short_run_learns_resumes_and_loads_by_either_name(cli, tmp_path, monkeypatch):
    """Untrained, it never supports, and costs about 30% more than opc."""
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents.legacy.v1 import recipe

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(recipe, "refine", interrupt)
        assert cli(*TINY, "--rounds", 3, entry=main).status == 130
    status, _, error = cli(*TINY, "--rounds", 3, entry=main)
    history = read_weights(tmp_path / "run" / "latest.safetensors").facts["history"]
    assert status == 0
    assert "resuming with 24 of 36 days" in error
    assert len(history) == 3
    assert min(row["percent"] for row in history) < 8
    assert finish(make(n_regions=3), "ppo:path=run") == finish(make(n_regions=3), "ppo-v1:path=run")
    assert "differs in" in cli("--out", "run", entry=main).err


def test_the_recipes_are_not_mixed_up(cli):
    assert "no use for steps" in cli("--recipe", "v1", "--steps", 5, entry=main).err
    assert "no use for rounds" in cli("--rounds", 2, entry=main).err
    with pytest.raises(InputError, match="load it as ppo:path="):
        make_policy("ppo-v1", make(), path=policy.SHIPPED.parents[1] / "ppo" / "ppo.safetensors")


def test_it_fetches_an_order_that_nobody_else_will_come_for():
    """The east has no courier all day, and the west's would end 40 minutes from home."""
    town = city(
        [(0, 0), (40, 0)],
        [(1, 41, 0, 0, 0), *[(0, 1, 0, 400, 400)] * 3],
        [(0, 0, 0, 60), (0, 0, 390, 500)],
    )
    assert (
        finish(make(instance=town, n_regions=2, epsilon=50, day="recorded"), "ppo-v1")["lost"] == 0
    )
