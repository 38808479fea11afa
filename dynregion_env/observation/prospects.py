"""What a support would do for the ready orders. This feeds the observation only, never the assignment.

Each region first plans alone: its ready orders, oldest first, each claim the best unclaimed home or
roaming courier. A pair's helper is then the giver's free, unclaimed courier who beats that plan the most.
"""

import numpy as np

from dynregion_env._arrays import Floats, Record, Records, record_type
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import WIDTH, keep_smaller, place_of, read, repeat, smallest, where, write
from dynregion_env.observation.features import Views
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import arc_costs
from dynregion_env.simulator.routes import furthest
from dynregion_env.simulator.state import LEAVES, NOBODY, OFF, Day
from dynregion_env.simulator.trips import is_ready, next_epoch
from dynregion_env.simulator.ways import approach_minutes, door, place, travel

LONGEST_PLANNED_WAIT = 45.0  # also stands for an order that no home courier can take

PLAN = record_type(order="i4", column="i4", cost="f8")
OFFER = record_type(plan="i4", column="i4", sooner="f8")


@inlined
def assess_supports(city: City, day: Day, plain: Views, claims: Floats, plans: Records, offers: Records) -> None:
    """After `plan_at_home`, for the plans that it kept."""
    n_columns, due = day.spans[len(day.spans) - 1].end, next_epoch(city, day)
    for start in range(0, n_columns, WIDTH):  # a busy courier is no helper
        write(claims, start, where(read(day.on_duty[LEAVES], start) < due, read(claims, start), np.inf))
    for pair in range(len(offers)):
        offers[pair].plan, offers[pair].sooner = NOBODY, -np.inf
    for plan in range(len(plans)):
        _collect_offers(city, day, plain, claims, plans, plan, offers)
    for pair in range(len(offers)):
        if offers[pair].plan != NOBODY:
            _describe_offer(city, day, plain.pairs[pair], plans[offers[pair].plan], offers[pair])


@inlined
def _best_unclaimed(
    city: City, day: Day, claims: Floats, order: Record, span: Record, margin: float
) -> tuple[int, float]:
    """The column and its cost, or NOBODY at an infinite cost."""
    source = city.sources[order.source]
    least, places = repeat(np.inf), repeat(0.0)
    for start in range(span.first, span.end, WIDTH):
        costs = arc_costs(city, day, start, source, order.ready, margin)
        least, places = keep_smaller(least, places, costs + read(claims, start), start)
    cost = smallest(least)
    return place_of(cost, least, places) if cost < np.inf else NOBODY, cost


@inlined
def plan_at_home(city: City, day: Day, plain: Views, claims: Floats, plans: Records, least_wait: float) -> int:
    """Keep the plans of the regions whose orders would wait `least_wait` in all, and return their number."""
    for start in range(0, day.spans[len(day.spans) - 1].end, WIDTH):
        write(claims, start, repeat(0.0))
    due, n_plans, roaming = next_epoch(city, day), 0, day.spans[len(city.regions)]
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        if not is_ready(order, due):
            continue
        home = city.sources[order.source].region
        region, plan = plain.regions[home], plans[n_plans]
        column, cost = _best_unclaimed(city, day, claims, order, day.spans[home], 0.0)
        if roaming.end > roaming.first:
            other_column, other_cost = _best_unclaimed(city, day, claims, order, roaming, 0.0)
            column, cost = (other_column, other_cost) if other_cost < cost else (column, cost)
        if cost < np.inf:
            claims[column] = np.inf
            plain.regions[city.couriers[day.column_couriers[column]].region].spare -= day.on_duty[LEAVES, column] < due
        waited = max(0.0, day.clock.time - order.ready)
        plan.order, plan.column = day.waiting[turn], column
        plan.cost = min(cost, waited + LONGEST_PLANNED_WAIT)
        region.planned_wait += max(0.0, plan.cost - waited) / region.ready
        n_plans += 1
    if least_wait == 0:
        return n_plans
    kept = 0
    for turn in range(n_plans):
        region = plain.regions[city.sources[day.orders[plans[turn].order].source].region]
        if region.ready * region.planned_wait >= least_wait:
            plans[kept] = plans[turn]
            kept += 1
    return kept


@inlined
def _collect_offers(
    city: City, day: Day, plain: Views, claims: Floats, plans: Records, plan: int, offers: Records
) -> None:
    order = day.orders[plans[plan].order]
    zone = city.zones[city.sources[order.source].zone]
    for link in range(zone.first_link, zone.end_link):
        index = city.zone_pairs[link]
        pair, offer, span = plain.pairs[index], offers[index], day.spans[city.pairs[index].giver]
        pair.ready += 1
        if plain.regions[city.pairs[index].giver].spare == 0:
            continue
        column, cost = _best_unclaimed(city, day, claims, order, span, city.rules[0].theta)
        sooner = plans[plan].cost - cost
        pair.wins += sooner > 0
        pair.total_sooner += max(0.0, sooner)
        if sooner > offer.sooner:
            offer.plan, offer.column, offer.sooner = plan, column, sooner


@inlined
def _describe_offer(city: City, day: Day, pair: Record, plan: Record, offer: Record) -> None:
    source, on_duty = city.sources[day.orders[plan.order].source], day.on_duty
    approach = approach_minutes(city, day, offer.column, source)
    pair.sooner, pair.helper_approach = offer.sooner, max(0.0, approach)
    pair.helper_block_left = on_duty[OFF, offer.column] - day.clock.time
    pair.helper_stretch, pair.helper_drift = _stretch_and_drift(city, day, offer.column, plan.order)
    if plan.column != NOBODY:
        pair.own_block_left = on_duty[OFF, plan.column] - day.clock.time
        pair.own_stretch, pair.own_drift = _stretch_and_drift(city, day, plan.column, plan.order)


@inlined
def _stretch_and_drift(city: City, day: Day, column: int, row: int) -> tuple[float, float]:
    """How much the order would add to the courier's FtMax, and to the distance from the start location."""
    block, courier = city.couriers[day.column_couriers[column]], day.couriers[day.column_couriers[column]]
    source = city.sources[day.orders[row].source]
    return max(0.0, furthest(city, day, block, row) - courier.ftmax), travel(
        city, place(block), door(source)
    ) - courier.ftl
