"""What a support would do for the ready orders. This feeds the observation only, never the assignment.

Each region first plans alone: its ready orders, oldest first, each claim the best unclaimed home courier.
A pair's helper is then the giver's free, unclaimed courier who beats that plan by the most.
"""

import numpy as np

from dynregion_env._arrays import Record, Records, record_type
from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import Views
from dynregion_env.simulator.roster import arc_cost, next_epoch
from dynregion_env.simulator.routes import travel
from dynregion_env.simulator.state import NOBODY, Days

LONGEST_PLANNED_WAIT = 45.0  # also stands for an order that no home courier can take

PLAN = record_type(order="i4", slot="i4", cost="f8")
OFFER = record_type(plan="i4", slot="i4", sooner="f8")


@inlined
def assess_supports(city: City, day: Days, plain: Views, plans: Records, offers: Records) -> None:
    n_plans = _plan_at_home(city, day, plain, plans)
    for pair in range(len(offers)):
        offers[pair].plan, offers[pair].sooner = NOBODY, -np.inf
    for plan in range(n_plans):
        _collect_offers(city, day, plain, plans, plan, offers)
    for pair in range(len(offers)):
        if offers[pair].plan != NOBODY:
            _describe_offer(city, day, plain.pairs[pair], plans[offers[pair].plan], offers[pair])


@inlined
def _best_unclaimed(
    city: City, day: Days, order: Record, first: int, end: int, margin: float
) -> tuple[int, float]:
    template = city.templates[order.template]
    rules, x, y, ready = city.rules[0], template.x, template.y, order.ready
    best, least = NOBODY, np.inf
    for position in range(first, end):
        slot = day.roster[position]
        cost = np.inf if slot.claimed else arc_cost(rules, slot, x, y, ready, margin)
        if cost < least:
            best, least = position, cost
    return best, least


@inlined
def _plan_at_home(city: City, day: Days, plain: Views, plans: Records) -> int:
    due, n_plans = next_epoch(city, day), 0
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        if order.ready >= due:
            continue
        home = city.templates[order.template].region
        crew, region, plan = day.crews[home], plain.regions[home], plans[n_plans]
        slot, cost = _best_unclaimed(city, day, order, crew.first, crew.end, 0.0)
        if slot != NOBODY:
            day.roster[slot].claimed = True
            region.spare -= slot < crew.middle
        waited = max(0.0, day.clock.time - order.ready)
        plan.order, plan.slot, plan.cost = day.waiting[turn], slot, min(cost, waited + LONGEST_PLANNED_WAIT)
        region.planned_wait += max(0.0, plan.cost - waited) / region.ready
        n_plans += 1
    return n_plans


@inlined
def _collect_offers(city: City, day: Days, plain: Views, plans: Records, plan: int, offers: Records) -> None:
    order = day.orders[plans[plan].order]
    zone = city.zones[city.templates[order.template].zone]
    for link in range(zone.first_link, zone.end_link):
        index = city.zone_pairs[link]
        pair, offer, crew = plain.pairs[index], offers[index], day.crews[city.pairs[index].giver]
        pair.ready += 1
        slot, cost = _best_unclaimed(city, day, order, crew.first, crew.middle, city.rules[0].theta)
        sooner = plans[plan].cost - cost
        pair.wins += sooner > 0
        pair.total_sooner += max(0.0, sooner)
        if sooner > offer.sooner:
            offer.plan, offer.slot, offer.sooner = plan, slot, sooner


@inlined
def _describe_offer(city: City, day: Days, pair: Record, plan: Record, offer: Record) -> None:
    template, helper = city.templates[day.orders[plan.order].template], day.roster[offer.slot]
    pair.sooner = offer.sooner
    pair.helper_approach = max(0.0, travel(city.rules[0], helper.x, helper.y, template.x, template.y))
    pair.helper_block_left = helper.off - day.clock.time
    pair.helper_stretch, pair.helper_drift = _stretch_and_drift(city, day, helper, template)
    if plan.slot != NOBODY:
        pair.own_stretch, pair.own_drift = _stretch_and_drift(city, day, day.roster[plan.slot], template)


@inlined
def _stretch_and_drift(city: City, day: Days, slot: Record, template: Record) -> tuple[float, float]:
    """How much the order would add to the courier's FtMax, and to the distance from the start location."""
    rules, block, courier = city.rules[0], city.blocks[slot.block], day.couriers[slot.block]
    to_pickup = travel(rules, block.x, block.y, template.x, template.y)
    to_door = travel(rules, block.x, block.y, template.door_x, template.door_y)
    return max(0.0, max(to_pickup, to_door) - courier.ftmax), to_door - courier.ftl
