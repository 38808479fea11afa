"""Whom this epoch's matching would really send under some supports, summed by region. No time passes."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Flags, Floats, Ints, Record
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.machinery.matching import UNMATCHED, Matching, allocate_matching, solver
from dynregion_env.machinery.randomness import uniform
from dynregion_env.observation.census import staying
from dynregion_env.simulator.assignment import eligible_couriers
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import next_epoch
from dynregion_env.simulator.routes import approach_minutes, home_restaurant, is_outside, repositioning_target, travel
from dynregion_env.simulator.state import LEAVES, Day

LONGEST_MINUTES = 90.0

# docs/observation.md says what each one means.
_OF_ORDERS = ("committed", "committed_wait", "held", "held_wait", "later_wait", "unmatched", "later_unmatched")
_OF_MATCHES = ("matches", "outside", "approach", "stretch", "lasting_ftl", "passing_ftl", "used", "last", "left")
_OF_DRAWN = ("drawn", "drawn_lasting_ftl", "drawn_passing_ftl", "drawn_stretch", "drawn_nearer")
EFFECTS = (*_OF_ORDERS, *_OF_MATCHES, *(f"planned_{name}" for name in _OF_MATCHES), *_OF_DRAWN)
COMMITTED, PLANNED, DRAWN = (EFFECTS.index(name) for name in ("matches", "planned_matches", "drawn"))
MARK = len(EFFECTS)  # one more column, which changes if anybody goes elsewhere


class Preview(NamedTuple):
    effects: Floats  # (regions, effects): under the given supports
    changes: Floats  # (pairs, 3, effects): what adding each pair changes in its giver, its receiver and all others
    matters: Flags  # (pairs,): whether it changes a commitment or a repositioning


class Sketch(NamedTuple):
    """One thread's memory."""

    matching: Matching
    turns: Ints  # (capacity,): the waiting orders that are being matched
    linked: Flags  # (regions,): whose they are
    sent: Flags  # (couriers,)
    tables: Floats  # (2, regions, effects + 1): without and with the added support


def allocate_sketch(city: City) -> Sketch:
    capacity, n_regions = city.order_capacity(), len(city.regions)
    flags = np.zeros(n_regions, np.bool_), np.zeros(len(city.couriers), np.bool_)
    matching = allocate_matching(capacity, city.column_capacity())
    return Sketch(matching, np.zeros(capacity, np.int64), *flags, np.zeros((2, n_regions, MARK + 1)))


def _preview(
    city: City, days: Day, sketch: Sketch, row: int, supports: Action, added: Ints, changes: Floats, matters: Flags
) -> None:
    day = Day(
        days.clock[row], days.orders[row], days.waiting[row], days.underway[row], days.couriers[row], supports,
        days.on_duty[row], days.column_couriers[row], days.spans[row],
    )  # fmt: skip
    for turn in range(-1, len(added)):  # first without an addition
        if turn >= 0:
            supports[added[turn]] = 1
        _link(city, day, sketch.linked, added[turn] if turn >= 0 else -1)
        _sum_effects(city, day, sketch, sketch.tables[int(turn >= 0)])
        if turn < 0:
            continue
        supports[added[turn]], pair = 0, city.pairs[added[turn]]
        for region in range(len(city.regions)):
            if sketch.linked[region]:
                part = 0 if region == pair.giver else 1 if region == pair.receiver else 2
                for effect in range(MARK):
                    changes[turn, part, effect] += sketch.tables[1, region, effect] - sketch.tables[0, region, effect]
                matters[turn] |= abs(sketch.tables[1, region, MARK] - sketch.tables[0, region, MARK]) > 1e-9


@inlined
def _link(city: City, day: Day, linked: Flags, added: int) -> None:
    """The regions whose matching the added support can change."""
    for region in range(len(linked)):
        linked[region] = added < 0 or city.rules[0].unrestricted_share > 0 or region == city.pairs[added].giver
    spreading = added >= 0
    while spreading:
        spreading = False
        for index in range(len(city.pairs)):
            pair = city.pairs[index]
            if day.supports[index] and linked[pair.giver] != linked[pair.receiver]:
                spreading = linked[pair.giver] = linked[pair.receiver] = True


@inlined
def _chosen_orders(problem: tuple[City, Day, Ints], row: int, matching: Matching, group: int) -> tuple[int, float]:
    return eligible_couriers((problem[0], problem[1]), problem[2][row], matching, group)


_solve = solver(_chosen_orders)


@inlined
def _sum_effects(city: City, day: Day, sketch: Sketch, table: Floats) -> None:
    rules, due, count = city.rules[0], next_epoch(city, day), 0
    for region in range(len(table)):
        for effect in range(MARK + 1 if sketch.linked[region] else 0):
            table[region, effect] = 0.0
    for turn in range(day.clock.n_waiting):
        sketch.turns[count] = turn
        count += sketch.linked[city.sources[day.orders[day.waiting[turn]].source].region]
    for turn in range(day.clock.n_underway):
        sketch.sent[day.orders[day.underway[turn]].courier] = False
    _solve((city, day, sketch.turns), count, day.spans[len(day.spans) - 1].end, sketch.matching)
    for row in range(count):
        order, column = day.orders[day.waiting[sketch.turns[row]]], sketch.matching.rows[row].column
        source, is_ready = city.sources[order.source], order.ready < due
        own = table[source.region]
        if column == UNMATCHED:
            own[5 if is_ready else 6] += 1
            continue
        courier, leaves = day.column_couriers[column], day.on_duty[LEAVES, column]
        approach, commits = approach_minutes(rules, day, column, source), is_ready and leaves < due
        pickup = max(order.ready, leaves + approach + rules.pickup_walk)
        own[1 if commits else 3 if is_ready else 4] += min(pickup - max(order.ready, day.clock.time), LONGEST_MINUTES)
        own[0 if commits else 2] += is_ready
        if commits:
            sketch.sent[courier] = True
            own[MARK] += uniform(np.uint64(sketch.turns[row]), courier)
        cells = table[city.couriers[courier].region, COMMITTED if commits else PLANNED :]
        _add_match(city, city.couriers[courier], day.couriers[courier], source, leaves, approach, pickup, cells)
    for turn in range(day.clock.n_underway):
        order = day.orders[day.underway[turn]]
        region, courier = city.couriers[order.courier].region, day.couriers[order.courier]
        if sketch.linked[region] and courier.free_at < due and not sketch.sent[order.courier]:
            _add_repositioning(city, day, order, courier, table[region, DRAWN:])


@compiled
def _add_match(
    city: City,
    block: Record,
    courier: Record,
    source: Record,
    leaves: float,
    approach: float,
    pickup: float,
    cells: Floats,
) -> None:
    rules, home = city.rules[0], city.restaurants[home_restaurant(city, block, courier, source)]
    free_at = pickup + rules.pickup_walk + source.trip + 2 * rules.dropoff_walk
    back_at = free_at + travel(rules, source.door_x, source.door_y, home.x, home.y)
    ftl, stays = travel(rules, block.x, block.y, home.x, home.y), staying(block.off - back_at)
    to_pickup = travel(rules, block.x, block.y, source.x, source.y)
    to_door = travel(rules, block.x, block.y, source.door_x, source.door_y)
    cells[0] += 1
    cells[1] += is_outside(source, block, courier)
    cells[2] += approach
    cells[3] += max(0.0, max(to_pickup, to_door, ftl) - courier.ftmax)
    cells[4] += (1 - stays) * (ftl - courier.next_ftl)
    cells[5] += stays * (ftl - courier.next_ftl)
    cells[6] += max(0.0, min(back_at, block.off) - leaves)
    cells[7] += back_at > block.off
    cells[8] += min(max(0.0, block.off - back_at), LONGEST_MINUTES)


@inlined
def _add_repositioning(city: City, day: Day, order: Record, courier: Record, cells: Floats) -> None:
    rules, block, chosen = city.rules[0], city.couriers[order.courier], repositioning_target(city, day, order, courier)
    if chosen != courier.home_restaurant:
        target, home = city.restaurants[chosen], city.restaurants[courier.home_restaurant]
        ftl, stays = travel(rules, block.x, block.y, target.x, target.y), staying(block.off - courier.free_at)
        cells[0] += 1
        cells[1] += (1 - stays) * (ftl - courier.next_ftl)
        cells[2] += stays * (ftl - courier.next_ftl)
        cells[3] += max(0.0, ftl - courier.ftmax)
        cells[4] += travel(rules, courier.x, courier.y, home.x, home.y) - travel(
            rules, courier.x, courier.y, target.x, target.y
        )
        cells[5] += uniform(np.uint64(order.courier), chosen)


PREVIEW = Kernel(_preview, "the matching's preview")
