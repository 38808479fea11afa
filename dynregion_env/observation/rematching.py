"""This epoch's matching, solved ahead of time under other supports.

Both kinds of preview use it.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, indices
from dynregion_env.machinery.jit import expanded, inlined
from dynregion_env.machinery.matching import Matching, allocate_matching, solver
from dynregion_env.simulator.assignment import eligible_couriers
from dynregion_env.simulator.city import City, Room
from dynregion_env.simulator.duty import n_columns
from dynregion_env.simulator.state import State


class Rematching(NamedTuple):
    """One thread's memory."""

    is_linked: Flags  # (regions,): whose orders are to be matched
    turns: Array[int]  # (capacity,): the waiting order of each of the matching's rows
    matching: Matching


def allocate_rematching(city: City, room: Room) -> Rematching:
    return Rematching(
        is_linked=np.zeros(len(city.regions), np.bool_),
        turns=indices(np.zeros(room.orders)),
        matching=allocate_matching(room.orders, room.columns),
    )


@expanded
def with_supports(state: State, supports: Action) -> State:
    """The same arrays, but for the supports."""
    return State(
        state.clock,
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
def match_linked(city: City, state: State, rematching: Rematching) -> int:
    """Match the waiting orders of the linked regions, and return their number."""
    count = 0
    for turn in range(state.clock.n_waiting):
        source = city.sources[state.orders[state.waiting[turn]].source]
        if rematching.is_linked[source.region]:
            rematching.turns[count] = turn
            count += 1
    _solve((city, state, rematching.turns), count, n_columns(state), rematching.matching)
    return count
