"""`Present.preview`: whom this epoch's matching would send under any action, summed by region."""

from typing import NamedTuple

from dynregion_env._arrays import Action, Array, Flags, Floats
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.observation.effects import add_drawn, add_trip, add_wait
from dynregion_env.observation.what_if import WhatIf, solve_baseline, try_support, with_supports
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import State, States, state_at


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


def _preview(
    city: City,
    states: States,
    what_if: WhatIf,
    supports: Action,
    added: Array[int],
    preview: Preview,
) -> None:
    """Of the first env. `preview` must be zero."""
    state = with_supports(state_at(states, 0), supports)
    _fill(city, state, what_if, added, preview)


@inlined
def _fill(city: City, state: State, what_if: WhatIf, added: Array[int], preview: Preview) -> None:
    solve_baseline(city, state, what_if)
    _add_baseline(city, state, what_if, preview.effects)
    for index in range(len(added)):
        preview.matters[index] = try_support(
            city,
            state,
            what_if,
            added[index],
            preview.changes[index],
            may_change_matches=True,
            sums_plans=True,
        )


@inlined
def _add_baseline(city: City, state: State, what_if: WhatIf, effects: Floats) -> None:
    for turn in range(state.status.n_waiting):
        first = state.waiting[turn]
        column = what_if.columns[turn]
        region = city.sources[state.orders[first].source].region
        add_wait(city, state, first, column, effects[region], sign=1.0)
        if column != UNMATCHED:
            region = city.couriers[state.column_couriers[column]].region
            add_trip(city, state, first, column, effects[region], sign=1.0)

    for index in range(what_if.n_leavers[0]):
        leaver = what_if.leavers[index]
        who = state.orders[leaver.order].courier
        block = city.couriers[who]
        courier = state.couriers[who]
        if leaver.target != courier.home_restaurant and not what_if.is_sent[who]:
            add_drawn(city, block, courier, leaver.target, effects[block.region], sign=1.0)


PREVIEW = Kernel(_preview, "the matching's preview")
