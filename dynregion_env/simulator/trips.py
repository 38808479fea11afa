"""A trip's timing, and the test for a commitment. The simulator and its previews both ask here."""

from typing import Any

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import where
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, NOBODY, Day
from dynregion_env.simulator.ways import approach_minutes, door, drive, place


@inlined
def next_epoch(city: City, day: Day) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return float((day.clock.epoch + 1) * city.rules[0].epoch_minutes)


@inlined
def pickup_time(rules: Record, leaves: Any, approach: Any, ready: float) -> Any:
    """max(r_o, e_c + tau + s), for one courier or for lanes of them."""
    arrival = leaves + approach + rules.pickup_walk
    return where(arrival < ready, ready, arrival)


@inlined
def load(day: Day, order: Record) -> tuple[int, float]:
    """Of the trip that begins with the order: how many it carries, and when the last of them is ready."""
    size, ready, row = 1, order.ready, order.follower
    while row != NOBODY:
        size, ready, row = size + 1, max(ready, day.orders[row].ready), day.orders[row].follower
    return size, ready


@inlined
def ride(city: City, day: Day, first: int, pace: float, pickup: float, is_real: bool) -> tuple[int, float, float]:
    """From the pickup, door by door: the last order, its drop-off, and the extra minutes that all spend on the road.

    If `is_real`, the orders keep their times.
    """
    rules, row, total = city.rules[0], first, 0.0
    origin, leaves = place(city.sources[day.orders[first].source]), pickup + rules.pickup_walk
    while True:
        order = day.orders[row]
        source = city.sources[order.source]
        dropoff, extra = leaves + drive(city, pace, origin, door(source)) + rules.dropoff_walk, 0.0
        if row != first:
            direct = pickup + rules.pickup_walk + drive(city, pace, place(source), door(source)) + rules.dropoff_walk
            extra = max(0.0, dropoff - direct)
        total += extra
        if is_real:
            order.pickup, order.dropoff, order.extra = pickup, dropoff, extra
        if order.follower == NOBODY:
            return row, dropoff, total
        row, origin, leaves = order.follower, door(source), dropoff + rules.dropoff_walk


@inlined
def commits(city: City, day: Day, order: Record, column: int) -> bool:
    """Whether the match of the order's trip and the courier in `column` is final: max(r_o, e_c) < t + f.

    The early dispatcher takes for r_o the time at which the courier must leave to be there by then.
    """
    rules, due = city.rules[0], next_epoch(city, day)
    if day.on_duty[LEAVES, column] >= due:
        return False
    ready = load(day, order)[1]
    if rules.early and ready >= due:
        ready -= approach_minutes(city, day, column, city.sources[order.source]) + rules.pickup_walk
    return bool(ready < due)


@inlined
def is_ready(order: Record, due: float) -> bool:
    """As the observation has it: whether the order could be committed in this epoch."""
    return bool(order.ready < due or order.is_urgent)
