"""Which waiting orders of one restaurant share a trip. docs/model.md states the rule."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, NOBODY, Day
from dynregion_env.simulator.trips import load, ride
from dynregion_env.simulator.ways import door, place, travel

LOOKAHEAD_MINUTES = 15.0
# A courier's minute is worth PER_SHORTAGE minutes of waiting for each order per courier beyond PLENTY, up to DEAREST.
PLENTY, PER_SHORTAGE, DEAREST = 0.6, 1.5, 5.0


@compiled
def form_bundles(city: City, day: Day) -> None:
    """Oldest first, each order joins the trip, and the place in it, that gains most. The supports play no part."""
    _count_soon(city, day)
    for turn in range(day.clock.n_waiting):
        row = day.waiting[turn]
        order = day.orders[row]
        order.follower, order.follows = NOBODY, False
        span = day.spans[city.sources[order.source].region]
        worth = min(DEAREST, PER_SHORTAGE * (span.n_orders / max(span.n_couriers, 0.5) - PLENTY))
        most, best_first, best_before = 0.0, NOBODY, NOBODY
        for earlier in range(turn if worth > 0 else 0):
            first = day.waiting[earlier]
            leader = day.orders[first]
            if city.sources[leader.source].restaurant == city.sources[order.source].restaurant and not leader.follows:
                gain, before = _best_place(city, day, first, row, worth)
                if gain > most:
                    most, best_first, best_before = gain, first, before
        if best_first != NOBODY:
            _insert(day, best_first, row, best_before)


@inlined
def _count_soon(city: City, day: Day) -> None:
    """Each region's orders that are soon ready, and its couriers who are soon free."""
    soon = day.clock.time + LOOKAHEAD_MINUTES
    for region in range(len(city.regions)):
        day.spans[region].n_orders = day.spans[region].n_couriers = 0
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        day.spans[city.sources[order.source].region].n_orders += order.ready < soon
    for span in range(len(day.spans)):
        for column in range(day.spans[span].first, day.spans[span].end):
            day.spans[city.couriers[day.column_couriers[column]].region].n_couriers += (
                day.on_duty[LEAVES, column] < soon
            )


@compiled
def _best_place(city: City, day: Day, first: int, row: int, worth: float) -> tuple[float, int]:
    """What order `row` gains by joining the trip of `first`, and the order to go behind; NOBODY for the front."""
    most, best, before = -np.inf, NOBODY, NOBODY
    if load(day, day.orders[first])[0] >= city.rules[0].max_bundle:
        return most, best
    apart = _burden(city, day, first, worth) + _burden(city, day, row, worth)
    while True:
        gain = apart - _burden(city, day, _insert(day, first, row, before), worth)
        if gain > most:
            most, best = gain, before
        _remove(day, first, row, before)
        before = first if before == NOBODY else day.orders[before].follower
        if before == NOBODY:
            return most, best


@compiled
def _burden(city: City, day: Day, first: int, worth: float) -> float:
    """In minutes of waiting: the orders' time until all are ready, their extra minutes, and the courier's round."""
    leader = day.orders[first]
    size, ready = load(day, leader)
    last, dropoff, extra = ride(city, day, first, city.rules[0].pace, 0.0, False)
    back = travel(city, door(city.sources[day.orders[last].source]), place(city.sources[leader.source]))
    round_minutes = city.rules[0].pickup_walk + dropoff + city.rules[0].dropoff_walk + back
    return float(size * max(0.0, ready - day.clock.time) + extra + worth * round_minutes)


@inlined
def _insert(day: Day, first: int, row: int, before: int) -> int:
    """Returns the trip's first order."""
    order: Record = day.orders[row]
    if before == NOBODY:
        order.follower, day.orders[first].follows = first, True
        return row
    order.follower, order.follows, day.orders[before].follower = day.orders[before].follower, True, row
    return first


@inlined
def _remove(day: Day, first: int, row: int, before: int) -> None:
    if before != NOBODY:
        day.orders[before].follower = day.orders[row].follower
    day.orders[row].follower, day.orders[row].follows, day.orders[first].follows = NOBODY, False, False
