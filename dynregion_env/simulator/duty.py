"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, Lanes, padded, read, repeat, smallest, where, write
from dynregion_env.simulator.bundles import form_bundles
from dynregion_env.simulator.city import City, Params, Source
from dynregion_env.simulator.hours import minutes_on_road
from dynregion_env.simulator.routes import has_left, position
from dynregion_env.simulator.state import (
    LEAVES,
    OFF,
    PACE,
    REGIONAL,
    ROAMING,
    Order,
    Span,
    State,
    X,
    Y,
)
from dynregion_env.simulator.trips import next_epoch, pickup_time
from dynregion_env.simulator.ways import approaches

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def roaming_span(state: State) -> Span:
    return state.spans[len(state.spans) - 1]


@inlined
def n_columns(state: State) -> int:
    return state.spans[len(state.spans) - 1].end


@inlined
def list_on_duty(city: City, state: State) -> None:
    """And what follows from it: the bundles, and the orders that an early courier could take."""
    params = city.params[0]
    n_regions = len(city.regions)
    column = 0
    for region in range(n_regions):
        span = state.spans[region]
        while span.first_courier < city.regions[region].end_courier:
            if city.couriers[span.first_courier].off >= state.status.time:
                break
            span.first_courier += 1
        end = _enlist(city, state, region, REGIONAL, column)
        column = _close_span(params, state, span, column, end)

    end = column
    if rarely(params.unrestricted_share > 0):
        for region in range(n_regions):
            end = _enlist(city, state, region, ROAMING, end)
    _close_span(params, state, state.spans[n_regions], column, end)

    if rarely(params.max_bundle > 1):
        form_bundles(city, state)
    if rarely(params.early):
        _mark_urgent(city, state)


@inlined
def _enlist(city: City, state: State, region: int, role: int, column: int) -> int:
    """List the region's couriers of that role from `column` on, and return the next column."""
    time = state.status.time
    on_duty = state.on_duty
    for row in range(state.spans[region].first_courier, city.regions[region].end_courier):
        block = city.couriers[row]
        courier = state.couriers[row]
        if block.on > time:
            break
        if block.off >= time and courier.role == role and not has_left(courier):
            on_duty[X, column], on_duty[Y, column] = position(city.params[0], courier, time)
            on_duty[LEAVES, column] = max(time, courier.free_at)
            on_duty[OFF, column] = block.off
            on_duty[PACE, column] = block.pace
            state.column_couriers[column] = row
            column += 1
    return column


@inlined
def _close_span(params: Params, state: State, span: Span, first: int, end: int) -> int:
    """Returns the first column after its padding."""
    span.first = first
    span.end = end
    write(state.on_duty[OFF], end, repeat(-np.inf))
    if rarely(params.has_hours):  # a stale time would send `arrival` through all hours between
        write(state.on_duty[LEAVES], end, repeat(state.status.time))
    return padded(end)


@compiled
def _mark_urgent(city: City, state: State) -> None:
    """The orders for which a free courier would have to leave now.

    That is one at home; or a giver's, if none at home is on time.
    """
    due = next_epoch(city, state)
    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        order.is_urgent = False
        if order.ready < due:
            continue

        source = city.sources[order.source]
        lead, wait = _reach(city, state, order, state.spans[source.region], -np.inf, np.inf)
        lead, wait = _reach(city, state, order, roaming_span(state), lead, wait)
        if wait >= 1:
            zone = city.zones[source.zone]
            for link in range(zone.first_link, zone.end_link):
                guests = state.spans[city.pairs[city.zone_pairs[link]].giver]
                lead, _ = _reach(city, state, order, guests, lead, wait)
        if lead > 0:
            lead = minutes_on_road(city.params[0], due, lead)
        order.is_urgent = order.ready - lead - city.params[0].pickup_walk < due


@inlined
def _reach(
    city: City,
    state: State,
    order: Order,
    span: Span,
    lead: float,
    wait: float,
) -> tuple[float, float]:
    """Update the longest approach of a free courier, and the least RtP of any, with the span's."""
    for start in range(span.first, span.end, WIDTH):
        approach = approaches(city, state, start, city.sources[order.source])
        leaves = read(state.on_duty[LEAVES], start)
        pickup = pickup_time(city.params[0], leaves, approach, order.ready)
        pickup = where(pickup <= read(state.on_duty[OFF], start), pickup, np.inf)

        # Lanes have only a minimum, so the longest approach is the least negated one.
        negated = where(pickup < np.inf, 0.0 - approach, np.inf)
        negated = where(leaves < next_epoch(city, state), negated, np.inf)
        lead = max(lead, -smallest(negated))
        wait = min(wait, smallest(pickup) - order.ready)
    return lead, wait


@inlined
def arc_costs(
    city: City,
    state: State,
    start: int,
    source: Source,
    ready: float,
    margin: float,
) -> Lanes:
    """The weights in (3a) of one order and the columns from `start`.

    A weight is infinite if the pickup falls in the block's last `margin` minutes, or after it.
    """
    approach = approaches(city, state, start, source)
    pickup = pickup_time(city.params[0], read(state.on_duty[LEAVES], start), approach, ready)
    is_allowed = pickup <= read(state.on_duty[OFF], start) - margin
    return where(is_allowed, pickup - ready + APPROACH_WEIGHT * approach, np.inf)
