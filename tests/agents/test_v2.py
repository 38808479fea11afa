"""The policy ppo-v2, and its recipe."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

from dynregion_agents import Settings
from dynregion_agents.cli import main
from dynregion_agents.v2.policy import SHIPPED
from dynregion_agents.weights import read_weights
from dynregion_env import InputError, make_policy
from dynregion_env.tasks.supply import SUPPLY_SEEDS
from dynregion_env.toolkit import Case, Twins, training_cases
from examples.objectives import late
from tests.helpers import finish, make, validation_means


def observations(env, policy):
    seen = []
    finish(env, lambda observation: policy(seen.append(observation) or observation))
    return np.array(seen)


def test_it_is_small_and_learned_from_the_supply_alone():
    facts = read_weights(SHIPPED).facts
    settings = facts["settings"]
    assert facts["cases"] == []
    assert (SHIPPED.stat().st_size < 2e6, settings["recipe"], settings["cities"] > 0) == (
        True,
        "v2",
        True,
    )
    assert int(training_cases(1)[0].instance.name.split("-")[1]) >= SUPPLY_SEEDS[0]


def test_it_is_a_function_of_the_observation_alone():
    env = make(observation="previews")
    seen = observations(env, policy := make_policy("ppo-v2", env))
    actions = np.array([policy(one) for one in seen])
    # Never reset.
    elsewhere = pickle.loads(pickle.dumps(make_policy("ppo-v2", make(observation="previews"))))
    assert actions.any()
    assert np.array_equal(elsewhere(seen[::-1]), actions[::-1])
    with pytest.raises(InputError, match="previews"):
        elsewhere(make().reset(seed=0)[0])


def test_it_plays_the_same_on_a_plain_env_and_beats_rule():
    assert finish(make(), "ppo-v2") == finish(make(observation="previews"), "ppo-v2")
    assert validation_means("ppo-v2", 30)["cost"] < validation_means("rule", 30)["cost"]
    assert finish(make(n_regions=1), "ppo-v2")["outside_pickups"] == 0


def test_numpy_repeats_the_network():
    torch = pytest.importorskip("torch", reason="needs the [train] extra")
    from dynregion_agents.v2.cities import TwinCities
    from dynregion_agents.v2.inputs import Inputs
    from dynregion_agents.v2.network import CLOSED_LOGIT, Network

    case, weights = Case(n_regions=6), read_weights(SHIPPED)
    envs = TwinCities([case], Inputs(weights.features), 4, Twins(1))
    network = Network(envs.layout, Twins(1), weights.facts["settings"]["width"])
    network.load_state_dict(
        {
            name.removeprefix("mlp_extractor."): torch.tensor(one)
            for name, one in weights.tensors.items()
        }
    )
    envs.seed(0)
    envs.reset()
    for _ in range(110):
        rows = envs.step(np.zeros((4, 16), np.int8))[0]
    seen = envs._picked[0].envs.reset(options={"copy_from": np.arange(4)})[0]
    own = make_policy(
        "ppo-v2", gym.make_vec("DynRegions-v0", 4, instance=case, observation="previews")
    ).logits(seen)
    theirs = network.forward_actor(torch.tensor(rows)).detach().numpy()
    assert np.isfinite(own).sum() > 4
    assert own[np.isfinite(own)] == pytest.approx(theirs[theirs != CLOSED_LOGIT], abs=1e-3)


@pytest.mark.slow
def test_a_short_run_learns_and_is_labelled_as_the_users(cli, tmp_path):
    """Untrained, it never supports, and costs about 30% more than opc."""
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    arguments = [
        "--recipe",
        "v2",
        "--steps",
        60_000,
        "--validations",
        1,
        "--validation-days",
        16,
        "--report-days",
        2,
    ]
    status, out, _ = cli(*arguments, "--threads", 2, "--out", "run", entry=main)
    assert (status, out.splitlines()[2].split()[-1]) == (0, "yours")
    assert read_weights(tmp_path / "run").facts["history"][-1]["percent"] < 3
    assert read_weights(tmp_path / "run").facts["settings"]["entropy"] == 0.03
    assert finish(make(), "ppo-v2:path=run") == finish(make(), "ppo:path=run")
    assert "no use for" in cli("--recipe", "v2", "--cities", 3, "--regions", 5, entry=main).err


def test_its_defaults_are_those_of_the_shipped_policy_and_leave_the_other_recipes_alone():
    shipped, names = (
        read_weights(SHIPPED).facts["settings"],
        ("learning_rate", "gae_lambda", "entropy", "twin_steps"),
    )
    assert [Settings(recipe="v2").record()[name] for name in names] == [
        shipped[name] for name in names
    ]
    assert [Settings().record()[name] for name in names[:3]] == [0.003, 0.9, 0.002]
    assert (
        Settings(recipe="v2", entropy=0.002).entropy
        == Settings(recipe="v1", entropy=0.002).entropy
        == 0.002
    )


def test_training_does_not_depend_on_an_objectives_units(tmp_path):
    pytest.importorskip("torch", reason="needs the [train] extra")
    from dynregion_agents import Settings, train

    def trained(factor, out):
        small = {"steps": 3000, "envs": 8, "validations": 1, "validation_days": 2, "report_days": 0}
        objective = functools.partial(scaled, factor=factor)
        return read_weights(
            train(Settings(recipe="v2", objective=objective, out=out, threads=1, **small))
        )

    tiny = trained(2.0**-40, tmp_path / "tiny")
    huge = trained(2.0**30, tmp_path / "huge")
    assert tiny.fingerprint == huge.fingerprint
    assert tiny.facts["history"][0]["percent"] == huge.facts["history"][0]["percent"] != 0
    assert tiny.tensors["mlp_extractor.decide.weight"].any()
    assert not make_policy(f"ppo:path={tmp_path / 'tiny'}", make()).for_builtin_cost
    with pytest.raises(InputError, match="differs in objective"):
        trained(3, tmp_path / "tiny")
    with pytest.raises(InputError, match="no use for objective"):
        Settings(recipe="ppo", objective=late)


def scaled(day, factor):
    return factor * late(day)
