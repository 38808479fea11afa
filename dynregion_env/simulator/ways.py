"""Places, and the minutes between them.

All compiled code measures a way through here, as `Ways` does outside it. These are usual
minutes; hours.py says when a courier who drives them arrives.
"""

from typing import TypeAlias

import numpy as np

from dynregion_env._arrays import Array, Floats
from dynregion_env.instance.travel import TIE_WEIGHT, minutes
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, Lanes, read, write
from dynregion_env.simulator.city import Block, City, Params, Restaurant, Source
from dynregion_env.simulator.hours import arrival, usual_minutes_between
from dynregion_env.simulator.state import APPROACH, LEAVES, OFF, PACE, Courier, State, X, Y

Place: TypeAlias = tuple[float, float, int]  # x, y and the node


@inlined
def place(row: Restaurant | Block | Source | Courier) -> Place:
    """A restaurant, a block's start, an order's restaurant, or where a courier was last free."""
    return row.x, row.y, row.node


@inlined
def door(source: Source) -> Place:
    return source.door_x, source.door_y, source.door_node


@inlined
def drive(city: City, pace: float, origin: Place, destination: Place) -> float:
    """tau, for a courier of that pace."""
    from_x, from_y, from_node = origin
    to_x, to_y, to_node = destination
    way = float(minutes(to_x - from_x, to_y - from_y, pace))
    if rarely(city.params[0].has_table):
        slowness = pace / city.params[0].pace
        way = max(0.0, way + city.detours[to_node, from_node] * slowness)
    return way


@inlined
def travel(city: City, origin: Place, destination: Place) -> float:
    """tau at the instance's speed, by which FtL and FtMax are the same for every vehicle."""
    return drive(city, city.params[0].pace, origin, destination)


@inlined
def progress(params: Params, courier: Courier, time: float) -> float:
    """The share of the way to the target that the courier has come."""
    if courier.trip == 0 or time >= arrival(params, courier.free_at, courier.trip):
        return 1.0
    return usual_minutes_between(params, courier.free_at, time) / courier.trip


@inlined
def approach_minutes(city: City, state: State, column: int, source: Source) -> float:
    """From where the courier in `column` would set off, to the order's restaurant."""
    on_duty = state.on_duty
    pace = on_duty[PACE, column]
    way = float(minutes(source.x - on_duty[X, column], source.y - on_duty[Y, column], pace))
    if rarely(city.params[0].has_table):
        courier = state.couriers[state.column_couriers[column]]
        leaves = on_duty[LEAVES, column]
        detours = city.detours[source.node]
        way = _with_detour(way, detours, city.params[0], courier, pace, leaves, source)
    return way


@inlined
def approaches(city: City, state: State, start: int, source: Source) -> Lanes:
    """The same for the columns from `start`."""
    on_duty = state.on_duty
    east = source.x - read(on_duty[X], start)
    north = source.y - read(on_duty[Y], start)
    ways: Lanes = minutes(east, north, read(on_duty[PACE], start))
    if rarely(city.params[0].has_table):
        write(on_duty[APPROACH], start, ways)
        _add_detours(
            city.detours[source.node],
            city.params[0],
            state.couriers,
            state.column_couriers,
            on_duty,
            start,
            source,
        )
        ways = read(on_duty[APPROACH], start)
    return ways


@compiled
def _add_detours(
    detours: Floats,
    params: Params,
    couriers: Array[Courier],
    column_couriers: Array[int],
    on_duty: Floats,
    start: int,
    source: Source,
) -> None:
    for column in range(start, start + WIDTH):
        if on_duty[OFF, column] < 0:  # only padding follows
            return
        on_duty[APPROACH, column] = _with_detour(
            on_duty[APPROACH, column],
            detours,
            params,
            couriers[column_couriers[column]],
            on_duty[PACE, column],
            on_duty[LEAVES, column],
            source,
        )


@inlined
def _with_detour(
    way: float,
    detours: Floats,
    params: Params,
    courier: Courier,
    pace: float,
    time: float,
    source: Source,
) -> float:
    """`detours` has those from each node to the order's restaurant.

    A courier who is diverted has the detours from both ends of the way, by the share of it that
    lies behind. That is never faster than to have come straight from the door.
    """
    share = progress(params, courier, time)
    slowness = pace / params.pace
    from_target = detours[courier.target_node]
    if share == 1:
        return float(max(0.0, way + slowness * from_target))

    from_door = detours[courier.node]
    direct = minutes(source.x - courier.x, source.y - courier.y, pace) + slowness * from_door
    way += slowness * ((1 - share) * from_door + share * from_target)
    behind = usual_minutes_between(params, courier.free_at, time)
    return float(max(0.0, way, direct - behind))


@inlined
def strayed_minutes(city: City, state: State, column: int) -> float:
    """From the start of the courier in `column`, to where the courier would set off."""
    who = state.column_couriers[column]
    block = city.couriers[who]
    east = state.on_duty[X, column] - block.x
    north = state.on_duty[Y, column] - block.y
    way = float(minutes(east, north, city.params[0].pace))
    if rarely(city.params[0].has_table):
        courier = state.couriers[who]
        share = progress(city.params[0], courier, state.on_duty[LEAVES, column])
        to_door = city.detours[courier.node, block.node]
        to_target = city.detours[courier.target_node, block.node]
        way += (1 - share) * to_door + share * to_target
    return way


@inlined
def nearer_restaurant(
    city: City,
    origin: Place,
    first: int,
    end: int,
    best: int,
    best_rank: float,
) -> tuple[int, float]:
    """The soonest reached of `best` and the restaurants from `first` to before `end`.

    It comes with its rank, which serves only to compare.
    """
    x, y, _ = origin
    has_table = city.params[0].has_table
    # Unsigned, so that no row is checked for being negative.
    for row in range(np.uint64(first), np.uint64(end)):
        restaurant = city.restaurants[row]
        east = restaurant.x - x
        north = restaurant.y - y
        rank = east * east + north * north
        if rarely(has_table):
            rank = travel(city, origin, place(restaurant)) + TIE_WEIGHT * rank
        if rank < best_rank:
            best = np.int64(row)  # type: ignore[assignment]
            best_rank = rank
    return best, best_rank
