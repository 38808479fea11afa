"""A user's objective is the cost, in every env and tool, or is refused."""

import copy
import functools
import json
import pickle
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode

import dynregion_env as dr
from dynregion_env import InputError
from dynregion_env.toolkit import Case
from examples.objectives import late, uneven, worst_region
from tests.env.test_snapshot import many_days
from tests.helpers import ROOT, finish, make, python

SHORT = {"instance": "scarce-3-200", "horizon": 620}  # it ends in the rush, with orders waiting


def late_by_frames(env, builtin):
    orders = env.orders()
    waited = orders["dropoff_time"].fillna(np.inf).clip(upper=env.time) - orders["placement_time"]
    return builtin + (waited - 40).clip(lower=0).sum() / 500


def uneven_by_frames(env, builtin):
    couriers = env.couriers()
    minutes = (couriers["off_time"].clip(upper=env.time) - couriers["on_time"]).clip(lower=0)
    fair = couriers["orders"].sum() * minutes / minutes.sum()
    return builtin + 5 * ((couriers["orders"] - fair) ** 2).mean()


def worst_by_frames(env, builtin):
    orders = env.orders()
    waited = orders["pickup_time"].fillna(np.inf).clip(upper=env.time) - orders["ready_time"]
    return waited.clip(lower=0).groupby(orders["region"]).mean().max()


def offset(day):
    """It is not 0 at the start."""
    return 100 + late(day)


def all_on(env):
    return np.ones(env.action_space.shape, np.int8)


def rest_of_day(env):
    rewards = []
    info = {}
    while not info:
        _, reward, _, _, info = env.step(all_on(env))
        rewards.append(reward)
    return rewards, info["metrics"]


@pytest.mark.parametrize("city", ["one day", "many days"])
@pytest.mark.parametrize(
    ("objective", "by_frames"),
    [(late, late_by_frames), (uneven, uneven_by_frames), (worst_region, worst_by_frames)],
)
def test_the_return_is_minus_the_formula_on_the_final_frames(objective, by_frames, city):
    arguments = SHORT if city == "one day" else {"instance": many_days(), "day": "recorded"}
    env = make(objective=objective, **arguments)
    plain = make(**arguments)
    env.reset(seed=2)
    plain.reset(seed=2)
    rewards, metrics = rest_of_day(env)
    _, builtin = rest_of_day(plain)

    assert metrics["cost"] == pytest.approx(by_frames(plain, builtin["cost"]))
    assert sum(rewards) == pytest.approx(-metrics["cost"], rel=1e-12)
    assert metrics["cost"] != builtin["cost"]
    assert metrics == builtin | {"cost": metrics["cost"], "builtin_cost": builtin["cost"]}


@pytest.mark.parametrize("city", ["one day", "many days"])
@pytest.mark.parametrize("limit", [None, 100])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_gives_what_single_envs_do(mode, limit, city):
    arguments = SHORT if city == "one day" else {"instance": many_days(), "horizon": 620}
    arguments = arguments | {"objective": offset, "max_episode_steps": limit}
    native = gym.make_vec("DynRegions-v0", 2, autoreset_mode=mode, **arguments)
    single = functools.partial(gym.make, "DynRegions-v0", **arguments)
    looped = gym.vector.SyncVectorEnv([single] * 2, autoreset_mode=mode)
    native.reset(seed=0)
    looped.reset(seed=0)
    returns = np.zeros(2)
    for step in range(280):
        _, rewards, over, cut, info = native.step(all_on(native))
        _, expected, _, _, their_info = looped.step(all_on(looped))
        assert rewards.tolist() == expected.tolist()
        returns += rewards

        mask = over | cut | np.array([step == 30, False])  # which also puts the envs out of step
        for row in np.flatnonzero(over | cut):
            assert native.last_days()[row]["reward"] == pytest.approx(returns[row])
        if over.any():
            metrics = info.get("final_info", info)["metrics"]
            np.testing.assert_equal(metrics, their_info.get("final_info", their_info)["metrics"])
            assert metrics["cost"][over] == pytest.approx(-returns[over])
        returns[mask] = 0
        if mask.any() and (mode is AutoresetMode.DISABLED or step == 30):
            native.reset(options={"reset_mask": mask.copy()})
            looped.reset(options={"reset_mask": mask.copy()})


def test_copies_forecasts_and_pickles_go_on_from_the_value_so_far():
    env = make(objective=lambda day: offset(day), **SHORT)
    envs = gym.make_vec("DynRegions-v0", 2, objective=offset, **SHORT)
    env.reset(seed=4)
    envs.reset(seed=3)
    for _ in range(110):
        env.step(all_on(env))
        envs.step(all_on(envs))
    envs.reset(options={"copy_from": [1, 1]})
    others = [
        copy.deepcopy(env),
        pickle.loads(pickle.dumps(env)),
        env.forecast(1, future="true"),
        envs,
    ]

    expected, _ = rest_of_day(env)
    for other in others:
        rewards, _ = rest_of_day(other)
        assert np.reshape(rewards, (len(expected), -1))[:, 0].tolist() == expected


def test_a_team_shares_it_and_a_case_takes_it():
    pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")
    case = Case(**SHORT)
    team = dr.parallel_env(instance=case, objective="examples.objectives:late")
    team.reset(seed=0)
    total = 0
    while team.agents:
        _, rewards, *_ = team.step(
            {agent: np.zeros(team.action_space(agent).n) for agent in team.agents}
        )
        total += rewards["region_1"]
    assert -total == pytest.approx(finish(make(objective=late, **SHORT), "static")["cost"])
    assert case.objective is None
    with pytest.raises(InputError, match="late has no shares"):
        dr.parallel_env(objective=late, reward="own")


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda day: day.cost.sum(), r"shape \(2,\), not \(\)"),
        (lambda day: day.cost[:, None], r"not \(2, 1\)"),
        (lambda day: None, "not a NoneType"),
        (lambda day: [1, [2]], "not a list"),
        (lambda day: day.orders["ctd"].sum(axis=1), "gave nan at minute 5"),
        (lambda day: np.ma.masked_invalid(day.orders["ctd"]).sum(axis=1), "gave nan"),
        (lambda day: day.cost + np.inf, "gave inf"),
        (lambda day: day.orders["cdt"], r"failed at minute 5: KeyError.*'cdt'"),
    ],
)
def test_a_wrong_result_gets_one_error_with_the_functions_name(function, problem):
    envs = gym.make_vec("DynRegions-v0", 2, objective=function)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=f"^The objective {__name__}:<lambda> .*{problem}"):
        envs.step(all_on(envs))


def test_what_cannot_honour_it_says_so(cli):
    with pytest.raises(InputError, match="module:function"):
        make(objective="late")
    with pytest.raises(InputError, match="late has none"):
        make(objective=late, reward="vector")
    with pytest.raises(InputError, match="suite takes no objective"):
        dr.suite(objective=late)
    assert "suite takes no objective" in cli("suite", "--objective", "a:b").err
    with pytest.raises(InputError, match=r"^The objective \S+ must return"):
        dr.bench(policies="opc", days=1, objective=lambda day: 1)

    env = make(objective=late)
    env.reset(seed=0)
    with pytest.raises(InputError, match="Rollouts cannot call the objective"):
        env.forecast().rollouts([all_on(env)], 3)


@pytest.mark.parametrize(
    "policy",
    ["planner:futures=2,epochs=2", "planner-v2:futures=2", "hindsight:passes=1,epochs=2", "ppo-v1"],
)
def test_a_planner_plans_for_the_built_in_cost_and_is_marked(policy):
    arguments = {"instances": "core-1-120", "days": 1}
    days = dr.bench(policies=["opc", policy], objective=late, **arguments)
    assert days["for_builtin_cost"].tolist() == [False, True]
    assert days["builtin_cost"][1] == dr.bench(policies=policy, **arguments)["cost"][0]


def record_of(objective):
    return Case(objective=objective).arguments()["objective"]


def test_the_commands_take_it_and_a_changed_one_resumes_nothing(cli, tmp_path, monkeypatch):
    def write(factor):
        (tmp_path / "goals.py").write_text(
            f"K = {factor}\ndef tiny(day):\n    return K * day.cost\n"
        )
        sys.modules.pop("goals", None)

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    command = (
        "bench",
        "--objective=goals:tiny",
        "--policy=opc",
        "--policy=rule",
        "--days=2",
        "--out=run",
    )
    write(1e-5)
    ran = cli(*command)
    assert "objective goals:tiny" in ran.out
    assert "rule (for the built-in cost)" in ran.out
    assert " 0.0001" in ran.out
    assert cli(*command).out == ran.out
    write(-1)
    assert "holds a run with other settings" in cli(*command).err

    ran = cli("tune", "--objective=goals:tiny", "--epsilon=0,25", "--theta=0", "--days=2", "--json")
    settings = pd.DataFrame(json.loads(ran.out))
    chosen = settings[settings["chosen"]].iloc[0]
    assert chosen["builtin_cost"] == -chosen["cost"] == settings["builtin_cost"].max()
    sys.modules.pop("goals")


IN_WORKERS = """
import gymnasium as gym, dynregion_env as dr
from examples.objectives import late
arguments = {"policies": "opc", "days": 42, "objective": lambda day: 2 * late(day)}
assert dr.bench(jobs=2, **arguments).equals(dr.bench(jobs=1, **arguments))
envs = gym.make_vec("DynRegions-v0", 2, "async", objective=lambda day: day.time)
envs.reset()
assert envs.step(envs.action_space.sample())[1].tolist() == [-5, -5]
assert envs.call("snapshot")[1].time == 5
print(dr.toolkit.Case(objective=late).arguments()["objective"])
"""


@pytest.mark.slow
def test_workers_get_it_and_its_record_is_the_same_in_every_process():
    assert python("-c", IN_WORKERS, cwd=ROOT).strip() == record_of(late)
