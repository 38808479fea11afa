"""Which waiting orders of one restaurant share a trip. docs/model.md explains how."""

import numpy as np

from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.hours import minutes_on_road
from dynregion_env.simulator.state import LEAVES, NOBODY, State
from dynregion_env.simulator.trips import load, ride
from dynregion_env.simulator.ways import door, place, travel

LOOKAHEAD_MINUTES = 15.0

# A courier's minute is worth PER_SHORTAGE minutes of waiting for each order per courier beyond
# PLENTY, and at most DEAREST.
PLENTY = 0.6
PER_SHORTAGE = 1.5
DEAREST = 5.0


@compiled
def form_bundles(city: City, state: State) -> None:
    """Oldest first, each order joins the trip, and the place in it, that gains most.

    The supports play no part.
    """
    _count_soon(city, state)
    for turn in range(state.status.n_waiting):
        row = state.waiting[turn]
        order = state.orders[row]
        order.follower = NOBODY
        order.follows = False

        source = city.sources[order.source]
        span = state.spans[source.region]
        pressure = span.n_orders / max(span.n_couriers, 0.5)
        worth = min(DEAREST, PER_SHORTAGE * (pressure - PLENTY))
        if worth <= 0:
            continue

        best_gain = 0.0
        best_first = NOBODY
        best_before = NOBODY
        for earlier in range(turn):
            first = state.waiting[earlier]
            leader = state.orders[first]
            if leader.follows or city.sources[leader.source].restaurant != source.restaurant:
                continue
            gain, before = _best_place(city, state, first, row, worth)
            if gain > best_gain:
                best_gain = gain
                best_first = first
                best_before = before
        if best_first != NOBODY:
            _insert(state, best_first, row, best_before)


@inlined
def _count_soon(city: City, state: State) -> None:
    """Each region's orders that are soon ready, and its couriers who are soon free."""
    soon = state.status.time + LOOKAHEAD_MINUTES
    for region in range(len(city.regions)):
        state.spans[region].n_orders = 0
        state.spans[region].n_couriers = 0

    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        if order.ready < soon:
            state.spans[city.sources[order.source].region].n_orders += 1
    for index in range(len(state.spans)):
        for column in range(state.spans[index].first, state.spans[index].end):
            if state.on_duty[LEAVES, column] < soon:
                region = city.couriers[state.column_couriers[column]].region
                state.spans[region].n_couriers += 1


@compiled
def _best_place(city: City, state: State, first: int, row: int, worth: float) -> tuple[float, int]:
    """What order `row` gains by joining the trip of `first`, and the order to go behind.

    That is NOBODY for the front.
    """
    best_gain = -np.inf
    best_before = NOBODY
    size, _ = load(state, state.orders[first])
    if size >= city.params[0].max_bundle:
        return best_gain, best_before

    apart = _burden(city, state, first, worth) + _burden(city, state, row, worth)
    before = NOBODY
    while True:
        new_first = _insert(state, first, row, before)
        gain = apart - _burden(city, state, new_first, worth)
        _remove(state, first, row, before)
        if gain > best_gain:
            best_gain = gain
            best_before = before

        before = first if before == NOBODY else state.orders[before].follower
        if before == NOBODY:
            return best_gain, best_before


@compiled
def _burden(city: City, state: State, first: int, worth: float) -> float:
    """Of a trip, in minutes of waiting.

    It has the orders' time until all are ready, their extra minutes, and the courier's round.
    """
    params = city.params[0]
    leader = state.orders[first]
    size, ready = load(state, leader)
    # When the trip begins matters only if the speed changes by the hour.
    pickup = max(ready, state.status.time) if params.has_hours else 0.0
    last, dropoff, extra = ride(city, state, first, params.pace, pickup, keeps_times=False)
    last_door = door(city.sources[state.orders[last].source])
    way_back = travel(city, last_door, place(city.sources[leader.source]))
    back = minutes_on_road(params, dropoff + params.dropoff_walk, way_back)
    round_minutes = params.pickup_walk + (dropoff - pickup) + params.dropoff_walk + back
    return size * max(0.0, ready - state.status.time) + extra + worth * round_minutes


@inlined
def _insert(state: State, first: int, row: int, before: int) -> int:
    """Put order `row` into the trip of `first`, behind `before`. Returns the trip's first order."""
    order = state.orders[row]
    if before == NOBODY:
        order.follower = first
        state.orders[first].follows = True
        return row
    order.follower = state.orders[before].follower
    order.follows = True
    state.orders[before].follower = row
    return first


@inlined
def _remove(state: State, first: int, row: int, before: int) -> None:
    """Undo `_insert`."""
    order = state.orders[row]
    if before != NOBODY:
        state.orders[before].follower = order.follower
    order.follower = NOBODY
    order.follows = False
    state.orders[first].follows = False
