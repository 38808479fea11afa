"""The snapshot has the frames' numbers, nothing of the future, and no tie to the env."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from dynregion_env import load_instance
from dynregion_env.env import columns
from tests.helpers import make

SHOCKS = "bad-day:ready_error=6,unrestricted_share=0.2"


def many_days():
    """They differ in their numbers of orders and of couriers."""
    base = load_instance("core-1-120")
    days = {}
    for number, share in enumerate([0.5, 1, 0.7]):
        orders = slice(round(share * base.n_orders))
        couriers = slice(round(share * base.n_couriers))
        of_orders = ("order_ids", "order_restaurant", "order_xy", "placement_time", "ready_time")
        of_couriers = ("courier_ids", "courier_xy", "on_time", "off_time")
        days[f"day{number}"] = dataclasses.replace(
            base,
            **{name: getattr(base, name)[orders] for name in of_orders},
            **{name: getattr(base, name)[couriers] for name in of_couriers},
        )
    return load_instance(days)


def run(env, n_steps, seed=0):
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(n_steps):
        env.step(env.action_space.sample())
    return env


def contents(snapshot, env=slice(None)):
    tables = {"orders": snapshot.orders, "couriers": snapshot.couriers}
    named = {(name, key): table[key][env] for name, table in tables.items() for key in table}
    return named | {"time": snapshot.time[env], "cost": snapshot.cost[env]}


@pytest.mark.parametrize("n_steps", [0, 120, 180])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"instance": "scarce-3-200+vehicles", "scenario": SHOCKS, "max_bundle": 3}, "many days"],
    ids=["default", "options", "many days"],
)
def test_it_has_the_numeric_columns_of_each_envs_frames(arguments, n_steps):
    if arguments == "many days":
        arguments = {"instance": many_days(), "day": "recorded", "horizon": 900}
    envs = run(gym.make_vec("DynRegions-v0", 3, **arguments), n_steps)
    snapshot = envs.snapshot()
    assert snapshot.time.tolist() == [5 * n_steps] * 3
    for row in range(3):
        couriers = envs.couriers(row)
        orders = envs.orders(row)
        rows = {label: place for place, label in enumerate(couriers["courier"])}
        orders["courier"] = orders["courier"].map(rows).astype(float)
        for frame, table in ((orders, snapshot.orders), (couriers, snapshot.couriers)):
            numeric = frame.select_dtypes(["number", "bool"])
            assert set(table) == set(numeric) or frame.empty
            for name, values in table.items():
                assert values.dtype == np.float64
                np.testing.assert_array_equal(values[row, : len(frame)], frame[name].astype(float))
                assert np.isnan(values[row, len(frame) :]).all()


def test_its_cost_is_minus_the_rewards_so_far_and_in_the_end_the_metric():
    env = make()
    _, info = env.reset(seed=1)
    total = 0
    while not info:
        assert env.snapshot().cost == pytest.approx([-total])
        _, reward, _, _, info = env.step(np.ones(len(env.pairs)))
        total += reward
    assert env.snapshot().cost.tolist() == [info["metrics"]["cost"]]


@pytest.mark.parametrize("n_steps", [0, 40, 120])
def test_it_is_the_same_whatever_the_future(n_steps):
    env = run(make(scenario=SHOCKS, max_bundle=2), n_steps)
    real = contents(env.snapshot(), 0)
    for future in ("sampled", "none"):
        snapshot = env.forecast(2, 0, future).snapshot()
        np.testing.assert_equal(contents(snapshot, 0), real)
        np.testing.assert_equal(contents(snapshot, 1), real)


def test_its_shape_does_not_tell_how_busy_a_recorded_day_will_be():
    env = make(instance=many_days(), day="recorded")
    shapes = {run(env, 0, seed).snapshot().orders["x"].shape for seed in (0, 1, 1_000_000)}
    assert len(shapes) == 1


def test_writing_to_it_changes_nothing_in_the_env():
    env = run(make(), 100)
    before = pickle.dumps(env)
    for values in contents(env.snapshot()).values():
        values[:] = -7
    assert pickle.dumps(env) == before


@pytest.mark.parametrize("has_many_days", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda envs: envs.step(envs.action_space.sample()),
        lambda envs: envs.reset(seed=9),
        lambda envs: envs.reset(options={"copy_from": [1, 0]}),
    ],
    ids=["step", "reset", "copy_from"],
)
def test_a_column_that_is_read_late_is_still_of_its_own_minute(change, has_many_days):
    arguments = {"instance": many_days()} if has_many_days else {}
    envs = run(gym.make_vec("DynRegions-v0", 2, **arguments), 110)
    expected = contents(envs.snapshot())
    unread = envs.snapshot()
    change(envs)
    np.testing.assert_equal(contents(unread), expected)


def test_it_outlasts_a_forecasts_refill_and_a_pickle():
    env = run(make(), 100)
    futures = env.forecast(2, 0)
    expected = contents(futures.snapshot())
    unread = futures.snapshot()
    run(env, 30, seed=5)
    futures.refill(0)
    np.testing.assert_equal(contents(pickle.loads(pickle.dumps(unread))), expected)


def test_only_what_is_read_is_made(monkeypatch):
    env = run(make(), 100)
    monkeypatch.setattr(columns.Known, "copied", None)
    monkeypatch.setattr(columns, "_of_source", None)
    assert np.nanmax(env.snapshot().orders["placement_time"]) <= env.time
    env.step(np.zeros(len(env.pairs)))


def test_mistakes_are_named():
    with pytest.raises(ResetNeeded):
        make().snapshot()
    with pytest.raises(KeyError, match="did you mean 'dropoff_time'"):
        run(make(), 0).snapshot().orders["dropoff"]
