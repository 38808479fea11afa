"""observation="previews": what the matching would do with each support alone, in the cost's units.

The matching is solved once without supports. A pair is solved again, for its two regions alone,
only if one of its new arcs costs no more than the order's dual value: no search for an augmenting
path would take any other.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, Floats, Observation
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import WIDTH, smallest
from dynregion_env.observation import effects
from dynregion_env.observation.effects import N_EFFECTS, add_wait
from dynregion_env.observation.features import PREVIEW_FEATURES, Outlook, PairPreview, Terms
from dynregion_env.observation.layout import observation_size, scaling_of, split
from dynregion_env.observation.outlook import Schedule, look_ahead, queue_unmatched
from dynregion_env.observation.pricing import price_changes
from dynregion_env.observation.scaling import Scaling, squash_all
from dynregion_env.observation.what_if import (
    GIVER,
    RECEIVER,
    WhatIf,
    allocate_what_if,
    solve_baseline,
    try_support,
    with_supports,
)
from dynregion_env.simulator.city import City, Room
from dynregion_env.simulator.duty import arc_costs
from dynregion_env.simulator.routes import repositioning_target
from dynregion_env.simulator.state import Order, State
from dynregion_env.simulator.trips import load, next_epoch

ROUND_OFF = 2.0**-22


class Previewer(NamedTuple):
    """One thread's memory. "Unaided" is the matching without supports."""

    what_if: WhatIf
    flat: Observation  # before it is scaled; the next three are views of it
    terms: Array[Terms]
    outlook: Array[Outlook]
    previews: Array[PairPreview]
    scaling: Scaling
    supports: Action  # (pairs,): none, but for the one that is tried
    is_open: Flags  # (pairs,): whether it could change the matching
    draws: Flags  # (pairs,): whether it would draw a courier who is not sent on
    is_due: Flags  # (regions,): whether it has an order that could be committed
    unmatched_prices: Floats  # (regions,)
    changes: Floats  # (2, effects): in the giver and the receiver


def allocate_previewer(city: City, room: Room) -> Previewer:
    flat = np.zeros(observation_size(city, PREVIEW_FEATURES), np.float32)
    terms, outlook, previews = split(city, flat, PREVIEW_FEATURES)
    n_pairs = len(city.pairs)
    n_regions = len(city.regions)
    return Previewer(
        what_if=allocate_what_if(city, room),
        flat=flat,
        terms=terms,
        outlook=outlook,
        previews=previews,
        scaling=scaling_of(city, PREVIEW_FEATURES),
        supports=np.zeros(max(1, n_pairs), np.int8),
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
    for entry in range(len(previewer.flat)):
        previewer.flat[entry] = 0
    previewer.terms[0] = schedule.terms[0]
    look_ahead(city, state, schedule, previewer.outlook)

    solve_baseline(city, state, previewer.what_if)
    _note_unaided(city, state, schedule, previewer)
    _open_pairs(city, state, previewer)

    for index in range(len(city.pairs)):
        if previewer.is_open[index] or previewer.draws[index]:
            preview_pair(city, state, previewer, index, previewer.is_open[index])
    squash_all(previewer.flat, previewer.scaling, observation)


@inlined
def preview_pair(
    city: City, state: State, previewer: Previewer, index: int, may_change_matches: bool
) -> bool:
    """Against the baseline that was solved last. Returns whether it matters, and then has a row."""
    changes = previewer.changes
    for effect in range(N_EFFECTS):
        changes[GIVER, effect] = 0.0
        changes[RECEIVER, effect] = 0.0
    what_if = previewer.what_if
    if not try_support(city, state, what_if, index, changes, may_change_matches, sums_plans=False):
        return False

    pair = city.pairs[index]
    price_changes(
        previewer.previews[index],
        previewer.terms[0],
        changes[GIVER],
        changes[RECEIVER],
        previewer.unmatched_prices[pair.giver],
        previewer.unmatched_prices[pair.receiver],
    )
    return True


@inlined
def _note_unaided(city: City, state: State, schedule: Schedule, previewer: Previewer) -> None:
    """Sum the waits of the matching without supports."""
    params = city.params[0]
    terms = previewer.terms[0]
    for region in range(len(city.regions)):
        previewer.is_due[region] = params.unrestricted_share > 0

    waits = previewer.changes[RECEIVER]  # as scratch
    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        home = city.sources[order.source].region
        if params.early or order.ready < next_epoch(city, state):
            previewer.is_due[home] = True

        for effect in range(effects.MATCHES):
            waits[effect] = 0.0
        add_wait(city, state, state.waiting[turn], previewer.what_if.columns[turn], waits, sign=1.0)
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
    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        if not order.follows:
            dual = previewer.what_if.matching.rows[turn].dual
            _open_for_order(city, state, previewer, order, dual)

    what_if = previewer.what_if
    for index in range(what_if.n_leavers[0]):
        order = state.orders[what_if.leavers[index].order]
        if not what_if.is_sent[order.courier]:
            _open_for_door(city, state, previewer, order)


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
