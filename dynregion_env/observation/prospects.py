"""What a support would do for the ready orders. It feeds the observation, never the assignment.

Each region first plans alone: its ready orders, oldest first, each claim the best unclaimed home or
roaming courier. A pair's helper is then the giver's free, unclaimed courier who beats that plan by
the most.
"""

import numpy as np

from dynregion_env._arrays import Array, Floats, Int32, Record
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import (
    WIDTH,
    keep_smaller,
    place_of,
    read,
    repeat,
    smallest,
    where,
    write,
)
from dynregion_env.observation.features import PairFeatures
from dynregion_env.observation.layout import Views
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import arc_costs, n_columns, roaming_span
from dynregion_env.simulator.hours import minutes_on_road
from dynregion_env.simulator.routes import furthest
from dynregion_env.simulator.state import LEAVES, NOBODY, OFF, Order, Span, State
from dynregion_env.simulator.trips import is_ready, next_epoch
from dynregion_env.simulator.ways import approach_minutes, door, place, travel

LONGEST_PLANNED_WAIT = 45.0  # also stands for an order that no home courier can take


class Plan(Record):
    """A ready order, and the courier whom it claims at home."""

    order: Int32
    column: Int32
    cost: float  # its RtP


class Offer(Record):
    """A pair's helper."""

    plan: Int32  # the one that the helper beats
    column: Int32
    sooner: float  # by so many minutes


@inlined
def plan_at_home(
    city: City,
    state: State,
    plain: Views,
    claims: Floats,
    plans: Array[Plan],
    least_wait: float,
) -> int:
    """Keep the plans of the regions whose orders would wait `least_wait` in all.

    Returns their number.
    """
    for start in range(0, n_columns(state), WIDTH):
        write(claims, start, repeat(0.0))
    due = next_epoch(city, state)
    roaming = roaming_span(state)

    n_plans = 0
    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        if not is_ready(order, due):
            continue
        home = city.sources[order.source].region
        column, cost = _best_unclaimed(city, state, claims, order, state.spans[home], margin=0.0)
        if rarely(roaming.end > roaming.first):
            other, other_cost = _best_unclaimed(city, state, claims, order, roaming, margin=0.0)
            if other_cost < cost:
                column = other
                cost = other_cost
        if cost < np.inf:
            claims[column] = np.inf
            if state.on_duty[LEAVES, column] < due:
                plain.regions[city.couriers[state.column_couriers[column]].region].spare -= 1

        waited = max(0.0, state.status.time - order.ready)
        plan = plans[n_plans]
        plan.order = state.waiting[turn]
        plan.column = column
        plan.cost = min(cost, waited + LONGEST_PLANNED_WAIT)
        n_plans += 1
        region = plain.regions[home]
        region.planned_wait += max(0.0, plan.cost - waited) / region.ready
    if least_wait == 0:
        return n_plans

    n_kept = 0
    for index in range(n_plans):
        region = plain.regions[city.sources[state.orders[plans[index].order].source].region]
        if region.ready * region.planned_wait >= least_wait:
            plans[n_kept] = plans[index]
            n_kept += 1
    return n_kept


@inlined
def assess_supports(
    city: City,
    state: State,
    plain: Views,
    claims: Floats,
    plans: Array[Plan],
    offers: Array[Offer],
) -> None:
    """After `plan_at_home`, for the plans that it kept."""
    due = next_epoch(city, state)
    for start in range(0, n_columns(state), WIDTH):  # a busy courier is no helper
        is_free = read(state.on_duty[LEAVES], start) < due
        write(claims, start, where(is_free, read(claims, start), np.inf))

    for pair in range(len(offers)):
        offers[pair].plan = NOBODY
        offers[pair].sooner = -np.inf
    for plan in range(len(plans)):
        _collect_offers(city, state, plain, claims, plans, plan, offers)
    for pair in range(len(offers)):
        if offers[pair].plan != NOBODY:
            _describe_offer(city, state, plain.pairs[pair], plans[offers[pair].plan], offers[pair])


@inlined
def _best_unclaimed(
    city: City,
    state: State,
    claims: Floats,
    order: Order,
    span: Span,
    margin: float,
) -> tuple[int, float]:
    """The column and its cost, or NOBODY at an infinite cost."""
    source = city.sources[order.source]
    least = repeat(np.inf)
    places = repeat(0.0)
    for start in range(span.first, span.end, WIDTH):
        costs = arc_costs(city, state, start, source, order.ready, margin)
        least, places = keep_smaller(least, places, costs + read(claims, start), start)
    cost = smallest(least)
    if cost < np.inf:
        return place_of(cost, least, places), cost
    return NOBODY, cost


@inlined
def _collect_offers(
    city: City,
    state: State,
    plain: Views,
    claims: Floats,
    plans: Array[Plan],
    plan: int,
    offers: Array[Offer],
) -> None:
    order = state.orders[plans[plan].order]
    zone = city.zones[city.sources[order.source].zone]
    for link in range(zone.first_link, zone.end_link):
        index = city.zone_pairs[link]
        giver = city.pairs[index].giver
        pair = plain.pairs[index]
        pair.ready += 1
        if plain.regions[giver].spare == 0:
            continue

        guests = state.spans[giver]
        column, cost = _best_unclaimed(city, state, claims, order, guests, city.params[0].theta)
        sooner = plans[plan].cost - cost
        if sooner > 0:
            pair.wins += 1
            pair.total_sooner += sooner
        offer = offers[index]
        if sooner > offer.sooner:
            offer.plan = plan
            offer.column = column
            offer.sooner = sooner


@inlined
def _describe_offer(city: City, state: State, pair: PairFeatures, plan: Plan, offer: Offer) -> None:
    source = city.sources[state.orders[plan.order].source]
    time = state.status.time
    pair.sooner = offer.sooner
    approach = max(0.0, approach_minutes(city, state, offer.column, source))
    leaves = state.on_duty[LEAVES, offer.column]
    pair.helper_approach = minutes_on_road(city.params[0], leaves, approach)
    pair.helper_block_left = state.on_duty[OFF, offer.column] - time
    pair.helper_stretch, pair.helper_drift = _stretch_and_drift(
        city, state, offer.column, plan.order
    )
    if plan.column != NOBODY:
        pair.own_block_left = state.on_duty[OFF, plan.column] - time
        pair.own_stretch, pair.own_drift = _stretch_and_drift(city, state, plan.column, plan.order)


@inlined
def _stretch_and_drift(city: City, state: State, column: int, row: int) -> tuple[float, float]:
    """How much order `row` would add to the courier's FtMax, and to the distance from the start."""
    who = state.column_couriers[column]
    block = city.couriers[who]
    courier = state.couriers[who]
    source = city.sources[state.orders[row].source]
    stretch = max(0.0, furthest(city, state, block, row) - courier.ftmax)
    drift = travel(city, place(block), door(source)) - courier.ftl
    return stretch, drift
