"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, Lanes, padded, read, repeat, smallest, where, write
from dynregion_env.simulator.bundles import form_bundles
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import LEAVES, OFF, PACE, REGIONAL, ROAMING, Day, X, Y
from dynregion_env.simulator.trips import next_epoch, pickup_time
from dynregion_env.simulator.ways import approaches

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def list_on_duty(city: City, day: Day) -> None:
    """And what follows from it: the bundles, and the orders that an early courier could take."""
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
    if city.rules[0].max_bundle > 1:
        form_bundles(city, day)
    if city.rules[0].early:
        _mark_urgent(city, day)


@compiled
def _mark_urgent(city: City, day: Day) -> None:
    """Those for which a free courier would have to leave now: one at home; or a giver's, if none at home is on time."""
    due = next_epoch(city, day)
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        source, order.is_urgent = city.sources[order.source], False
        if order.ready < due:
            continue
        lead, wait = _reach(city, day, order, day.spans[source.region], -np.inf, np.inf)
        lead, wait = _reach(city, day, order, day.spans[len(city.regions)], lead, wait)
        zone = city.zones[source.zone]
        for link in range(zone.first_link, zone.end_link if wait >= 1 else 0):
            lead = _reach(city, day, order, day.spans[city.pairs[city.zone_pairs[link]].giver], lead, wait)[0]
        order.is_urgent = order.ready - lead - city.rules[0].pickup_walk < due


@inlined
def _reach(city: City, day: Day, order: Record, span: Record, lead: float, wait: float) -> tuple[float, float]:
    """With the span's couriers: the longest approach of a free one, and the least RtP of any."""
    for start in range(span.first, span.end, WIDTH):
        approach, leaves = approaches(city, day, start, city.sources[order.source]), read(day.on_duty[LEAVES], start)
        pickup = pickup_time(city.rules[0], leaves, approach, order.ready)
        pickup = where(pickup <= read(day.on_duty[OFF], start), pickup, np.inf)
        lead = max(
            lead,
            -smallest(where(leaves < next_epoch(city, day), where(pickup < np.inf, 0.0 - approach, np.inf), np.inf)),
        )
        wait = min(wait, smallest(pickup) - order.ready)
    return lead, wait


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
            on_duty[PACE, column], day.column_couriers[column] = block.pace, row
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
    approach = approaches(city, day, start, source)
    pickup = pickup_time(rules, read(on_duty[LEAVES], start), approach, ready)
    allowed = pickup <= read(on_duty[OFF], start) - margin
    return where(allowed, pickup - ready + APPROACH_WEIGHT * approach, np.inf)
