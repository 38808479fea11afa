"""What a map shows of a day at its present minute."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints, Record
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import position, travel
from dynregion_env.simulator.state import ABSENT, NOBODY, Days

STATES = ("idle", "to a pickup", "delivering")
IDLE, FETCHING, DELIVERING = range(3)


class Couriers(NamedTuple):
    places: Floats  # (couriers, 2)
    regions: Ints
    states: Ints


def couriers_at_work(city: City, day: Days) -> Couriers:
    time, orders = day.clock["time"], day.orders[: day.clock["n_placed"]]
    tours: dict[int, list[Record]] = {}
    for row in np.argsort(orders["pickup"], kind="stable"):
        if orders["block"][row] != NOBODY:
            tours.setdefault(int(orders["block"][row]), []).append(orders[row])
    on_duty = (city.blocks["on"] <= time) & (time <= np.maximum(city.blocks["off"], day.couriers["free_at"]))
    rows = np.flatnonzero(on_duty & (day.couriers["role"] != ABSENT))
    found = [_locate(city, day, row, tours.get(row, []), time) for row in rows.tolist()]
    places = np.array([place for place, _ in found]).reshape(-1, 2)
    return Couriers(places, city.blocks["region"][rows], np.array([state for _, state in found], np.int64))


def _locate(city: City, day: Days, row: int, tour: list[Record], time: float) -> tuple[Floats, int]:
    rules, courier = city.rules[0], day.couriers[row]
    turn = next((turn for turn, order in enumerate(tour) if order.dropoff + rules.dropoff_walk > time), None)
    if turn is None:
        return np.array(position(courier, time)), IDLE
    order, template = tour[turn], city.templates[tour[turn].template]
    restaurant, door = np.array([template.x, template.y]), np.array([template.door_x, template.door_y])
    if order.pickup <= time:
        return _along(rules, restaurant, door, time - order.pickup - rules.pickup_walk), DELIVERING
    origin, left = np.array([city.blocks[row].x, city.blocks[row].y]), order.assigned
    if turn:
        last, free_at = city.templates[tour[turn - 1].template], tour[turn - 1].dropoff + rules.dropoff_walk
        origin, left = np.array([last.door_x, last.door_y]), max(left, free_at)
        if (stop := tour[turn - 1].next_stop) != NOBODY:
            origin = _along(rules, origin, np.array([city.stops[stop].x, city.stops[stop].y]), left - free_at)
    return _along(rules, origin, restaurant, time - left), FETCHING


def _along(rules: Record, origin: Floats, destination: Floats, minutes: float) -> Floats:
    share = min(1.0, max(0.0, minutes) / max(travel(rules, *origin, *destination), 1.0))
    return origin + share * (destination - origin)


def waiting_orders(city: City, day: Days) -> tuple[Floats, Ints]:
    """The restaurants with unassigned orders, and how many each has."""
    templates = city.templates[day.orders["template"][day.waiting[: day.clock["n_waiting"]]]]
    return np.unique(np.column_stack([templates["x"], templates["y"]]), axis=0, return_counts=True)


def status(city: City, day: Days) -> tuple[str, str]:
    """The clock, and the metrics so far."""
    time, orders = day.clock["time"], day.orders[: day.clock["n_placed"]]
    ctd = (orders["dropoff"] - orders["placement"])[orders["dropoff"] <= time]
    ftl = day.couriers["ftl"][(city.blocks["on"] <= time) & (day.couriers["role"] != ABSENT)]
    ctd_text, ftl_text = (f"{values.mean() + 0.0:.1f} min" if len(values) else "n/a" for values in (ctd, ftl))
    counts = f"delivered {len(ctd)} of {len(orders)} placed, {day.clock['n_waiting']} unassigned"
    means = f"CtD {ctd_text}, FtL {ftl_text}, {day.couriers['n_outside'].sum()} outside pickups"
    return f"{int(time // 60):02}:{int(time % 60):02} (minute {time:g})", f"{counts}\n{means}"
