"""What a map shows of a day at its present minute."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints, Record
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import ABSENT, NOBODY, Day
from dynregion_env.simulator.ways import door as door_of
from dynregion_env.simulator.ways import drive, place

STATES = ("idle", "to a pickup", "delivering", "with a bundle")
IDLE, FETCHING, DELIVERING, BUNDLING = range(4)


class Couriers(NamedTuple):
    places: Floats  # (couriers, 2)
    regions: Ints
    states: Ints


def couriers_at_work(city: City, day: Day) -> Couriers:
    time, orders = day.clock["time"], day.orders[: day.clock["n_placed"]]
    tours: dict[int, list[Record]] = {}
    for row in np.argsort(orders["dropoff"], kind="stable"):
        if orders["courier"][row] != NOBODY:
            tours.setdefault(int(orders["courier"][row]), []).append(orders[row])
    on_duty = (city.couriers["on"] <= time) & (time <= np.maximum(city.couriers["off"], day.couriers["free_at"]))
    rows = np.flatnonzero(on_duty & (day.couriers["role"] != ABSENT))
    found = [_locate(city, day, row, tours.get(row, []), time) for row in rows.tolist()]
    places = np.array([place for place, _ in found]).reshape(-1, 2)
    return Couriers(places, city.couriers["region"][rows], np.array([state for _, state in found], np.int64))


def _locate(city: City, day: Day, row: int, tour: list[Record], time: float) -> tuple[Floats, int]:
    rules, courier = city.rules[0], day.couriers[row]
    turn = next((turn for turn, order in enumerate(tour) if order.dropoff + rules.dropoff_walk > time), None)
    if turn is None:
        return np.array(position(courier, time)), IDLE
    order, source = tour[turn], city.sources[tour[turn].source]
    restaurant, door = np.array([source.x, source.y]), np.array([source.door_x, source.door_y])
    if order.pickup <= time:
        origin, left = restaurant, order.pickup + rules.pickup_walk
        if order.follows:
            last = city.sources[tour[turn - 1].source]
            origin, left = np.array([last.door_x, last.door_y]), tour[turn - 1].dropoff + rules.dropoff_walk
        return _along(
            origin, door, time - left, order.dropoff - rules.dropoff_walk - left
        ), BUNDLING if order.follows or order.follower != NOBODY else DELIVERING
    origin, left = np.array([city.couriers[row].x, city.couriers[row].y]), order.assigned
    pace, node = city.couriers[row].pace, city.couriers[row].node
    if turn:
        last, free_at = city.sources[tour[turn - 1].source], tour[turn - 1].dropoff + rules.dropoff_walk
        origin, left = np.array([last.door_x, last.door_y]), max(left, free_at)
        node = last.door_node
        if (target := tour[turn - 1].next_restaurant) != NOBODY:
            goal = city.restaurants[target]
            way = drive(city, pace, door_of(last), place(goal))
            origin = _along(origin, np.array([goal.x, goal.y]), left - free_at, way)
    way = min(order.pickup - rules.pickup_walk - left, drive(city, pace, (*origin, node), place(source)))
    return _along(origin, restaurant, time - left, way), FETCHING


def _along(origin: Floats, destination: Floats, minutes: float, way: float) -> Floats:
    """Couriers are drawn on straight lines, whatever way they take."""
    return origin + min(1.0, max(0.0, minutes) / max(way, 1.0)) * (destination - origin)


def waiting_orders(city: City, day: Day) -> tuple[Floats, Ints]:
    """The restaurants with unassigned orders, and how many each has."""
    sources = city.sources[day.orders["source"][day.waiting[: day.clock["n_waiting"]]]]
    return np.unique(np.column_stack([sources["x"], sources["y"]]), axis=0, return_counts=True)


def status(city: City, day: Day) -> tuple[str, str]:
    """The clock, and the metrics so far."""
    time, orders = day.clock["time"], day.orders[: day.clock["n_placed"]]
    ctd = (orders["dropoff"] - orders["placement"])[orders["dropoff"] <= time]
    ftl = day.couriers["ftl"][(city.couriers["on"] <= time) & (day.couriers["role"] != ABSENT)]
    ctd_text, ftl_text = (f"{values.mean() + 0.0:.1f} min" if len(values) else "n/a" for values in (ctd, ftl))
    counts = f"delivered {len(ctd)} of {len(orders)} placed, {day.clock['n_waiting']} unassigned"
    means = f"CtD {ctd_text}, FtL {ftl_text}, {day.couriers['n_outside'].sum()} outside pickups"
    return f"{int(time // 60):02}:{int(time % 60):02} (minute {time:g})", f"{counts}\n{means}"
