"""What one more support would change in this epoch: the previews price it, `Present` hands it out.

The matching is solved ahead of time under some supports, which gives the *baseline*. It is then
solved again with one support more, for the regions that this links, and the two are compared.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, Floats, Int32, Record, indices, zeroed
from dynregion_env.machinery.jit import expanded, inlined
from dynregion_env.machinery.matching import UNMATCHED, Matching, allocate_matching, solver
from dynregion_env.observation.effects import add_drawn, add_trip, add_wait, leaves_door
from dynregion_env.simulator.assignment import eligible_couriers
from dynregion_env.simulator.city import City, Pair, Room
from dynregion_env.simulator.duty import n_columns
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import Order, State
from dynregion_env.simulator.trips import commits

# The rows of a table of changes. One without the third counts the other regions with the giver.
GIVER, RECEIVER, OTHERS = range(3)


class Leaver(Record):
    """A courier who leaves a door that is nearer to a restaurant abroad than to any at home."""

    order: Int32
    target: Int32  # under the baseline's supports, unless sent on


class WhatIf(NamedTuple):
    """One thread's memory."""

    # Of the baseline.
    groups: Array[int]  # (regions,): equal for those whose matchings depend on each other
    columns: Array[int]  # (capacity,): each waiting order's match
    is_sent: Flags  # (couriers,): whether one who is underway gets committed
    leavers: Array[Leaver]  # (couriers,)
    n_leavers: Array[int]  # (1,)
    # Of the matching that was solved last.
    is_linked: Flags  # (regions,): whose orders it has
    turns: Array[int]  # (capacity,): the waiting order of each of its rows
    matching: Matching


def allocate_what_if(city: City, room: Room) -> WhatIf:
    return WhatIf(
        groups=indices(np.zeros(len(city.regions))),
        columns=indices(np.zeros(room.orders)),
        is_sent=np.zeros(room.couriers, np.bool_),
        leavers=zeroed(Leaver, room.couriers),
        n_leavers=indices([0]),
        is_linked=np.zeros(len(city.regions), np.bool_),
        turns=indices(np.zeros(room.orders)),
        matching=allocate_matching(room.orders, room.columns),
    )


@expanded
def with_supports(state: State, supports: Action) -> State:
    """The same arrays, but for the supports."""
    return State(
        state.status,
        state.orders,
        state.waiting,
        state.underway,
        state.couriers,
        supports,
        state.on_duty,
        state.column_couriers,
        state.spans,
    )


@inlined
def solve_baseline(city: City, state: State, what_if: WhatIf) -> None:
    """Under the state's supports."""
    _group_regions(city, state, what_if.groups)
    for region in range(len(city.regions)):
        what_if.is_linked[region] = True
    _match_linked(city, state, what_if)

    n_leavers = 0
    for turn in range(state.status.n_underway):
        row = state.underway[turn]
        order = state.orders[row]
        courier = state.couriers[order.courier]
        what_if.is_sent[order.courier] = False
        is_abroad = city.sources[order.source].door_restaurant != courier.home_restaurant
        if is_abroad and leaves_door(city, state, row):
            what_if.leavers[n_leavers].order = row
            what_if.leavers[n_leavers].target = repositioning_target(city, state, order, courier)
            n_leavers += 1
    what_if.n_leavers[0] = n_leavers

    for turn in range(state.status.n_waiting):
        column = what_if.matching.rows[turn].column
        what_if.columns[turn] = column
        if _is_final(city, state, state.orders[state.waiting[turn]], column):
            what_if.is_sent[state.column_couriers[column]] = True


@inlined
def try_support(
    city: City,
    state: State,
    what_if: WhatIf,
    index: int,
    changes: Floats,
    may_change_matches: bool,
    sums_plans: bool,
) -> bool:
    """Add to `changes` what the support of pair `index` changes in the baseline's effects.

    Returns whether it *matters*: whether a commitment or a repositioning changes. If it does not,
    the changes in mere plans are added only under `sums_plans`.
    """
    pair = city.pairs[index]
    for region in range(len(city.regions)):
        group = what_if.groups[region]
        is_givers = group == what_if.groups[pair.giver]
        what_if.is_linked[region] = is_givers or group == what_if.groups[pair.receiver]

    state.supports[index] = 1
    n_matched = 0
    if may_change_matches:
        n_matched = _match_linked(city, state, what_if)
    matters = _add_changed_draws(city, state, what_if, pair, n_matched, changes)
    if _changes_a_commitment(city, state, what_if, n_matched):
        matters = True
    if matters or sums_plans:
        _add_changed_matches(city, state, what_if, pair, n_matched, changes)
    state.supports[index] = 0
    return matters


@inlined
def _group_regions(city: City, state: State, groups: Array[int]) -> None:
    """Supports link their regions, and unrestricted couriers link all."""
    for region in range(len(groups)):
        groups[region] = 0 if city.params[0].unrestricted_share > 0 else region
    for index in range(len(city.pairs)):
        if not state.supports[index]:
            continue
        kept = groups[city.pairs[index].giver]
        merged = groups[city.pairs[index].receiver]
        for region in range(len(groups)):
            if groups[region] == merged:
                groups[region] = kept


@inlined
def _chosen_orders(
    problem: tuple[City, State, Array[int]],
    row: int,
    matching: Matching,
    group: int,
) -> tuple[int, float]:
    city, state, turns = problem
    return eligible_couriers((city, state), turns[row], matching, group)


_solve = solver(_chosen_orders)


@inlined
def _match_linked(city: City, state: State, what_if: WhatIf) -> int:
    """Match the waiting orders of the linked regions, and return their number."""
    count = 0
    for turn in range(state.status.n_waiting):
        source = city.sources[state.orders[state.waiting[turn]].source]
        if what_if.is_linked[source.region]:
            what_if.turns[count] = turn
            count += 1
    _solve((city, state, what_if.turns), count, n_columns(state), what_if.matching)
    return count


@inlined
def _is_final(city: City, state: State, order: Order, column: int) -> bool:
    return column != UNMATCHED and commits(city, state, order, column)


@inlined
def _changes_a_commitment(city: City, state: State, what_if: WhatIf, n_matched: int) -> bool:
    for row in range(n_matched):
        before = what_if.columns[what_if.turns[row]]
        after = what_if.matching.rows[row].column
        if before == after:
            continue
        order = state.orders[state.waiting[what_if.turns[row]]]
        if _is_final(city, state, order, after) or _is_final(city, state, order, before):
            return True
    return False


@inlined
def _add_changed_matches(
    city: City, state: State, what_if: WhatIf, pair: Pair, n_matched: int, changes: Floats
) -> None:
    for row in range(n_matched):
        before = what_if.columns[what_if.turns[row]]
        after = what_if.matching.rows[row].column
        if before == after:
            continue
        first = state.waiting[what_if.turns[row]]
        of_order = changes[_side(pair, city.sources[state.orders[first].source].region, changes)]
        for column, sign in ((before, -1.0), (after, 1.0)):
            add_wait(city, state, first, column, of_order, sign)
            if column != UNMATCHED:
                home = city.couriers[state.column_couriers[column]].region
                add_trip(city, state, first, column, changes[_side(pair, home, changes)], sign)


@inlined
def _add_changed_draws(
    city: City, state: State, what_if: WhatIf, pair: Pair, n_matched: int, changes: Floats
) -> bool:
    """Returns whether any courier repositions elsewhere."""
    has_changed = False
    for index in range(what_if.n_leavers[0]):
        order = state.orders[what_if.leavers[index].order]
        block = city.couriers[order.courier]
        if not what_if.is_linked[block.region]:
            continue
        courier = state.couriers[order.courier]
        home = courier.home_restaurant
        before = what_if.leavers[index].target
        after = before
        if block.region == pair.giver:
            after = repositioning_target(city, state, order, courier)

        # One who is sent on is no more drawn abroad than one who goes home.
        if what_if.is_sent[order.courier]:
            before = home
        if after != home and _is_sent(city, state, what_if, order.courier, n_matched):
            after = home
        if before == after:
            continue
        has_changed = True
        effects = changes[_side(pair, block.region, changes)]
        if before != home:
            add_drawn(city, block, courier, before, effects, sign=-1.0)
        if after != home:
            add_drawn(city, block, courier, after, effects, sign=1.0)
    return has_changed


@inlined
def _is_sent(city: City, state: State, what_if: WhatIf, courier: int, n_matched: int) -> bool:
    """By the matching that was solved last; if none was solved anew, by the baseline."""
    if n_matched == 0:
        return bool(what_if.is_sent[courier])
    for row in range(n_matched):
        column = what_if.matching.rows[row].column
        if column != UNMATCHED and state.column_couriers[column] == courier:
            return commits(city, state, state.orders[state.waiting[what_if.turns[row]]], column)
    return False


@inlined
def _side(pair: Pair, region: int, changes: Floats) -> int:
    if region == pair.receiver:
        return RECEIVER
    if region == pair.giver or len(changes) == OTHERS:
        return GIVER
    return OTHERS
