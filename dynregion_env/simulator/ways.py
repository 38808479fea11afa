"""Places, and the minutes between them. All compiled code measures a way through here."""

from typing import TypeAlias

from dynregion_env._arrays import Record
from dynregion_env.instance.travel import minutes
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import Lanes, read
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import Day, X, Y

Place: TypeAlias = tuple[float, float]


@inlined
def place(row: Record) -> Place:
    """Of a restaurant, of a block's start, of an order's restaurant, or where a courier was last free."""
    return row.x, row.y


@inlined
def door(source: Record) -> Place:
    return source.door_x, source.door_y


@inlined
def travel(city: City, origin: Place, destination: Place) -> float:
    """tau."""
    return float(minutes(destination[0] - origin[0], destination[1] - origin[1], city.rules[0].pace))


@inlined
def approach_minutes(city: City, day: Day, column: int, source: Record) -> float:
    """From where the courier in `column` would set off, to the order's restaurant."""
    return travel(city, (day.on_duty[X, column], day.on_duty[Y, column]), place(source))


@inlined
def approaches(city: City, day: Day, start: int, source: Record) -> Lanes:
    """The same for the columns from `start`."""
    lanes: Lanes = minutes(
        source.x - read(day.on_duty[X], start), source.y - read(day.on_duty[Y], start), city.rules[0].pace
    )
    return lanes


@inlined
def strayed_minutes(city: City, day: Day, column: int) -> float:
    """From the start of the courier in `column`, to where the courier would set off."""
    return travel(
        city, place(city.couriers[day.column_couriers[column]]), (day.on_duty[X, column], day.on_duty[Y, column])
    )


@inlined
def nearer_restaurant(city: City, origin: Place, first: int, end: int, best: int, least: float) -> tuple[int, float]:
    """The nearest of the restaurants from `first` to before `end`, and of `best`. `least` only ranks them."""
    for restaurant in range(first, end):
        east, north = city.restaurants[restaurant].x - origin[0], city.restaurants[restaurant].y - origin[1]
        squared = east * east + north * north
        if squared < least:
            best, least = restaurant, squared
    return best, least
