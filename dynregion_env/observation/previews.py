"""Whom this epoch's matching would really send under some supports, summed by region. No time passes."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Flags, Floats, Ints
from dynregion_env.machinery.jit import Kernel, expanded, inlined
from dynregion_env.machinery.matching import UNMATCHED, Matching, allocate_matching, solver
from dynregion_env.machinery.randomness import uniform
from dynregion_env.observation.effects import EFFECTS, add_drawn, add_trip, add_wait, leaves_door
from dynregion_env.simulator.assignment import eligible_couriers
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import Day, one_day
from dynregion_env.simulator.trips import commits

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
    day = under(one_day(days, row), supports)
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


@expanded
def under(day: Day, supports: Action) -> Day:
    return Day(
        day.clock, day.orders, day.waiting, day.underway, day.couriers, supports, day.on_duty, day.column_couriers,
        day.spans,
    )  # fmt: skip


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
def match_linked(city: City, day: Day, sketch: Sketch) -> int:
    """Match the waiting orders of the linked regions, whose turns it lists, and return their number."""
    count = 0
    for turn in range(day.clock.n_waiting):
        sketch.turns[count] = turn
        count += sketch.linked[city.sources[day.orders[day.waiting[turn]].source].region]
    _solve((city, day, sketch.turns), count, day.spans[len(day.spans) - 1].end, sketch.matching)
    return count


@inlined
def _sum_effects(city: City, day: Day, sketch: Sketch, table: Floats) -> None:
    for region in range(len(table)):
        for effect in range(MARK + 1 if sketch.linked[region] else 0):
            table[region, effect] = 0.0
    for turn in range(day.clock.n_underway):
        sketch.sent[day.orders[day.underway[turn]].courier] = False
    for row in range(match_linked(city, day, sketch)):
        first, column = day.waiting[sketch.turns[row]], sketch.matching.rows[row].column
        order = day.orders[first]
        own = table[city.sources[order.source].region]
        add_wait(city, day, first, column, own, 1.0)
        if column != UNMATCHED:
            courier = day.column_couriers[column]
            add_trip(city, day, first, column, table[city.couriers[courier].region], 1.0)
            if commits(city, day, order, column):
                sketch.sent[courier] = True
                own[MARK] += uniform(np.uint64(sketch.turns[row]), courier)
    for turn in range(day.clock.n_underway):
        order = day.orders[day.underway[turn]]
        block, courier = city.couriers[order.courier], day.couriers[order.courier]
        is_asked = sketch.linked[block.region] and not sketch.sent[order.courier]
        if is_asked and leaves_door(city, day, day.underway[turn]):
            target = repositioning_target(city, day, order, courier)
            if target != courier.home_restaurant:
                add_drawn(city, block, courier, target, table[block.region])
                table[block.region, MARK] += uniform(np.uint64(order.courier), target)


PREVIEW = Kernel(_preview, "the matching's preview")
