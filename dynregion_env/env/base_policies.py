"""A *base policy* is what rollouts follow after their first action: a `LinearRule` or an `Mlp`.

Each kind gets kernels of its own, so only those who use a network wait for its code.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from dynregion_env._arrays import Action, Floats, Observation
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import (
    Round,
    allocate_round,
    asked_pair,
    has_question,
    open_round,
    pose,
    take_answer,
)
from dynregion_env.machinery.dense import Dense, allocate_values, forward
from dynregion_env.machinery.jit import by_class, compiled, inlined
from dynregion_env.observation.linear_rule import LinearRule, PlacedRule, follow_rule, place_rule
from dynregion_env.observation.mlp import Mlp
from dynregion_env.observation.observe import Notes
from dynregion_env.observation.outlook import RECENT_SLOTS, SLOT_MINUTES
from dynregion_env.observation.questions import N_FEATURES
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import State, States, state_at

LEFT_OPEN = -1  # in place of an action's bit: the base policy decides


class PlacedNetwork(NamedTuple):
    """An Mlp for one `Day`, with the memory in which it answers its own rounds."""

    dense: Dense
    values: Floats
    question: Observation
    round_: Round
    recent_minutes: float = (RECENT_SLOTS + 1) * SLOT_MINUTES  # as for a rule


BasePolicy: TypeAlias = LinearRule | Mlp
Placed: TypeAlias = PlacedRule | PlacedNetwork


def place(day: Day, base: BasePolicy) -> Placed:
    if isinstance(base, LinearRule):
        return place_rule(day.city, base)
    question = np.zeros(N_FEATURES, np.float32)
    return PlacedNetwork(base._dense, allocate_values(base._dense), question, allocate_round(day))


# Set the state's supports. `given` has a row of bits that are not left open, or no row.


@inlined
def _follow_rule(rule: PlacedRule, city: City, state: State, notes: Notes, given: Action) -> None:
    follow_rule(city, state, notes, rule, state.supports)


@inlined
def _follow_network(
    network: PlacedNetwork, city: City, state: State, notes: Notes, given: Action
) -> None:
    _answer_round(network, city, state, given, state.supports)


follow = by_class({PlacedRule: _follow_rule, PlacedNetwork: _follow_network})


# The answer to the present question of an env's round.


@inlined
def _answer_of_rule(rule: PlacedRule, round_: Round, question: Observation) -> np.int64:
    return np.int64(round_.by_rule[asked_pair(round_)])


@inlined
def _answer_of_network(network: PlacedNetwork, round_: Round, question: Observation) -> np.int64:
    forward(network.dense, question, network.values)
    outputs = network.values[-1]
    if network.dense.widths[-1] == 2:
        return np.int64(outputs[1] > outputs[0])
    return np.int64(outputs[0] > 0)


answer_of = by_class({PlacedRule: _answer_of_rule, PlacedNetwork: _answer_of_network})


# Write into the one row of `plan` how an env's round ends, if its present question gets this answer
# and the base policy gives the later ones.


@inlined
def _complete_by_rule(
    rule: PlacedRule, city: City, states: States, round_: Round, answer: int, plan: Action
) -> None:
    for pair in range(len(round_.supports)):
        plan[0, pair] = round_.supports[pair] | round_.by_rule[pair]
    plan[0, asked_pair(round_)] = answer


@inlined
def _complete_by_network(
    network: PlacedNetwork, city: City, states: States, round_: Round, answer: int, plan: Action
) -> None:
    for pair in range(len(round_.supports)):
        plan[0, pair] = round_.supports[pair]
    plan[0, asked_pair(round_)] = answer
    cursor = round_.cursor[0]
    for turn in range(cursor.turn + 1, cursor.n_questions):
        plan[0, round_.queue[turn]] = LEFT_OPEN
    _answer_round(network, city, state_at(states, 0), plan, plan[0])


complete_round = by_class({PlacedRule: _complete_by_rule, PlacedNetwork: _complete_by_network})


@compiled
def _answer_round(
    network: PlacedNetwork, city: City, state: State, given: Action, supports: Action
) -> None:
    round_ = network.round_
    open_round(city, state, round_)
    while has_question(round_):
        answer = np.int64(given[0, asked_pair(round_)] if len(given) else LEFT_OPEN)
        if answer == LEFT_OPEN:
            pose(city, round_, network.question)
            answer = _answer_of_network(network, round_, network.question)
        take_answer(city, state, round_, int(answer))
    for pair in range(len(supports)):
        supports[pair] = round_.supports[pair]
