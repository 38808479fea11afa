"""The known state as tables: the unassigned orders, and the couriers on duty.

All is in minutes: a time from now, and a place in travel time east and north of the city's middle.
"""

import math

import numpy as np

from dynregion_env._arrays import Action, Floats, Observation, Record
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, NOBODY, OFF, ROAMING, Day, X, Y, one_day
from dynregion_env.simulator.trips import load

# docs/observation.md says what each column means.
ENTITY_COLUMNS = {
    "orders": ("x", "y", "door_x", "door_y", "placed", "ready", "trip", "region", "zone"),
    "couriers": ("x", "y", "start_x", "start_y", "free", "off", "ftl", "ftmax", "region", "unrestricted"),
}
# Further tables with a row for each of those, where the env has bundles, or couriers of several speeds.
FURTHER_TABLES = {"bundles": ("orders", ("size", "first")), "speeds": ("couriers", ("speed",))}
ENTITY_BOUND = 1e5  # holds in any city


def usual_rows(city: City) -> int:
    """Room for the orders of the busiest one and a half hours."""
    rules, hour = city.rules[0], np.append(np.zeros(90), city.demand)
    peak = (hour[90:] - hour[:-90]).max() * (
        rules.demand_scale * (1 + 2 * rules.demand_spread) + bool(rules.surges) * rules.surge_strength / 2
    )
    return min(math.ceil(peak) + 16, city.order_capacity())


def extent(city: City) -> tuple[Floats, float]:
    """The middle of the restaurants in metres, and a bound on every entry."""
    tables = [(city.restaurants, ""), (city.couriers, ""), (city.sources, "door_")]
    places = np.vstack([np.column_stack([table[f"{prefix}x"], table[f"{prefix}y"]]) for table, prefix in tables])
    middle = places[: len(city.restaurants)].mean(axis=0)
    across = 4 * np.abs(places - middle).max() * city.rules[0].pace + 1 + city.detours.max(initial=0)
    across *= city.couriers["pace"].max(initial=city.rules[0].pace) / city.rules[0].pace
    latest = max(city.couriers["off"].max(initial=0), city.sources["ready"].max(initial=0))
    service = 2 * (city.rules[0].pickup_walk + city.rules[0].dropoff_walk)
    rules = city.rules[0]
    minutes = rules.horizon + latest + 10 * rules.ready_error + (2 * across + service) * rules.max_bundle
    return middle, float(math.ceil(minutes + len(city.zones)))


def _tabulate(
    city: City,
    days: Day,
    middle: Floats,
    orders: Observation,
    order_mask: Action,
    couriers: Observation,
    courier_mask: Action,
    bundles: Observation,
    speeds: Observation,
) -> None:
    """The tables and masks start as zeros. The last two may have no rows."""
    rules = city.rules[0]
    for row in range(len(days.clock)):
        day = one_day(days, row)
        time, count = day.clock.time, 0
        for turn in range(min(day.clock.n_waiting, orders.shape[1])):
            order, cells = day.orders[day.waiting[turn]], orders[row, turn]
            source = city.sources[order.source]
            cells[0], cells[1] = _place(rules, middle, source.x, source.y)
            cells[2], cells[3] = _place(rules, middle, source.door_x, source.door_y)
            cells[4], cells[5], cells[6] = order.placement - time, order.ready - time, source.trip
            cells[7], cells[8], order_mask[row, turn] = source.region, source.zone, 1
        _tabulate_bundles(day, bundles[row])
        for region in range(len(day.spans)):
            for column in range(day.spans[region].first, day.spans[region].end):
                block, courier = city.couriers[day.column_couriers[column]], day.couriers[day.column_couriers[column]]
                cells = couriers[row, count]
                cells[0], cells[1] = _place(rules, middle, day.on_duty[X, column], day.on_duty[Y, column])
                cells[2], cells[3] = _place(rules, middle, block.x, block.y)
                cells[4], cells[5] = day.on_duty[LEAVES, column] - time, day.on_duty[OFF, column] - time
                cells[6], cells[7] = courier.ftl, courier.ftmax
                cells[8], cells[9] = block.region, courier.role == ROAMING
                if speeds.shape[1]:
                    speeds[row, count, 0] = rules.pace / block.pace
                courier_mask[row, count], count = 1, count + 1


@inlined
def _tabulate_bundles(day: Day, bundles: Observation) -> None:
    """For each order, how many share its trip, and the row of the one that is delivered first."""
    for turn in range(day.clock.n_waiting if len(bundles) else 0):
        leader = day.orders[day.waiting[turn]]
        row = NOBODY if leader.follows else day.waiting[turn]
        while row != NOBODY:
            for own in range(min(day.clock.n_waiting, len(bundles))):
                if day.waiting[own] == row:
                    bundles[own, 0], bundles[own, 1] = load(day, leader)[0], turn
            row = day.orders[row].follower


@inlined
def _place(rules: Record, middle: Floats, x: float, y: float) -> tuple[float, float]:
    return (x - middle[0]) * rules.pace, (y - middle[1]) * rules.pace


TABULATE = Kernel(_tabulate, "the entity observation")
