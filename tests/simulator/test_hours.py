"""Speed by the hour."""

import numpy as np
import pytest

from dynregion_env import InputError, Scenario
from dynregion_env.env.base import simulation_of
from dynregion_env.simulator.hours import arrival, usual_minutes_between
from tests.helpers import city, finish, make


def params_under(*factors):
    return simulation_of(make(scenario=Scenario(hourly_speed=factors))).case.city.params[0]


@pytest.mark.parametrize(
    ("departure", "usual", "expected"),
    [
        (10, 20, 30),
        (50, 20, 80),  # half of the way at each speed
        (50, 60, 130),  # through all of the slow hour
        (70, 0, 70),
        (500, 30, 515),  # the last factor holds on
        (20_000, 30, 20_015),
    ],
)
def test_a_way_changes_its_speed_at_the_hour(departure, usual, expected):
    params = params_under(1, 0.5, 2)
    assert arrival(params, float(departure), float(usual)) == expected
    assert usual_minutes_between(params, departure, expected) == usual


def test_leaving_later_never_means_arriving_sooner():
    random = np.random.RandomState(0)
    params = params_under(*random.uniform(0.1, 5, 12))
    departures = np.sort(random.uniform(0, 800, 2000))
    for usual in (1.0, 17.0, 200.0):
        assert (np.diff(arrival(params, departures, np.full(2000, usual))) > 0).all()


def test_a_trip_by_hand():
    """The way to the restaurant crosses into the slow hour, and that to the door out of it."""
    instance = city(
        [(0, 0)], [(0, 0, 30, 50, 50)], [(20, 0, 0, 300)], pickup_service=0, dropoff_service=0
    )
    env = make(
        instance=instance, n_regions=1, day="recorded", scenario="none:hourly_speed=(1,0.5,1)"
    )
    metrics = finish(env, "static")
    assert env.orders()[["pickup_time", "dropoff_time"]].values.tolist() == [[80, 130]]
    assert (metrics["ftl_mean"], metrics["ftmax_mean"]) == (20, 37)  # at the instance's speed


def test_the_regions_stay_and_the_rush_hours_slow_the_diners():
    plain = make()
    rushed = make(scenario="rush-hours")
    assert np.array_equal(plain.pairs, rushed.pairs)
    assert finish(rushed)["ctd_mean"] > finish(plain)["ctd_mean"] + 2


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ((1, 0), r"hourly_speed\[1\], a positive factor"),
        ((-1,), "a positive factor"),
        ((1, np.nan), "a positive factor"),
        (("1",), "a positive factor"),
        (0.8, "a factor for each hour"),
        ("1,0.8", "a factor for each hour"),
        ((1,) * 169, "at most 168"),
    ],
)
def test_bad_factors_are_refused(factors, message):
    with pytest.raises(InputError, match=message):
        Scenario(hourly_speed=factors)


def test_the_factors_come_back_from_text_and_from_any_list():
    scenario = Scenario(hourly_speed=np.array([1, 0.8]), surges=1)
    assert Scenario.named(str(scenario)) == scenario
    assert Scenario.named("none:hourly_speed=1,0.8,surges=1") == scenario
    assert hash(Scenario(hourly_speed=[1, 0.8], surges=1)) == hash(scenario)


def test_an_export_is_refused_with_the_reason(cli):
    status, _, error = cli("bench", "--recorded", "--scenario=rush-hours", "--export=solution")
    assert status != 0
    assert "a way takes the same time all day" in error
