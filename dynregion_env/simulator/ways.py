"""Places, and the minutes between them. All compiled code measures a way through here, as `Ways` does outside it."""

from typing import TypeAlias

import numpy as np

from dynregion_env._arrays import Floats, Record, Records
from dynregion_env.instance.travel import TIE_WEIGHT, minutes
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, Lanes, read, write
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import APPROACH, LEAVES, OFF, PACE, Day, X, Y

Place: TypeAlias = tuple[float, float, int]  # x, y and the node


@inlined
def place(row: Record) -> Place:
    """Of a restaurant, of a block's start, of an order's restaurant, or where a courier was last free."""
    return row.x, row.y, row.node


@inlined
def door(source: Record) -> Place:
    return source.door_x, source.door_y, source.door_node


@inlined
def drive(city: City, pace: float, origin: Place, destination: Place) -> float:
    """tau, for a courier of that pace."""
    way = float(minutes(destination[0] - origin[0], destination[1] - origin[1], pace))
    if city.rules[0].has_table:
        way = max(0.0, way + city.detours[destination[2], origin[2]] * (pace / city.rules[0].pace))
    return way


@inlined
def travel(city: City, origin: Place, destination: Place) -> float:
    """tau at the instance's speed, by which FtL and FtMax are the same for every vehicle."""
    return drive(city, city.rules[0].pace, origin, destination)


@inlined
def progress(courier: Record, time: float) -> float:
    """The share of the way to the target that the courier has come."""
    if courier.trip == 0 or time >= courier.free_at + courier.trip:
        return 1.0
    return float((time - courier.free_at) / courier.trip)


@inlined
def approach_minutes(city: City, day: Day, column: int, source: Record) -> float:
    """From where the courier in `column` would set off, to the order's restaurant."""
    on_duty = day.on_duty
    way = float(minutes(source.x - on_duty[X, column], source.y - on_duty[Y, column], on_duty[PACE, column]))
    if city.rules[0].has_table:
        courier = day.couriers[day.column_couriers[column]]
        pace, leaves = on_duty[PACE, column], on_duty[LEAVES, column]
        way = _with_detour(way, city.detours[source.node], city.rules[0], courier, pace, leaves, source)
    return way


@inlined
def approaches(city: City, day: Day, start: int, source: Record) -> Lanes:
    """The same for the columns from `start`."""
    on_duty = day.on_duty
    ways: Lanes = minutes(
        source.x - read(on_duty[X], start), source.y - read(on_duty[Y], start), read(on_duty[PACE], start)
    )
    if city.rules[0].has_table:
        write(on_duty[APPROACH], start, ways)
        _add_detours(
            city.detours[source.node], city.rules[0], day.couriers, day.column_couriers, on_duty, start, source
        )
        ways = read(on_duty[APPROACH], start)
    return ways


@compiled
def _add_detours(
    detours: Floats,
    rules: Record,
    couriers: Records,
    column_couriers: Records,
    on_duty: Floats,
    start: int,
    source: Record,
) -> None:
    for column in range(start, start + WIDTH):
        if on_duty[OFF, column] < 0:  # only padding follows
            return
        way, courier = on_duty[APPROACH, column], couriers[column_couriers[column]]
        on_duty[APPROACH, column] = _with_detour(
            way, detours, rules, courier, on_duty[PACE, column], on_duty[LEAVES, column], source
        )


@inlined
def _with_detour(
    way: float, detours: Floats, rules: Record, courier: Record, pace: float, time: float, source: Record
) -> float:
    """A courier who is diverted has the detours from both ends of the way, by the share of it that lies behind.

    That is never faster than to have come straight from the door.
    """
    share, slowness = progress(courier, time), pace / rules.pace
    if share == 1:
        return float(max(0.0, way + slowness * detours[courier.target_node]))
    direct = minutes(source.x - courier.x, source.y - courier.y, pace) + slowness * detours[courier.node]
    way += slowness * ((1 - share) * detours[courier.node] + share * detours[courier.target_node])
    return float(max(0.0, way, direct - (time - courier.free_at)))


@inlined
def strayed_minutes(city: City, day: Day, column: int) -> float:
    """From the start of the courier in `column`, to where the courier would set off."""
    block, courier = city.couriers[day.column_couriers[column]], day.couriers[day.column_couriers[column]]
    way = float(minutes(day.on_duty[X, column] - block.x, day.on_duty[Y, column] - block.y, city.rules[0].pace))
    if city.rules[0].has_table:
        share = progress(courier, day.on_duty[LEAVES, column])
        way += (1 - share) * city.detours[courier.node, block.node] + share * city.detours[
            courier.target_node, block.node
        ]
    return way


@inlined
def nearer_restaurant(city: City, origin: Place, first: int, end: int, best: int, least: float) -> tuple[int, float]:
    """The soonest reached of the restaurants from `first` to before `end`, and of `best`. `least` only ranks them."""
    has_table = city.rules[0].has_table
    for restaurant in range(np.uint64(first), np.uint64(end)):  # unsigned, so that no row is checked for being negative
        east, north = city.restaurants[restaurant].x - origin[0], city.restaurants[restaurant].y - origin[1]
        rank = east * east + north * north
        if has_table:
            rank = travel(city, origin, place(city.restaurants[restaurant])) + TIE_WEIGHT * rank
        if rank < least:
            best, least = np.int64(restaurant), rank  # type: ignore[assignment]
    return best, least
