"""Couriers who leave."""

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import Scenario, bench, make_policy
from dynregion_env.env.base import simulation_of
from dynregion_env.pictures.scene import couriers_at_work
from tests.helpers import city, finish, make

SURE = Scenario(leave_far_rate=1)


def recorded(scenario, orders, couriers, restaurants=((0, 0),), **arguments):
    instance = city(restaurants, orders, couriers, pickup_service=0, dropoff_service=0)
    n_regions = len(restaurants)
    return make(
        instance=instance, n_regions=n_regions, day="recorded", scenario=scenario, **arguments
    )


@pytest.mark.parametrize("off", [{"hourly_speed": (1, 1, 1)}, {"patience_minutes": 0}])
def test_factors_of_1_and_rates_of_0_give_exactly_the_plain_day(off):
    assert finish(make(scenario=off), "rule") == finish(make(), "rule")


@pytest.mark.parametrize("epoch_minutes", [2.5, 5, 7])
def test_an_idle_courier_leaves_at_the_rate_once_out_of_patience(epoch_minutes):
    scenario = Scenario(leave_idle_rate=0.1, patience_minutes=20)
    env = recorded(scenario, [], [(0, 0, 12, 52)] * 2000, horizon=100, epoch_minutes=epoch_minutes)
    metrics = finish(env, "static")
    left = env.couriers()["left_time"]
    assert (left.min(), left.max()) == (33, 51)
    assert (left == 33).mean() == pytest.approx(0.1, abs=0.02)
    assert metrics["left_early"] == left.count() == pytest.approx(2000 * (1 - 0.9**19), rel=0.03)


def test_the_chance_after_a_drop_off_grows_with_the_way_from_the_start():
    orders = [(0, minutes, 0, 0, 0) for minutes in (10, 30) for _ in range(300)]
    env = recorded(Scenario(leave_far_rate=0.02), orders, [(0, 0, 0, 100)] * 600, horizon=60)
    finish(env, "static")
    left = env.couriers()["left_time"].value_counts()
    assert [left[10] / 300, left[30] / 300] == pytest.approx([0.2, 0.6], abs=0.07)


def test_a_courier_who_leaves_finishes_the_trip_in_hand_and_takes_no_other():
    """The second order is committed at minute 10, before the drop-off at 12."""
    orders = [(0, 12, 0, 0, 0), (0, 5, 0, 10, 10), (0, 5, 0, 20, 20)]
    env = recorded(SURE, orders, [(0, 0, 0, 300)])
    metrics = finish(env, "static")
    assert env.couriers()["left_time"].tolist() == [12]
    assert env.orders()["dropoff_time"].fillna(0).tolist() == [12, 29, 0]
    assert (metrics["lost"], metrics["left_early"]) == (1, 1)


@pytest.mark.parametrize(("scenario", "ftl"), [("none", 20), (SURE, 0)])
def test_a_courier_who_leaves_heads_home_whatever_the_supports(scenario, ftl):
    env = recorded(
        scenario, [(0, 18, 0, 0, 0)], [(0, 0, 0, 300)], [(0, 0), (20, 0)], epsilon=30, theta=0
    )
    assert finish(env, "always")["ftl_mean"] == ftl


def test_every_count_drops_at_the_departure_and_none_before():
    orders = [(0, 12, 0, 0, 0)]
    couriers = [(0, 0, 0, 300), (40, 0, 0, 200)]
    envs = [recorded(own, orders, couriers, observation="previews") for own in ("none", SURE)]
    plain, seen = (env.reset(seed=0)[0] for env in envs)
    env = envs[1]
    while env.time < 12:
        assert np.array_equal(plain, seen)
        assert np.isnan(env.snapshot().couriers["left_time"]).all()
        plain, seen = (own.step([0])[0] for own in envs)

    views = env.views(seen, scaled=False)
    assert views.regions["regular"] == pytest.approx([1])
    assert views.outlook["couriers_soon"] == pytest.approx([1], rel=1e-4)
    assert views.outlook["cover_left"] == pytest.approx([185], rel=1e-4)
    simulation = simulation_of(env)
    assert couriers_at_work(simulation.case.city, simulation.state_in_play()).rows.tolist() == [1]


@pytest.mark.slow
def test_a_sampled_forecast_draws_its_own_departures_and_keeps_those_of_the_past():
    env = make(scenario="restless")
    policy = make_policy("opc", env)
    observation, _ = env.reset(seed=0)
    while env.time < 400:
        observation, *_ = env.step(policy(observation))
    past = env.couriers()["left_time"].to_numpy()
    has_left = ~np.isnan(past)

    futures = env.forecast(2, seed=0, future="none")
    true_future = env.forecast(1, future="true")
    while env.time < 800:
        action = np.zeros(len(env.pairs), np.int8)
        futures.step([action] * 2)
        true_future.step([action])
        env.step(action)
    first, second = futures.snapshot().couriers["left_time"]
    real = env.snapshot().couriers["left_time"]
    assert has_left.any()
    assert np.array_equal(first[has_left], past[has_left])
    assert not np.array_equal(first, second, equal_nan=True)
    assert np.array_equal(true_future.snapshot().couriers["left_time"], real, equal_nan=True)


def test_policies_and_regions_meet_the_same_luck():
    """Those who leave before their first order do so in the same minute."""
    scenario = Scenario(leave_idle_rate=0.1, patience_minutes=0)
    frames = []
    for n_regions, policy in ((1, "static"), (4, "opc")):
        env = make(n_regions=n_regions, scenario=scenario)
        finish(env, policy)
        frames.append(env.couriers())
    one, four = frames
    never_sent = (one["orders"] == 0) & (four["orders"] == 0)
    assert never_sent.sum() >= 5
    assert one["left_time"][never_sent].equals(four["left_time"][never_sent])


@pytest.mark.slow
def test_the_results_and_the_pairwise_env_count_those_who_left():
    days = bench(policies=["opc"], days=1, jobs=1, scenario="restless")
    assert days["left_early"][0] > 0
    env = gym.make("DynRegionsPairwise-v0", scenario="restless:hourly_speed=(1,0.8)")
    assert finish(env, lambda question: 0)["left_early"] > 0
