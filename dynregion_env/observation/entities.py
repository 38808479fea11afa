"""The known state as tables: the unassigned orders, and the couriers on duty.

All is in minutes: a time from now, and a place in travel time east and north of the city's middle.
docs/observation.md says what each column means.
"""

import math

import numpy as np

from dynregion_env._arrays import Action, Array, Float32, Floats, Record, fields_of
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.simulator.city import City, Params
from dynregion_env.simulator.state import (
    LEAVES,
    NOBODY,
    OFF,
    ROAMING,
    State,
    States,
    X,
    Y,
    state_at,
)
from dynregion_env.simulator.trips import load

ENTITY_BOUND = 1e5  # holds in any city
BUSY_MINUTES = 90  # by default, the orders' table has room for the busiest period of this length


class OrderRow(Record):
    x: Float32
    y: Float32
    door_x: Float32
    door_y: Float32
    placed: Float32
    ready: Float32
    trip: Float32
    region: Float32
    zone: Float32


class CourierRow(Record):
    x: Float32
    y: Float32
    start_x: Float32
    start_y: Float32
    free: Float32
    off: Float32
    ftl: Float32
    ftmax: Float32
    region: Float32
    unrestricted: Float32


class BundleRow(Record):
    """For each order, where the env has bundles."""

    size: Float32
    first: Float32


class SpeedRow(Record):
    """For each courier, where they differ in speed."""

    speed: Float32


ENTITY_COLUMNS = {"orders": tuple(fields_of(OrderRow)), "couriers": tuple(fields_of(CourierRow))}
# Each of these has a row for each of another table's.
FURTHER_TABLES = {
    "bundles": ("orders", tuple(fields_of(BundleRow))),
    "speeds": ("couriers", tuple(fields_of(SpeedRow))),
}


def usual_rows(city: City) -> int:
    params = city.params[0]
    factor = params.demand_scale * (1 + 2 * params.demand_spread)
    if params.surges:
        factor += params.surge_strength / 2
    peak = city.most_orders_within(BUSY_MINUTES) * factor
    return min(math.ceil(peak) + 16, city.room().orders)


def extent(city: City) -> tuple[Floats, float]:
    """The middle of the restaurants in metres, and a bound on every entry."""
    params = city.params[0]
    restaurants = np.column_stack([city.restaurants["x"], city.restaurants["y"]])
    starts = np.column_stack([city.couriers["x"], city.couriers["y"]])
    doors = np.column_stack([city.sources["door_x"], city.sources["door_y"]])
    middle = restaurants.mean(axis=0)

    reach = np.abs(np.vstack([restaurants, starts, doors]) - middle).max()
    longest_way = 4 * reach * params.pace + 1 + city.detours.max(initial=0)
    longest_way *= city.couriers["pace"].max(initial=params.pace) / params.pace
    longest_way /= min(1, min(params.hourly_speed))
    service = 2 * (params.pickup_walk + params.dropoff_walk)
    longest_trip = (2 * longest_way + service) * params.max_bundle
    latest = max(city.couriers["off"].max(initial=0), city.sources["ready"].max(initial=0))
    minutes = params.horizon + latest + 10 * params.ready_error + longest_trip
    return middle, float(math.ceil(minutes + len(city.zones)))


def _tabulate(
    city: City,
    states: States,
    middle: Floats,
    orders: Array[Array[OrderRow]],
    order_mask: Action,
    couriers: Array[Array[CourierRow]],
    courier_mask: Action,
    bundles: Array[Array[BundleRow]],
    speeds: Array[Array[SpeedRow]],
) -> None:
    """The tables and masks start as zeros. The last two may have no rows."""
    for row in range(len(states.status)):
        state = state_at(states, row)
        _list_orders(city, state, middle, orders[row], order_mask[row])
        _list_couriers(city, state, middle, couriers[row], courier_mask[row], speeds[row])
        if len(bundles[row]):
            _list_bundles(state, bundles[row])


@inlined
def _list_orders(
    city: City,
    state: State,
    middle: Floats,
    table: Array[OrderRow],
    mask: Action,
) -> None:
    params = city.params[0]
    for turn in range(min(state.status.n_waiting, len(table))):
        order = state.orders[state.waiting[turn]]
        source = city.sources[order.source]
        row = table[turn]
        row.x, row.y = _from_middle(params, middle, source.x, source.y)
        row.door_x, row.door_y = _from_middle(params, middle, source.door_x, source.door_y)
        row.placed = order.placement - state.status.time
        row.ready = order.ready - state.status.time
        row.trip = source.trip
        row.region = source.region
        row.zone = source.zone
        mask[turn] = 1


@inlined
def _list_couriers(
    city: City,
    state: State,
    middle: Floats,
    table: Array[CourierRow],
    mask: Action,
    speeds: Array[SpeedRow],
) -> None:
    params = city.params[0]
    on_duty = state.on_duty
    count = 0
    for span in range(len(state.spans)):
        for column in range(state.spans[span].first, state.spans[span].end):
            block = city.couriers[state.column_couriers[column]]
            courier = state.couriers[state.column_couriers[column]]
            row = table[count]
            row.x, row.y = _from_middle(params, middle, on_duty[X, column], on_duty[Y, column])
            row.start_x, row.start_y = _from_middle(params, middle, block.x, block.y)
            row.free = on_duty[LEAVES, column] - state.status.time
            row.off = on_duty[OFF, column] - state.status.time
            row.ftl = courier.ftl
            row.ftmax = courier.ftmax
            row.region = block.region
            row.unrestricted = courier.role == ROAMING
            if len(speeds):
                speeds[count].speed = params.pace / block.pace
            mask[count] = 1
            count += 1


@inlined
def _list_bundles(state: State, table: Array[BundleRow]) -> None:
    """For each order, how many share its trip, and the row of the one that is delivered first."""
    for first_turn in range(state.status.n_waiting):
        row = state.waiting[first_turn]
        if state.orders[row].follows:
            continue
        size, _ = load(state, state.orders[row])
        while row != NOBODY:
            for turn in range(min(state.status.n_waiting, len(table))):
                if state.waiting[turn] == row:
                    table[turn]["size"] = size  # type: ignore[index]  # NumPy has its own `size`
                    table[turn].first = first_turn
            row = state.orders[row].follower


@inlined
def _from_middle(params: Params, middle: Floats, x: float, y: float) -> tuple[float, float]:
    return (x - middle[0]) * params.pace, (y - middle[1]) * params.pace


TABULATE = Kernel(_tabulate, "the entity observation")
