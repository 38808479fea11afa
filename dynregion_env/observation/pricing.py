"""observation="previews": what the matching would do with each support added to none, in the cost's units.

The matching is solved once without supports. A pair is solved again, for its two regions alone, only if one of its new
arcs costs no more than the order's dual price: no search for an augmenting path would take any other.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Flags, Floats, Ints, Observation, Record, Records
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.lanes import WIDTH, smallest
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.observation import effects as of
from dynregion_env.observation.effects import EFFECTS, PLANNED, add_drawn, add_trip, add_wait, leaves_door
from dynregion_env.observation.features import PREVIEW_FEATURES, encoding, observation_size, split
from dynregion_env.observation.outlook import Schedule, look_ahead, queue_unmatched
from dynregion_env.observation.previews import Sketch, allocate_sketch, match_linked, under
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import arc_costs
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import Day, one_day
from dynregion_env.simulator.trips import commits, load, next_epoch

RECEIVER, GIVER = range(2)  # where roaming couriers link more regions, the others count with the giver
N_TERMS = len(PREVIEW_FEATURES["terms"])
ROUND_OFF = 2.0**-22


class Pricing(NamedTuple):
    """One thread's memory."""

    schedule: Schedule
    sketch: Sketch
    flat: Observation  # before it is scaled; the next three are views of it
    terms: Records
    outlook: Records
    previews: Records
    encoding: Observation
    supports: Action  # (pairs,): none, but for the one that is tried
    columns: Ints  # (capacity,): each waiting order's match without supports
    is_sent: Flags  # (couriers,): whether that matching commits one who is underway
    leaving: Ints  # (couriers,): the last orders of those who leave a door that is nearer to a restaurant abroad
    n_leaving: Ints  # (1,)
    is_open: Flags  # (pairs,): whether it could change the matching
    draws: Flags  # (pairs,): whether it would draw a courier who is not sent on
    is_due: Flags  # (regions,): whether it has an order that could be committed
    unmatched_prices: Floats  # (regions,)
    changes: Floats  # (2, effects)


def allocate_pricing(city: City, schedule: Schedule) -> Pricing:
    flat, rules = np.zeros(observation_size(city, PREVIEW_FEATURES), np.float32), city.rules[0]
    terms, outlook, previews = split(city, flat, PREVIEW_FEATURES)
    for name in ("wait_price", "lost_price", "outside_price", "ftl_price", "ftmax_price"):
        # A courier's minutes are priced for a usual day, so that a real one's number of orders stays unknown.
        terms[name] = rules[name] * max(city.usual_orders() if name.startswith("ft") else rules.n_recorded, 1)
    terms["refusals"] = rules.decline_rate + rules.decline_outside + 10 * rules.decline_per_minute
    terms["early"], terms["bundles"] = rules.early, rules.max_bundle - 1
    n_pairs, n_regions = len(city.pairs), len(city.regions)
    return Pricing(
        schedule, allocate_sketch(city), flat, terms, outlook, previews, encoding(city, PREVIEW_FEATURES),
        supports=np.zeros(max(1, n_pairs), np.int8), columns=np.zeros(city.order_capacity(), np.int64),
        is_sent=np.zeros(len(city.couriers), np.bool_), leaving=np.zeros(len(city.couriers), np.int64),
        n_leaving=np.zeros(1, np.int64), is_open=np.zeros(n_pairs, np.bool_), draws=np.zeros(n_pairs, np.bool_),
        is_due=np.zeros(n_regions, np.bool_), unmatched_prices=np.zeros(n_regions), changes=np.zeros((2, len(EFFECTS))),
    )  # fmt: skip


@inlined
def price_supports(city: City, day: Day, pricing: Pricing, observation: Observation) -> None:
    _price_supports(city, under(day, pricing.supports), pricing, observation)


@inlined
def _price_supports(city: City, day: Day, pricing: Pricing, observation: Observation) -> None:
    flat, sketch = pricing.flat, pricing.sketch
    for entry in range(N_TERMS, len(flat)):
        flat[entry] = 0
    look_ahead(city, day, pricing.schedule, pricing.outlook)
    for region in range(len(city.regions)):
        sketch.linked[region] = True
    match_linked(city, day, sketch)
    _note_unaided(city, day, pricing)
    for pair in range(len(city.pairs)):
        if pricing.is_open[pair] or pricing.draws[pair]:
            day.supports[pair], count = 1, 0
            if pricing.is_open[pair]:
                for region in range(len(city.regions)):
                    sketch.linked[region] = city.rules[0].unrestricted_share > 0
                sketch.linked[city.pairs[pair].giver] = sketch.linked[city.pairs[pair].receiver] = True
                count = match_linked(city, day, sketch)
            if _compare(city, day, pricing, pair, count):
                _price(city, pricing, pair)
            day.supports[pair] = 0
    bend, scale = pricing.encoding[0], pricing.encoding[1]
    for entry in range(len(flat)):
        observation[entry] = flat[entry] / (bend[entry] * abs(flat[entry]) + scale[entry])


@inlined
def _note_unaided(city: City, day: Day, pricing: Pricing) -> None:
    """Keep the matching without supports, sum its waits, and open the pairs that could change it."""
    rules, rows, waits = city.rules[0], pricing.sketch.matching.rows, pricing.changes[RECEIVER]
    for pair in range(len(city.pairs)):
        pricing.is_open[pair] = pricing.draws[pair] = False
    for turn in range(day.clock.n_underway):
        pricing.is_sent[day.orders[day.underway[turn]].courier] = False
    for region in range(len(city.regions)):
        pricing.is_due[region] = rules.unrestricted_share > 0
    for turn in range(day.clock.n_waiting):
        order, pricing.columns[turn] = day.orders[day.waiting[turn]], rows[turn].column
        home = city.sources[order.source].region
        pricing.is_due[home] |= rules.early or order.ready < next_epoch(city, day)
        if rows[turn].column != UNMATCHED:
            pricing.is_sent[day.column_couriers[rows[turn].column]] = commits(city, day, order, rows[turn].column)
        for effect in range(of.MATCHES):
            waits[effect] = 0.0
        add_wait(city, day, day.waiting[turn], rows[turn].column, waits, 1.0)
        pricing.outlook[home].unmatched += waits[of.STRANDED] + waits[of.LATER_STRANDED]
        minutes = waits[of.COMMITTED_WAIT] + waits[of.HELD_WAIT] + waits[of.LATER_WAIT]
        pricing.outlook[home].unaided_wait += pricing.terms[0].wait_price * minutes
    for region in range(len(city.regions)):
        pricing.unmatched_prices[region] = queue_unmatched(
            city, day, pricing.schedule, region, pricing.outlook[region], pricing.terms[0]
        )
    for turn in range(day.clock.n_waiting):
        _open_for_order(city, day, pricing, day.orders[day.waiting[turn]], rows[turn].price)
    pricing.n_leaving[0] = 0
    for turn in range(day.clock.n_underway):
        order = day.orders[day.underway[turn]]
        is_abroad = day.couriers[order.courier].home_restaurant != city.sources[order.source].door_restaurant
        if is_abroad and leaves_door(city, day, day.underway[turn]):
            pricing.leaving[pricing.n_leaving[0]] = day.underway[turn]
            pricing.n_leaving[0] += 1
            _open_for_door(city, day, pricing, order)


@inlined
def _open_for_order(city: City, day: Day, pricing: Pricing, order: Record, dual_price: float) -> None:
    source, (size, ready) = city.sources[order.source], load(day, order)
    for link in range(city.zones[source.zone].first_link, 0 if order.follows else city.zones[source.zone].end_link):
        pair = city.zone_pairs[link]
        giver = city.pairs[pair].giver
        if not pricing.is_open[pair] and (pricing.is_due[giver] or pricing.is_due[source.region]):
            for start in range(day.spans[giver].first, day.spans[giver].end, WIDTH):
                cheapest = size * smallest(arc_costs(city, day, start, source, ready, city.rules[0].theta))
                pricing.is_open[pair] |= cheapest <= dual_price + ROUND_OFF


@inlined
def _open_for_door(city: City, day: Day, pricing: Pricing, order: Record) -> None:
    courier, giver = day.couriers[order.courier], city.regions[city.couriers[order.courier].region]
    if not pricing.is_sent[order.courier]:
        for pair in range(giver.first_pair, giver.end_pair):
            if not (pricing.is_open[pair] or pricing.draws[pair]):
                day.supports[pair] = 1
                pricing.draws[pair] = _target(city, day, order) != courier.home_restaurant
                day.supports[pair] = 0


@inlined
def _target(city: City, day: Day, order: Record) -> int:
    return repositioning_target(city, day, order, day.couriers[order.courier])


@inlined
def _compare(city: City, day: Day, pricing: Pricing, index: int, count: int) -> bool:
    """Sum what the support changes, and return whether a commitment or a repositioning is among that."""
    sketch, changes, pair, matters = pricing.sketch, pricing.changes, city.pairs[index], False
    for effect in range(len(EFFECTS)):
        changes[RECEIVER, effect] = changes[GIVER, effect] = 0.0
    for row in range(count):
        order = day.orders[day.waiting[sketch.turns[row]]]
        before, after = pricing.columns[sketch.turns[row]], sketch.matching.rows[row].column
        if before != after:
            matters |= (after != UNMATCHED and commits(city, day, order, after)) or (
                before != UNMATCHED and commits(city, day, order, before)
            )
    for turn in range(pricing.n_leaving[0]):
        order = day.orders[pricing.leaving[turn]]
        block, courier = city.couriers[order.courier], day.couriers[order.courier]
        if block.region == pair.giver and not _is_sent(city, day, pricing, order.courier, count):
            target = _target(city, day, order)
            if target != courier.home_restaurant:
                add_drawn(city, block, courier, target, changes[GIVER])
                matters = True
    for row in range(count if matters else 0):
        first = day.waiting[sketch.turns[row]]
        order = day.orders[first]
        before, after = pricing.columns[sketch.turns[row]], sketch.matching.rows[row].column
        for turn in range(2 if before != after else 0):
            column, sign = (after, 1.0) if turn else (before, -1.0)
            add_wait(city, day, first, column, changes[int(city.sources[order.source].region != pair.receiver)], sign)
            if column != UNMATCHED:
                end = int(city.couriers[day.column_couriers[column]].region != pair.receiver)
                add_trip(city, day, first, column, changes[end], sign)
    return matters


@inlined
def _is_sent(city: City, day: Day, pricing: Pricing, courier: int, count: int) -> bool:
    """By the matching of the `count` orders that was solved last; without any, by that without supports."""
    for row in range(count):
        column = pricing.sketch.matching.rows[row].column
        if column != UNMATCHED and day.column_couriers[column] == courier:
            return commits(city, day, day.orders[day.waiting[pricing.sketch.turns[row]]], column)
    return bool(count == 0 and pricing.is_sent[courier])


@inlined
def _price(city: City, pricing: Pricing, index: int) -> None:
    row, terms = pricing.previews[index], pricing.terms[0]
    receiver, giver = pricing.changes[RECEIVER], pricing.changes[GIVER]
    row.receiver_commits, row.receiver_wait, row.receiver_later_wait, row.receiver_unmatched, row.receiver_used = _end(
        receiver, terms, pricing.unmatched_prices[city.pairs[index].receiver]
    )
    row.giver_commits, row.giver_wait, row.giver_later_wait, row.giver_unmatched, row.giver_used = _end(
        giver, terms, pricing.unmatched_prices[city.pairs[index].giver]
    )
    row.matters, row.giver_left = 1, giver[of.LEFT]
    row.drawn, row.drawn_nearer = giver[of.DRAWN], giver[of.DRAWN_NEARER]
    both = receiver
    for effect in range(len(EFFECTS)):
        both[effect] += giver[effect]
    row.outside = terms.outside_price * both[of.OUTSIDE]
    row.stretch = terms.ftmax_price * (both[of.STRETCH] + both[of.DRAWN_STRETCH])
    row.lasting_ftl = terms.ftl_price * (both[of.LASTING_FTL] + both[of.DRAWN_LASTING_FTL])
    row.passing_ftl = terms.ftl_price * (both[of.PASSING_FTL] + both[of.DRAWN_PASSING_FTL])
    row.planned = terms.ftmax_price * both[PLANNED + of.STRETCH] + terms.ftl_price * both[PLANNED + of.LASTING_FTL]
    waits = row.receiver_wait + row.receiver_later_wait + row.giver_wait + row.giver_later_wait
    row.cost = (
        waits + row.receiver_unmatched + row.giver_unmatched + row.outside + row.stretch + row.lasting_ftl + row.planned
    )


@inlined
def _end(change: Floats, terms: Record, unmatched_price: float) -> tuple[float, float, float, float, float]:
    return (
        change[of.COMMITTED],
        terms.wait_price * (change[of.COMMITTED_WAIT] + change[of.HELD_WAIT]),
        terms.wait_price * change[of.LATER_WAIT],
        unmatched_price * (change[of.STRANDED] + change[of.LATER_STRANDED]),
        change[of.USED] + change[PLANNED + of.USED],
    )


def _price_days(city: City, days: Day, pricing: Pricing, observations: Observation) -> None:
    for row in range(len(days.clock)):
        price_supports(city, one_day(days, row), pricing, observations[row])


PRICE_DAYS = Kernel(_price_days, "the previews")
