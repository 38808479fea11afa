"""Quoted ready times, and busy and quiet days."""

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import Scenario
from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.peeking import sees_future
from tests.helpers import finish, make

QUOTED = {"scenario": Scenario(ready_error=8), "dispatch": "early"}


def test_the_true_times_are_those_of_the_same_day_and_the_quotes_are_off_as_stated():
    env = make(**QUOTED)
    plain = make()
    finish(env), finish(plain)
    orders = env.orders()
    assert orders["ready_time"].tolist() == plain.orders()["ready_time"].tolist()
    assert (orders["quoted_time"] - orders["ready_time"]).std() == pytest.approx(8, rel=0.1)
    assert not (orders["pickup_time"] < orders["ready_time"]).any()


@pytest.mark.parametrize("observation", ["previews", "entities"])
def test_nothing_shows_a_time_that_is_not_revealed(observation):
    env = make(**QUOTED, observation=observation)
    env.reset(seed=0)
    for _ in range(115):
        env.step(np.zeros(12))

    def shown():
        simulation_of(env).restore(simulation_of(env).saved())  # it observes anew
        return str(
            [
                simulation_of(env).first_observation(),
                env.orders().to_csv(),
                env.forecast(2, 0).rollouts([[1] * 12], 9).rewards.tolist(),
            ]
        )

    before = shown()
    orders = simulation_of(env).state_in_play().orders
    hidden = (orders["courier"] < 0) & (orders["true_ready"] >= env.time + 5)
    orders["true_ready"] += 7 * hidden
    with np.printoptions(threshold=10**6):
        assert hidden.sum() > 10
        assert shown() == shown()
    assert shown() == before


def test_reading_an_unrevealed_time_is_peeking():
    def nosy(env):
        return lambda _: np.full(
            12,
            simulation_of(env).state_in_play().orders["true_ready"][: len(env.orders())].sum() % 2,
        )

    assert sees_future(Entry(Case(**QUOTED, horizon=200), "mine", nosy), 0) is True
    assert sees_future(Entry(Case(**QUOTED, horizon=200), "planner:futures=2,epochs=3"), 0) is False


def test_days_vary_by_the_spread_and_a_forecast_learns_it_from_the_orders_only():
    envs = gym.make_vec(
        "DynRegions-v0", 400, scenario=Scenario(demand_spread=0.2), n_regions=1, horizon=800
    )
    envs.reset(seed=0)
    counts = simulation_of(envs).status["n_orders"]
    assert (counts.mean(), counts.std() / 505) == pytest.approx(
        (505, np.hypot(0.2, 505**-0.5)), rel=0.08
    )
    env = make(scenario=Scenario(demand_spread=0.2))
    env.reset(seed=int(counts.argmax()))
    assert simulation_of(env.forecast(200, 0)).status["n_orders"].mean() == pytest.approx(
        505, rel=0.06
    )
    for _ in range(100):
        env.step(np.zeros(12))
    assert simulation_of(env.forecast(200, 0)).status["n_orders"].mean() == pytest.approx(
        counts.max(), rel=0.12
    )
