"""observation="previews": what the matching would do with each support alone, in the cost's units.

The matching is solved once without supports. A pair is solved again, for its two regions alone,
only if one of its new arcs costs no more than the order's dual value: no search for an augmenting
path would take any other.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, Floats, Observation, indices
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import WIDTH, smallest
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.observation import effects
from dynregion_env.observation.effects import N_EFFECTS, add_drawn, add_trip, add_wait, leaves_door
from dynregion_env.observation.features import PREVIEW_FEATURES, Outlook, PairPreview, Terms
from dynregion_env.observation.layout import observation_size, scaling_of, split
from dynregion_env.observation.outlook import Schedule, look_ahead, queue_unmatched
from dynregion_env.observation.pricing import price_changes
from dynregion_env.observation.rematching import (
    Rematching,
    allocate_rematching,
    match_linked,
    with_supports,
)
from dynregion_env.observation.scaling import Scaling, squash_all
from dynregion_env.simulator.city import City, Room
from dynregion_env.simulator.duty import arc_costs
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import Order, State
from dynregion_env.simulator.trips import commits, load, next_epoch

RECEIVER, GIVER = range(2)  # where roaming couriers link more regions, those count with the giver
ROUND_OFF = 2.0**-22


class Previewer(NamedTuple):
    """One thread's memory. "Unaided" is the matching without supports."""

    rematching: Rematching
    flat: Observation  # before it is scaled; the next three are views of it
    terms: Array[Terms]
    outlook: Array[Outlook]
    previews: Array[PairPreview]
    scaling: Scaling
    supports: Action  # (pairs,): none, but for the one that is tried
    unaided_columns: Array[int]  # (capacity,): each waiting order's match
    is_sent: Flags  # (couriers,): whether the unaided matching commits one who is underway
    leaving: Array[int]  # the last orders of those who leave a door nearer to a restaurant abroad
    n_leaving: Array[int]  # (1,)
    is_open: Flags  # (pairs,): whether it could change the matching
    draws: Flags  # (pairs,): whether it would draw a courier who is not sent on
    is_due: Flags  # (regions,): whether it has an order that could be committed
    unmatched_prices: Floats  # (regions,)
    changes: Floats  # (2, effects): in the receiver and the giver


def allocate_previewer(city: City, room: Room) -> Previewer:
    flat = np.zeros(observation_size(city, PREVIEW_FEATURES), np.float32)
    terms, outlook, previews = split(city, flat, PREVIEW_FEATURES)
    n_pairs = len(city.pairs)
    n_regions = len(city.regions)
    return Previewer(
        rematching=allocate_rematching(city, room),
        flat=flat,
        terms=terms,
        outlook=outlook,
        previews=previews,
        scaling=scaling_of(city, PREVIEW_FEATURES),
        supports=np.zeros(max(1, n_pairs), np.int8),
        unaided_columns=indices(np.zeros(room.orders)),
        is_sent=np.zeros(room.couriers, np.bool_),
        leaving=indices(np.zeros(room.couriers)),
        n_leaving=indices([0]),
        is_open=np.zeros(n_pairs, np.bool_),
        draws=np.zeros(n_pairs, np.bool_),
        is_due=np.zeros(n_regions, np.bool_),
        unmatched_prices=np.zeros(n_regions),
        changes=np.zeros((2, N_EFFECTS)),
    )


@inlined
def preview_supports(
    city: City,
    state: State,
    schedule: Schedule,
    previewer: Previewer,
    observation: Observation,
) -> None:
    # This is a function of its own, since the caller of `with_supports` must store nothing.
    _preview_supports(
        city, with_supports(state, previewer.supports), schedule, previewer, observation
    )


@inlined
def _preview_supports(
    city: City,
    state: State,
    schedule: Schedule,
    previewer: Previewer,
    observation: Observation,
) -> None:
    rematching = previewer.rematching
    for entry in range(len(previewer.flat)):
        previewer.flat[entry] = 0
    previewer.terms[0] = schedule.terms[0]
    look_ahead(city, state, schedule, previewer.outlook)

    for region in range(len(city.regions)):
        rematching.is_linked[region] = True
    match_linked(city, state, rematching)
    _note_unaided(city, state, schedule, previewer)
    _open_pairs(city, state, previewer)

    for index in range(len(city.pairs)):
        if not (previewer.is_open[index] or previewer.draws[index]):
            continue
        pair = city.pairs[index]
        state.supports[index] = 1
        n_matched = 0
        if previewer.is_open[index]:
            for region in range(len(city.regions)):
                rematching.is_linked[region] = city.params[0].unrestricted_share > 0
            rematching.is_linked[pair.giver] = True
            rematching.is_linked[pair.receiver] = True
            n_matched = match_linked(city, state, rematching)
        if _compare(city, state, previewer, index, n_matched):
            price_changes(
                previewer.previews[index],
                previewer.terms[0],
                previewer.changes[RECEIVER],
                previewer.changes[GIVER],
                previewer.unmatched_prices[pair.receiver],
                previewer.unmatched_prices[pair.giver],
            )
        state.supports[index] = 0
    squash_all(previewer.flat, previewer.scaling, observation)


@inlined
def _note_unaided(city: City, state: State, schedule: Schedule, previewer: Previewer) -> None:
    """Keep the matching without supports, which was solved last, and sum its waits."""
    params = city.params[0]
    terms = previewer.terms[0]
    for turn in range(state.clock.n_underway):
        previewer.is_sent[state.orders[state.underway[turn]].courier] = False
    for region in range(len(city.regions)):
        previewer.is_due[region] = params.unrestricted_share > 0

    waits = previewer.changes[RECEIVER]  # as scratch
    for turn in range(state.clock.n_waiting):
        order = state.orders[state.waiting[turn]]
        home = city.sources[order.source].region
        column = previewer.rematching.matching.rows[turn].column
        previewer.unaided_columns[turn] = column
        if params.early or order.ready < next_epoch(city, state):
            previewer.is_due[home] = True
        if column != UNMATCHED:
            previewer.is_sent[state.column_couriers[column]] = commits(city, state, order, column)

        for effect in range(effects.MATCHES):
            waits[effect] = 0.0
        add_wait(city, state, state.waiting[turn], column, waits, sign=1.0)
        minutes = (
            waits[effects.COMMITTED_WAIT] + waits[effects.HELD_WAIT] + waits[effects.LATER_WAIT]
        )
        outlook = previewer.outlook[home]
        outlook.unmatched += waits[effects.STRANDED] + waits[effects.LATER_STRANDED]
        outlook.unaided_wait += terms.wait_price * minutes

    for region in range(len(city.regions)):
        previewer.unmatched_prices[region] = queue_unmatched(
            city, state, schedule, region, previewer.outlook[region], terms
        )


@inlined
def _open_pairs(city: City, state: State, previewer: Previewer) -> None:
    """Find the pairs that could change the unaided matching, or draw a courier."""
    for pair in range(len(city.pairs)):
        previewer.is_open[pair] = False
        previewer.draws[pair] = False
    for turn in range(state.clock.n_waiting):
        order = state.orders[state.waiting[turn]]
        if not order.follows:
            dual = previewer.rematching.matching.rows[turn].dual
            _open_for_order(city, state, previewer, order, dual)

    n_leaving = 0
    for turn in range(state.clock.n_underway):
        row = state.underway[turn]
        order = state.orders[row]
        nearest = city.sources[order.source].door_restaurant
        is_abroad = nearest != state.couriers[order.courier].home_restaurant
        if is_abroad and leaves_door(city, state, row):
            previewer.leaving[n_leaving] = row
            n_leaving += 1
            if not previewer.is_sent[order.courier]:
                _open_for_door(city, state, previewer, order)
    previewer.n_leaving[0] = n_leaving


@inlined
def _open_for_order(
    city: City,
    state: State,
    previewer: Previewer,
    order: Order,
    dual: float,
) -> None:
    source = city.sources[order.source]
    zone = city.zones[source.zone]
    size, ready = load(state, order)
    for link in range(zone.first_link, zone.end_link):
        pair = city.zone_pairs[link]
        giver = city.pairs[pair].giver
        is_due = previewer.is_due[giver] or previewer.is_due[source.region]
        if previewer.is_open[pair] or not is_due:
            continue
        for start in range(state.spans[giver].first, state.spans[giver].end, WIDTH):
            costs = arc_costs(city, state, start, source, ready, city.params[0].theta)
            if size * smallest(costs) <= dual + ROUND_OFF:
                previewer.is_open[pair] = True


@inlined
def _open_for_door(city: City, state: State, previewer: Previewer, order: Order) -> None:
    courier = state.couriers[order.courier]
    giver = city.regions[city.couriers[order.courier].region]
    for pair in range(giver.first_pair, giver.end_pair):
        if previewer.is_open[pair] or previewer.draws[pair]:
            continue
        state.supports[pair] = 1
        target = repositioning_target(city, state, order, courier)
        state.supports[pair] = 0
        previewer.draws[pair] = target != courier.home_restaurant


@inlined
def _compare(city: City, state: State, previewer: Previewer, index: int, n_matched: int) -> bool:
    """Sum what the support of pair `index` changes, after `n_matched` orders were matched anew.

    Returns whether a commitment or a repositioning changes.
    """
    turns = previewer.rematching.turns
    matches = previewer.rematching.matching.rows
    pair = city.pairs[index]
    for effect in range(N_EFFECTS):
        previewer.changes[RECEIVER, effect] = 0.0
        previewer.changes[GIVER, effect] = 0.0

    matters = _add_drawn_couriers(city, state, previewer, pair.giver, n_matched)
    for row in range(n_matched):
        order = state.orders[state.waiting[turns[row]]]
        before = previewer.unaided_columns[turns[row]]
        after = matches[row].column
        if before == after:
            continue
        if _is_final(city, state, order, after) or _is_final(city, state, order, before):
            matters = True
    if not matters:
        return False

    for row in range(n_matched):
        first = state.waiting[turns[row]]
        before = previewer.unaided_columns[turns[row]]
        after = matches[row].column
        if before == after:
            continue
        for column, sign in ((before, -1.0), (after, 1.0)):
            _add_match(city, state, previewer.changes, pair.receiver, first, column, sign)
    return True


@inlined
def _is_final(city: City, state: State, order: Order, column: int) -> bool:
    return column != UNMATCHED and commits(city, state, order, column)


@inlined
def _add_match(
    city: City,
    state: State,
    changes: Floats,
    receiver: int,
    first: int,
    column: int,
    sign: float,
) -> None:
    home = city.sources[state.orders[first].source].region
    add_wait(city, state, first, column, changes[RECEIVER if home == receiver else GIVER], sign)
    if column != UNMATCHED:
        home = city.couriers[state.column_couriers[column]].region
        add_trip(city, state, first, column, changes[RECEIVER if home == receiver else GIVER], sign)


@inlined
def _add_drawn_couriers(
    city: City,
    state: State,
    previewer: Previewer,
    giver: int,
    n_matched: int,
) -> bool:
    """Returns whether any of the giver's couriers repositions abroad."""
    draws_any = False
    for index in range(previewer.n_leaving[0]):
        order = state.orders[previewer.leaving[index]]
        block = city.couriers[order.courier]
        if block.region != giver or _is_sent(city, state, previewer, order.courier, n_matched):
            continue
        courier = state.couriers[order.courier]
        target = repositioning_target(city, state, order, courier)
        if target != courier.home_restaurant:
            add_drawn(city, block, courier, target, previewer.changes[GIVER])
            draws_any = True
    return draws_any


@inlined
def _is_sent(city: City, state: State, previewer: Previewer, courier: int, n_matched: int) -> bool:
    """By the matching that was solved last; if none was solved anew, by the unaided one."""
    if n_matched == 0:
        return bool(previewer.is_sent[courier])
    rematching = previewer.rematching
    for row in range(n_matched):
        column = rematching.matching.rows[row].column
        if column != UNMATCHED and state.column_couriers[column] == courier:
            return commits(city, state, state.orders[state.waiting[rematching.turns[row]]], column)
    return False
