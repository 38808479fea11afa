"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.instance.travel import minutes
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import Lanes, padded, read, repeat, where, write
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import LEAVES, OFF, REGIONAL, ROAMING, Day, X, Y
from dynregion_env.simulator.trips import pickup_time

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def list_on_duty(city: City, day: Day) -> None:
    column, n_regions = 0, len(city.regions)
    for region in range(n_regions):
        span, end_courier = day.spans[region], city.regions[region].end_courier
        while span.first_courier < end_courier and city.couriers[span.first_courier].off < day.clock.time:
            span.first_courier += 1
        column = _close_span(day, span, column, _enlist(city, day, region, REGIONAL, column))
    end = column
    if city.rules[0].unrestricted_share:
        for region in range(n_regions):
            end = _enlist(city, day, region, ROAMING, end)
    _close_span(day, day.spans[n_regions], column, end)


@inlined
def _enlist(city: City, day: Day, region: int, role: int, column: int) -> int:
    """List the region's couriers of that role from `column` on, and return the next column."""
    time, on_duty = day.clock.time, day.on_duty
    for row in range(day.spans[region].first_courier, city.regions[region].end_courier):
        block, courier = city.couriers[row], day.couriers[row]
        if block.on > time:
            break
        if block.off >= time and courier.role == role:
            on_duty[X, column], on_duty[Y, column] = position(courier, time)
            on_duty[LEAVES, column], on_duty[OFF, column] = max(time, courier.free_at), block.off
            day.column_couriers[column] = row
            column += 1
    return column


@inlined
def _close_span(day: Day, span: Record, first: int, end: int) -> int:
    span.first, span.end = first, end
    write(day.on_duty[OFF], end, repeat(-np.inf))
    return padded(end)


@inlined
def arc_costs(city: City, day: Day, start: int, source: Record, ready: float, margin: float) -> Lanes:
    """The weights in (3a) of one order and the columns from `start`.

    A weight is infinite if the pickup falls in the block's last `margin` minutes, or after it.
    """
    rules, on_duty = city.rules[0], day.on_duty
    approach = minutes(source.x - read(on_duty[X], start), source.y - read(on_duty[Y], start), rules.pace)
    pickup = pickup_time(rules, read(on_duty[LEAVES], start), approach, ready)
    allowed = pickup <= read(on_duty[OFF], start) - margin
    return where(allowed, pickup - ready + APPROACH_WEIGHT * approach, np.inf)
