"""The same spaces in every city, and experts under any observation."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from dynregion_env import (
    BoxActions,
    FlatInfo,
    InputError,
    MultiDiscreteActions,
    Padded,
    PaperMoves,
    make_policy,
)
from dynregion_env.env.base import simulation_of
from dynregion_env.toolkit import Expert
from tests.helpers import finish, make

KINDS = ("features", "previews", "entities")


@pytest.mark.parametrize("observation", KINDS)
def test_every_city_has_the_same_spaces(observation):
    cities = (
        {"n_regions": 1},
        {"n_regions": 6, "epsilon": 12},
        {"instance": "corridor-0", "n_regions": 3},
    )
    envs = [Padded(make(observation=observation, **one), 6) for one in cities]
    for env in envs:
        assert env.observation_space == envs[0].observation_space
        assert env.action_space == gym.spaces.MultiBinary(30)
        env.reset(seed=0)
        for _ in range(115):
            seen = env.step(np.ones(30))[0]
        real = seen["pair_mask"] == 1
        base = env.unwrapped
        assert seen in env.observation_space
        assert np.array_equal(np.c_[seen["giver"], seen["receiver"]][real], base.pairs)
        assert seen["pairs"][real, 0].all()
        assert not seen["pairs"][~real].any()
        assert (
            seen["regions"][: base.regions.n_regions, 0].tolist()
            == base.views(simulation_of(base).features[0]).regions["regular"].tolist()
        )
        assert data_equivalence(
            pickle.loads(pickle.dumps(env)).step(np.ones(30)), env.step(np.ones(30))
        )


@pytest.mark.parametrize("observation", KINDS)
def test_a_batch_is_padded_as_its_envs_are(observation):
    arguments = {"observation": observation, "horizon": 50}
    envs = Padded(gym.make_vec("DynRegions-v0", 2, autoreset_mode="SameStep", **arguments))
    env = Padded(make(**arguments))
    assert envs.reset(seed=0)[0] in envs.observation_space
    env.reset(seed=1)
    for _ in range(10):
        info = envs.step(np.ones((2, 132)))[4]
        last = env.step(np.ones(132))[0]
    assert data_equivalence(info["final_obs"][1], last)


def test_what_does_not_fit_is_refused():
    for build, message in (
        (lambda: Padded(make(n_regions=5), 4), "5 regions, more than max_regions=4"),
        (lambda: Padded(make(observation="entities"), max_entities=9), "couriers on duty"),
        (lambda: Padded(PaperMoves(make())), "other wrappers outside"),
        (lambda: Padded(make()).step(np.zeros(12)), r"shape \(132,\)"),
        (
            lambda: make_policy("opc", gym.wrappers.FlattenObservation(Padded(make()))),
            "changes the env's observations",
        ),
        (
            lambda: make_policy(
                "opc", gym.wrappers.NormalizeObservation(make(observation="previews"))
            ),
            "changes the env's",
        ),
    ):
        with pytest.raises(InputError, match=message):
            build()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "random",
        "opc",
        "rule",
        "ppo",
        "ppo-v1",
        "ppo-v2",
        "planner:futures=2,epochs=3",
        "planner-v2:futures=0",
        "hindsight:passes=1,epochs=2",
    ],
)
def test_built_in_policies_are_experts_under_any_observation(name):
    expected = finish(make(horizon=200), name)
    for env in (
        make(horizon=200, observation="previews"),
        make(horizon=200, observation="entities"),
        BoxActions(Padded(make(horizon=200, observation="previews"))),
        Padded(MultiDiscreteActions(make(horizon=200))),
    ):
        assert finish(env, name) == expected
    envs = Padded(gym.make_vec("DynRegions-v0", 2, horizon=200, observation="entities"))
    assert finish(envs, name)["cost"][0] == expected["cost"] or name == "random"


def test_an_expert_answers_only_the_latest_tables(caplog):
    env = FlatInfo(Padded(make()))
    policy = make_policy("opc", env)
    first = env.reset(seed=0)[0]
    env.step(policy(first))
    with pytest.raises(InputError, match="latest observation"):
        policy(first)
    assert caplog.text == ""


def blinded(name, env, tables):
    policy = make_policy(name, env)
    return lambda seen: policy(seen | {table: 0 * seen[table] for table in tables})


@pytest.mark.parametrize(
    ("name", "observation", "pad"),
    [
        ("ppo-v2", "previews", Padded),
        ("rule", "features", Padded),
        ("rule", "previews", Padded),
        ("rule", "entities", lambda env: env),
        ("ppo", "entities", Padded),
    ],
)
def test_an_expert_acts_on_the_tables_that_it_is_handed(name, observation, pad):
    env = pad(make(horizon=300, observation=observation))
    static = finish(env, "static")
    assert finish(env, name) != static
    assert finish(env, blinded(name, env, ["city", "regions", "pairs"])) == static


@pytest.mark.parametrize(
    ("name", "observation", "table"),
    [
        ("opc", "features", "regions"),
        ("ppo-v2", "features", "pairs"),
        ("ppo-v1", "previews", "pairs"),
        ("rule", "features", "pair_mask"),
    ],
)
def test_an_expert_that_cannot_follow_a_changed_table_refuses_it(name, observation, table):
    env = Padded(make(horizon=300, observation=observation))
    with pytest.raises(InputError, match="changed"):
        finish(env, blinded(name, env, [table]))


def test_an_expert_on_entities_gets_what_it_is_handed():
    class Counter(Expert):
        reads = "entities"

        def act(self, observation):
            return observation["courier_mask"].sum()

    env = make(observation="entities")
    policy = Counter()
    policy.attach(env)
    assert policy(env.reset(seed=0)[0] | {"courier_mask": np.ones(77)}) == 77
