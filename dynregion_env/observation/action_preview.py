"""`Present.preview`: whom this epoch's matching would send under any action, summed by region."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, Floats
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.machinery.randomness import uniform
from dynregion_env.observation.effects import N_EFFECTS, add_drawn, add_trip, add_wait, leaves_door
from dynregion_env.observation.rematching import (
    Rematching,
    allocate_rematching,
    match_linked,
    with_supports,
)
from dynregion_env.simulator.city import City, Pair
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import State, States, state_at
from dynregion_env.simulator.trips import commits

MARK = N_EFFECTS  # one more column: a checksum that changes if anybody goes elsewhere
GIVER, RECEIVER, OTHERS = range(3)
NO_PAIR = -1


class Preview(NamedTuple):
    """What `Present.preview` finds. `EFFECTS` names the last axis of the first two.

    Attributes:
        effects: Of the shape (regions, effects), under the given action.
        changes: Of the shape (pairs, 3, effects): what adding each of the given pairs changes in
            its giver, in its receiver, and in all other regions.
        matters: For each of those pairs, whether it changes a commitment or a repositioning.
    """

    effects: Floats
    changes: Floats
    matters: Flags


class Sketch(NamedTuple):
    """One thread's memory."""

    rematching: Rematching
    is_sent: Flags  # (couriers,)
    before: Floats  # (regions, effects + 1): under the action
    after: Floats  # likewise, with the added support


def allocate_sketch(city: City) -> Sketch:
    shape = len(city.regions), MARK + 1
    is_sent = np.zeros(len(city.couriers), np.bool_)
    return Sketch(allocate_rematching(city, city.room()), is_sent, np.zeros(shape), np.zeros(shape))


def _preview(
    city: City,
    states: States,
    sketch: Sketch,
    row: int,
    supports: Action,
    added: Array[int],
    changes: Floats,
    matters: Flags,
) -> None:
    state = with_supports(state_at(states, row), supports)
    # One loop serves the action itself too, so that the matching is compiled only once.
    for index in range(-1, len(added)):
        pair = NO_PAIR if index < 0 else added[index]
        table = sketch.before
        if pair != NO_PAIR:
            supports[pair] = 1
            table = sketch.after
        _link(city, state, sketch.rematching.is_linked, pair)
        _sum_effects(city, state, sketch, table)
        if pair != NO_PAIR:
            supports[pair] = 0
            matters[index] = _compare(sketch, city.pairs[pair], changes[index])


@inlined
def _link(city: City, state: State, is_linked: Flags, added: int) -> None:
    """The regions whose matching the added support can change."""
    links_all = added == NO_PAIR or city.params[0].unrestricted_share > 0
    for region in range(len(is_linked)):
        is_linked[region] = links_all or region == city.pairs[added].giver

    is_spreading = not links_all
    while is_spreading:
        is_spreading = False
        for index in range(len(city.pairs)):
            pair = city.pairs[index]
            if state.supports[index] and is_linked[pair.giver] != is_linked[pair.receiver]:
                is_linked[pair.giver] = True
                is_linked[pair.receiver] = True
                is_spreading = True


@inlined
def _sum_effects(city: City, state: State, sketch: Sketch, table: Floats) -> None:
    """For the linked regions."""
    rematching = sketch.rematching
    for region in range(len(table)):
        if rematching.is_linked[region]:
            for effect in range(MARK + 1):
                table[region, effect] = 0.0
    for turn in range(state.clock.n_underway):
        sketch.is_sent[state.orders[state.underway[turn]].courier] = False

    for row in range(match_linked(city, state, rematching)):
        turn = rematching.turns[row]
        first = state.waiting[turn]
        order = state.orders[first]
        column = rematching.matching.rows[row].column
        of_order = table[city.sources[order.source].region]
        add_wait(city, state, first, column, of_order, sign=1.0)
        if column == UNMATCHED:
            continue
        who = state.column_couriers[column]
        add_trip(city, state, first, column, table[city.couriers[who].region], sign=1.0)
        if commits(city, state, order, column):
            sketch.is_sent[who] = True
            of_order[MARK] += uniform(np.uint64(turn), who)

    for turn in range(state.clock.n_underway):
        order = state.orders[state.underway[turn]]
        block = city.couriers[order.courier]
        if not rematching.is_linked[block.region] or sketch.is_sent[order.courier]:
            continue
        if not leaves_door(city, state, state.underway[turn]):
            continue
        courier = state.couriers[order.courier]
        target = repositioning_target(city, state, order, courier)
        if target != courier.home_restaurant:
            add_drawn(city, block, courier, target, table[block.region])
            table[block.region, MARK] += uniform(np.uint64(order.courier), target)


@inlined
def _compare(sketch: Sketch, pair: Pair, changes: Floats) -> bool:
    """Sum what the pair changes, and return whether anybody goes elsewhere."""
    matters = False
    for region in range(len(sketch.before)):
        if not sketch.rematching.is_linked[region]:
            continue
        part = OTHERS
        if region == pair.giver:
            part = GIVER
        elif region == pair.receiver:
            part = RECEIVER
        for effect in range(N_EFFECTS):
            changes[part, effect] += sketch.after[region, effect] - sketch.before[region, effect]
        if abs(sketch.after[region, MARK] - sketch.before[region, MARK]) > 1e-9:
            matters = True
    return matters


PREVIEW = Kernel(_preview, "the matching's preview")
