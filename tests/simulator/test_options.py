"""Options combine: each pair of them goes through all that an env offers."""

import copy
import dataclasses
import itertools
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from dynregion_env import DynRegionsEnv, Padded, Scenario, make_policy, synthetic_city
from dynregion_env.simulator.scenario import changes_demand, changes_speed
from dynregion_env.solutions.check import violations
from dynregion_env.solutions.export import solution_of
from dynregion_env.toolkit import Present
from tests.helpers import ROOT, finish, python

OPTIONS = {
    "early": {"dispatch": "early"},
    "bundles": {"max_bundle": 3},
    "river": {"traits": ["river"]},
    "vehicles": {"traits": ["vehicles"]},
    "kitchens": {"scenario": {"ready_error": 8}},
    "busy days": {"scenario": {"demand_spread": 0.2}},
    "shocks": {"scenario": {"decline_rate": 0.1, "no_show_share": 0.1, "unrestricted_share": 0.2}},
    "leaving": {
        "scenario": {"leave_far_rate": 0.03, "leave_idle_rate": 0.1, "patience_minutes": 0}
    },
    "hours": {"scenario": {"hourly_speed": (0.7, 1.3, 0.6)}},
    "partition": {"partition": True},
    "entities": {"observation": "entities"},
}
POLICIES = (
    "static",
    "random",
    "opc",
    "rule",
    "ppo",
    "ppo-v1",
    "ppo-v3",
    "planner:futures=2,epochs=2",
    "planner-v2:futures=2",
    "hindsight:passes=1,epochs=2",
)


def arguments_of(names):
    parts = [OPTIONS[name] for name in names]
    city = synthetic_city(
        "scarce",
        3,
        n_orders=60,
        traits=[trait for part in parts for trait in part.get("traits", ())],
    )
    quick = {name: getattr(city, name) / 4 for name in ("placement_time", "on_time", "off_time")}
    city = dataclasses.replace(
        city, **quick, ready_time=city.ready_time - 0.75 * city.placement_time
    )
    arguments = {
        "instance": city,
        "n_regions": 3,
        "horizon": 240,
        "day": "recorded",
        "observation": "previews",
    }
    for part in parts:
        arguments |= {name: value for name, value in part.items() if name != "traits"}
    if "partition" in arguments:
        arguments["partition"] = {name: row % 3 for row, name in enumerate(city.restaurant_ids)}
    return arguments | {
        "scenario": Scenario(
            **{name: v for part in parts for name, v in part.get("scenario", {}).items()}
        )
    }


def mixes_that_cover_each_pair():
    """Six mixes in which any two options are on together, and each is on without the other."""
    turns_of = dict(zip(OPTIONS, itertools.combinations(range(6), 4), strict=False))
    assert len(turns_of) == len(OPTIONS)
    return [tuple(name for name in OPTIONS if turn in turns_of[name]) for turn in range(6)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [*itertools.combinations(OPTIONS, 2), tuple(OPTIONS)], ids=" + ".join
)
def test_options_combine(names):
    arguments = arguments_of(names)
    env = DynRegionsEnv(**arguments, render_mode="rgb_array")
    envs = gym.make_vec("DynRegions-v0", 2, **arguments)
    check_env(DynRegionsEnv(**arguments), skip_render_check=True)
    policy = make_policy("rule", env)
    present = Present(env)
    observation, info = env.reset(seed=5)
    total = 0
    envs.reset(seed=4)
    while not info:
        action = policy(observation)
        off = np.zeros(env.action_space.shape)
        assert observation in env.observation_space
        if "entities" not in names:
            matters = present.preview(0, off, np.arange(len(env.pairs))).matters
            assert env.views(observation).previews["matters"].tolist() == matters.tolist()
        twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)] if env.time == 140 else []
        if twins:
            future = env.forecast(1, future="true")
            assert env.render().shape == (640, 512, 3)
            assert Padded(env).padding(env.forecast(1, 0).observations)["pairs"].any()
            if not {"kitchens", "shocks"} & set(names):
                committed = present.preview(0, action, []).effects[:, 0].sum()
                future.step(action[None])
                assert (future.orders()["assignment_time"] == 140).sum() == committed
        result = env.step(action)
        assert all(data_equivalence(twin.step(action), result, exact=True) for twin in twins)
        assert envs.step([action] * 2)[1][1] == result[1]
        observation = result[0]
        total = total + result[1]
        info = result[4]
    assert total == pytest.approx(-info["metrics"]["cost"])
    assert (info["metrics"].get("bundle_mean", 1) > 1) == ("bundles" in names)
    assert (info["metrics"].get("left_early", 0) > 0) == ("leaving" in names)
    if not changes_demand(arguments["scenario"]) and not changes_speed(arguments["scenario"]):
        assert violations(env.instance, solution_of(env.instance, env.orders())) == []
    assert all(np.isfinite(finish(env, name)["cost"]) for name in POLICIES)


BEYOND_THE_END = """
import numpy as np, pytest
from dynregion_env.machinery import jit, lanes
for read in (lambda array: array[10], lambda array: lanes.smallest(lanes.read(array, 3))):
    with pytest.raises(IndexError):
        jit.Kernel(read, "a test").bind(np.zeros(10))()
"""

EACH_MIX = """
from tests.simulator import test_options
for names in test_options.mixes_that_cover_each_pair():
    test_options.test_options_combine(names)
"""


@pytest.mark.slow
def test_no_pair_of_options_reads_or_writes_beyond_an_array():
    checking = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}  # it compiles sooner
    python("-c", BEYOND_THE_END, env=checking)
    python("-c", EACH_MIX, env=checking, cwd=ROOT)
