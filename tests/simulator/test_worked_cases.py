"""Small days worked out on paper. A metre takes a minute, and each half of a service 2 minutes."""

import math

import numpy as np
import pytest

from tests.helpers import city, finish, make

WEST = (0, 0)
EAST = (20, 0)


def day(instance, policy="static", **arguments):
    env = make(instance=instance, day="recorded", **{"n_regions": 1, "horizon": 200} | arguments)
    return finish(env, policy), env.orders(), env.couriers()


def test_one_order_has_the_times_worked_out_by_hand():
    """Assigned at 5, 10 away: pickup 5 + 10 + 2, door 17 + 2 + 7 + 2.

    Then back to the restaurant.
    """
    metrics, orders, couriers = day(city([WEST], [(0, 0, 7, 3, 9)], [(-10, 0, 0, 100)]))
    assert orders.loc[0, ["assignment_time", "pickup_time", "dropoff_time"]].tolist() == [5, 17, 28]
    assert [metrics[name] for name in ("ctd_mean", "rtd_mean", "rtp_mean")] == [25, 19, 8]
    # The door is sqrt(149) from the start.
    assert couriers.loc[0, ["ftl", "ftmax"]].tolist() == [10, 13]
    assert metrics["cost"] == 8 + 0.5 * 10 + 0.5 * 13


@pytest.mark.parametrize(("ready", "assigned"), [(4.9, 0), (5, 5), (24, 20), (25, 25)])
def test_commitment_waits_until_the_order_is_ready_before_the_next_epoch(ready, assigned):
    _, orders, _ = day(city([WEST], [(0, 1, 0, 0, ready)], [(0, 0, 0, 100)]))
    assert orders.loc[0, "assignment_time"] == assigned


@pytest.mark.parametrize(("trip", "assigned", "pickup"), [(6, 10, 22), (7, 15, 24)])
def test_commitment_waits_until_the_courier_is_free_before_the_next_epoch(trip, assigned, pickup):
    """The first order frees the courier at 2 + 2 + trip + 4, which is 14 or 15."""
    _, orders, _ = day(city([WEST], [(0, trip, 0, 0, 0), (0, 1, 0, 1, 1)], [(0, 0, 0, 100)]))
    assert orders.loc[1, ["assignment_time", "pickup_time"]].tolist() == [assigned, pickup]


def test_a_busy_courier_who_is_sooner_keeps_the_order_from_an_idle_one():
    _, orders, _ = day(
        city([WEST], [(0, 8, 0, 0, 0), (0, 1, 0, 5, 5)], [(0, 0, 0, 100), (40, 0, 0, 100)])
    )
    assert orders["courier"].tolist() == ["c1", "c1"]


def test_the_matching_beats_the_greedy_choice():
    """Greedy gives c1 (at 4) to o1 for RtP 6, and c2 (at -5) to o2 for 17.

    The other way costs 7 + 8.
    """
    instance = city(
        [WEST, (10, 0)], [(0, 0, 1, 0, 0), (1, 9, 0, 0, 0)], [(4, 0, 0, 100), (-5, 0, 0, 100)]
    )
    _, orders, _ = day(instance)
    assert orders["courier"].tolist() == ["c2", "c1"]
    assert orders["rtp"].tolist() == [7, 8]


@pytest.mark.parametrize(("courier_x", "first"), [(0, "o1"), (1, "o2")])
def test_an_overloaded_region_makes_the_soonest_pickup_whatever_the_orders_age(courier_x, first):
    """The old order is at x = 0 and the new one at x = 1.

    Newest first would fail one case, oldest first the other.
    """
    instance = city([WEST, (1, 0)], [(0, 0, 1, 0, 0), (1, 0, 1, 20, 22)], [(courier_x, 0, 20, 100)])
    _, orders, _ = day(instance)
    assert orders.sort_values("pickup_time").iloc[0][["order", "pickup_time"]].tolist() == [
        first,
        22,
    ]


def test_a_new_order_diverts_a_repositioning_courier():
    """Free at 28 at x = 20, heading for x = 0.

    At 35 the courier is at x = 13, and needs 13 + 2 more.
    """
    _, orders, couriers = day(city([WEST], [(0, 20, 0, 0, 0), (0, 1, 0, 35, 35)], [(0, 0, 0, 100)]))
    assert orders.loc[1, "pickup_time"] == 50
    assert couriers.loc[0, ["ftl", "ftmax"]].tolist() == [0, 20]


@pytest.mark.parametrize(("off", "lost"), [(32, 0), (31.9, 1)])
def test_a_guest_pickup_must_precede_the_terminal_period(off, lost):
    """The pickup in the east is at 22, and the terminal period is the last 10 minutes."""
    metrics, _, _ = day(
        city([WEST, EAST], [(1, 20, 1, 0, 0)], [(0, 0, 0, off)]), "always", n_regions=2
    )
    assert metrics["lost"] == lost
    assert metrics["outside_pickups"] == 1 - lost


@pytest.mark.parametrize(("off", "lost"), [(12, 0), (11.9, 1)])
def test_a_home_pickup_may_be_at_the_blocks_very_end(off, lost):
    assert day(city([WEST], [(0, 0, 50, 0, 0)], [(10, 0, 0, off)]))[0]["lost"] == lost


@pytest.mark.parametrize(
    ("policy", "off", "ftl"), [("always", 35, 20), ("always", 34, 0), ("static", 35, 0)]
)
def test_repositioning_goes_abroad_only_under_a_support_and_in_the_regular_period(policy, off, ftl):
    """The drop-off is at 25, next to the eastern restaurant."""
    metrics, _, _ = day(
        city([WEST, EAST], [(0, 19, 0, 0, 0)], [(0, 0, 0, off)]), policy, n_regions=2
    )
    assert metrics["ftl_mean"] == ftl


def test_a_lost_order_has_the_worst_times_and_waits_until_the_horizon():
    orders = [(0, 1, 0, 0, 0), (0, 5, 0, 30, 30), (0, 1, 0, 100, 110)]
    metrics, _, _ = day(city([WEST], orders, [(0, 0, 0, 50)]))
    assert metrics["lost"] == 1
    assert metrics["ctd_mean"] == pytest.approx((7 + 11 + 11) / 3)
    assert metrics["cost"] == pytest.approx((2 + 2 + 90 + 100) / 3 + 0.5 * 5)


@pytest.mark.parametrize(("horizon", "lost"), [(16, 0), (15, 1)])
def test_an_order_delivered_after_the_horizon_is_lost(horizon, lost):
    assert (
        day(city([WEST], [(0, 10, 0, 0, 0)], [(0, 0, 0, 50)]), horizon=horizon)[0]["lost"] == lost
    )


@pytest.mark.parametrize(("last", "horizon"), [(0, 900), (810, 900), (811, 905)])
def test_the_horizon_follows_the_last_placement(last, horizon):
    assert make(instance=city([WEST], [(0, 1, 0, last, last)]), n_regions=1).horizon == horizon


def test_opc_follows_the_papers_algorithm_1():
    """The west has 2 orders, a regular and a terminal courier.

    The east has 4 orders and a courier.
    """
    orders = [(0, 0, 1, 0, 90)] * 2 + [(1, 20, 1, 0, 90)] * 4
    couriers = [(0, 0, 0, 200), (0, 0, 0, 9), (20, 0, 0, 200)]
    env = make(instance=city([WEST, EAST], orders, couriers), n_regions=2, day="recorded")
    assert env.views(env.reset()[0], scaled=False).regions["opc"] == pytest.approx([2 / 2, 4 / 1])
    # Supported, the east's orders count half on each side, and the terminal courier is worth 2 of
    # 6.
    observation = env.step([1, 0])[0]
    assert env.views(observation, scaled=False).regions["opc"] == pytest.approx(
        [4 / (1 + 2 / 6), 2 / 1]
    )


def test_an_order_underway_counts_only_for_its_couriers_region():
    instance = city([WEST, EAST], [(1, 90, 0, 0, 0)], [(0, 0, 0, 200), (99, 0, 0, 200)])
    env = make(instance=instance, n_regions=2, day="recorded")
    env.reset()
    assert env.views(env.step([1, 0])[0], scaled=False).regions["opc"] == pytest.approx([1, 0])


ORDERS = [(0, 3, 4, 0, 10), (0, 5, 5, 20, 25)]
ODD_CITIES = {
    "no couriers": (city([WEST, EAST], ORDERS), 2, 2),
    "no orders": (city([WEST, EAST], [], [(0, 0, 0, 100)]), 2, 0),
    "nothing": (city([WEST]), 1, 0),
    "collinear": (city([(x, x) for x in range(8)], ORDERS, [(7, 7, 0, 100)]), 3, 0),
    "coincident": (city([WEST] * 4, ORDERS, [(0, 0, 0, 100)]), 3, 0),
    "a restaurant for each region": (city([WEST, EAST, (9, 9)], ORDERS, [(20, 0, 0, 100)]), 3, 0),
    "a shift of no length": (city([WEST], ORDERS, [(0, 0, 10, 10)]), 1, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    ["opc", "always", "rule", "ppo", "ppo-v1", "planner:futures=2", "planner-v2", "hindsight"],
)
@pytest.mark.parametrize("name", ODD_CITIES)
def test_odd_cities_run(name, policy):
    instance, m, lost = ODD_CITIES[name]
    metrics, _, _ = day(instance, policy, n_regions=m)
    assert math.isfinite(metrics["cost"])
    assert metrics["lost"] == lost
    assert math.isnan(metrics["ctd_mean"]) == (metrics["lost"] == instance.n_orders)
    env = make(instance=instance, n_regions=m, scenario="bad-day")
    assert np.isfinite(finish(env, policy)["cost"])
