"""What a map shows of a day at its present minute."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.simulator.city import City
from dynregion_env.simulator.hours import minutes_on_road
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import ABSENT, NOBODY, Order, State
from dynregion_env.simulator.ways import Place, door, drive, place

ACTIVITIES = ("idle", "to a pickup", "delivering", "with a bundle")
IDLE, FETCHING, DELIVERING, BUNDLING = range(4)


class Couriers(NamedTuple):
    rows: Ints  # in the instance
    places: Floats  # (couriers, 2)
    regions: Ints
    activities: Ints


class Stop(NamedTuple):
    time: float
    x: float
    y: float


def couriers_at_work(city: City, state: State) -> Couriers:
    tours = _tours(state)
    time = state.status.time
    last_minute = np.maximum(city.couriers["off"], state.couriers["free_at"])
    is_on_duty = (city.couriers["on"] <= time) & (time <= last_minute)
    is_on_duty &= (state.couriers["left_at"] > time) | (time < state.couriers["free_at"])
    rows = np.flatnonzero(is_on_duty & (state.couriers["role"] != ABSENT))

    places = np.zeros((len(rows), 2))
    activities = np.zeros(len(rows), np.int64)
    for index, row in enumerate(rows.tolist()):
        places[index], activities[index] = _locate(city, state, row, tours.get(row, []))
    return Couriers(city.couriers["row"][rows], places, city.couriers["region"][rows], activities)


def whole_ways(city: City, state: State) -> list[list[Stop]]:
    """Of a finished day, in the instance's order of couriers: from the start to the shift's end."""
    tours = _tours(state)
    rows = np.argsort(city.couriers["row"]).tolist()
    return [
        sorted(_stops(city, row, tours.get(row, [])), key=lambda stop: stop.time) for row in rows
    ]


def waiting_orders(city: City, state: State) -> tuple[Floats, Ints]:
    """The restaurants with unassigned orders, and how many each has."""
    waiting = state.orders[state.waiting[: state.status.n_waiting]]
    sources = city.sources[waiting["source"]]
    return np.unique(np.column_stack([sources["x"], sources["y"]]), axis=0, return_counts=True)


def clock_text(state: State) -> str:
    hours, minutes = divmod(state.status.time, 60)
    return f"{int(hours):02}:{int(minutes):02} (minute {state.status.time:g})"


def metrics_text(city: City, state: State) -> str:
    """Those of the day so far."""
    time = state.status.time
    orders = state.orders[: state.status.n_placed]
    delivered = orders[orders["dropoff"] <= time]
    ctd = _mean_minutes(delivered["dropoff"] - delivered["placement"])
    has_started = (city.couriers["on"] <= time) & (state.couriers["role"] != ABSENT)
    ftl = _mean_minutes(state.couriers["ftl"][has_started])
    return (
        f"delivered {len(delivered)} of {len(orders)} placed, {state.status.n_waiting} unassigned\n"
        f"CtD {ctd}, FtL {ftl}, {state.couriers['n_outside'].sum()} outside pickups"
    )


def _mean_minutes(minutes: Floats) -> str:
    if not len(minutes):
        return "n/a"
    return f"{minutes.mean() + 0.0:.1f} min"  # the sum turns -0.0 into 0.0


def _tours(state: State) -> dict[int, list[Order]]:
    """Each courier's orders, by their drop-off."""
    orders = state.orders[: state.status.n_placed]
    tours: dict[int, list[Order]] = {}
    for order in orders[np.argsort(orders["dropoff"], kind="stable")]:
        if order.courier != NOBODY:
            tours.setdefault(int(order.courier), []).append(order)
    return tours


def _stops(city: City, row: int, tour: list[Order]) -> Iterator[Stop]:
    block = city.couriers[row]
    yield Stop(block.on, block.x, block.y)
    for order, following in itertools.zip_longest(tour, tour[1:]):
        source = city.sources[order.source]
        yield Stop(order.pickup, *place(source)[:2])
        yield Stop(order.dropoff, *door(source)[:2])
        if order.next_restaurant != NOBODY:
            until = np.inf if following is None else following.assigned
            yield _repositioned(city, row, order, until)


def _repositioned(city: City, row: int, order: Order, until: float) -> Stop:
    """How far the courier gets from the order's door towards the next restaurant."""
    params = city.params[0]
    origin = door(city.sources[order.source])
    goal = place(city.restaurants[order.next_restaurant])
    left = order.dropoff + params.dropoff_walk
    way = minutes_on_road(params, left, drive(city, city.couriers[row].pace, origin, goal))
    minutes = max(until - left, 0.0)
    return Stop(left + min(minutes, way), *_along(origin, goal, minutes, way))


def _locate(city: City, state: State, row: int, tour: list[Order]) -> tuple[Floats, int]:
    """A courier's place and activity. `tour` has the courier's orders, by their drop-off."""
    time = state.status.time
    previous = None
    for order in tour:
        if order.dropoff + city.params[0].dropoff_walk <= time:
            previous = order
        elif order.pickup > time:
            return _on_the_way_to_fetch(city, row, order, previous, time), FETCHING
        else:
            is_bundled = order.follows or order.follower != NOBODY
            activity = BUNDLING if is_bundled else DELIVERING
            return _on_the_way_to_deliver(city, order, previous, time), activity
    return np.array(position(city.params[0], state.couriers[row], time)), IDLE


def _on_the_way_to_deliver(city: City, order: Order, previous: Order | None, time: float) -> Floats:
    params = city.params[0]
    source = city.sources[order.source]
    origin = place(source)
    left = order.pickup + params.pickup_walk
    if order.follows and previous is not None:
        origin = door(city.sources[previous.source])
        left = previous.dropoff + params.dropoff_walk
    way = order.dropoff - params.dropoff_walk - left
    return _along(origin, door(source), time - left, way)


def _on_the_way_to_fetch(
    city: City,
    row: int,
    order: Order,
    previous: Order | None,
    time: float,
) -> Floats:
    params = city.params[0]
    block = city.couriers[row]
    origin = place(block)
    left = order.assigned
    if previous is not None:
        origin = door(city.sources[previous.source])
        left = max(left, previous.dropoff + params.dropoff_walk)
        if previous.next_restaurant != NOBODY:  # it was repositioning until then
            _, x, y = _repositioned(city, row, previous, left)
            _, _, node = origin
            origin = x, y, node

    restaurant = place(city.sources[order.source])
    way = minutes_on_road(params, left, drive(city, block.pace, origin, restaurant))
    way = min(order.pickup - params.pickup_walk - left, way)
    return _along(origin, restaurant, time - left, way)


def _along(origin: Place, destination: Place, minutes: float, way: float) -> Floats:
    """Couriers are drawn on straight lines, whatever way they take."""
    start = np.array(origin[:2])
    end = np.array(destination[:2])
    share = min(1.0, max(0.0, minutes) / max(way, 1.0))
    point: Floats = start + share * (end - start)
    return point
