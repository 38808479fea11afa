"""A *round*: the questions of one epoch. The pairwise env asks by this code, and so do
`pairwise_policy` and the rollouts that follow a network.

It asks about the supports whose preview matters, the one with the lowest previewed cost first.
After a yes, the later ones are previewed again, and those that no longer matter are skipped. It
reads only what the observations do, so it knows nothing of the future.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Ints, Observation, Record, indices, zeroed
from dynregion_env.env.day import Day
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.observation.fitted import rule_under
from dynregion_env.observation.linear_rule import PlacedRule, place_rule, turns_on
from dynregion_env.observation.observe import Notes, allocate_notes, observe
from dynregion_env.observation.outlook import Schedule
from dynregion_env.observation.previews import (
    Previewer,
    allocate_previewer,
    preview_pair,
    preview_supports,
)
from dynregion_env.observation.questions import (
    FEATURE_NAMES,
    N_FEATURES,
    SCALES,
    copied_entries,
    scaled,
)
from dynregion_env.observation.what_if import solve_baseline, with_supports
from dynregion_env.simulator.city import City, Pair
from dynregion_env.simulator.state import State, States, state_at

NO_ANSWER = -1

# Where these parts of a question begin.
_RULE = FEATURE_NAMES.index("rule.answer")
_ON = FEATURE_NAMES.index("on.from_giver")
_LATER = FEATURE_NAMES.index("later.from_giver")
_LATER_BY_RULE = FEATURE_NAMES.index("later_by_rule.from_giver")


class Cursor(Record):
    number: int  # it counts the rounds, so that nothing is remembered from an earlier one
    turn: int  # the present question's place in the queue
    n_questions: int
    n_yes: int


class Round(NamedTuple):
    """One env's, for one `Day`."""

    # These are fixed.
    schedule: Schedule
    rule: PlacedRule
    entries: Ints  # (pairs, copied features)
    # These last for an epoch.
    cursor: Array[Cursor]  # (1,)
    queue: Array[int]  # (pairs,): in the order of asking
    supports: Action  # (pairs,): those that were answered with yes
    by_rule: Action  # (pairs,): those that are still to be asked, and that `rule` would turn on
    notes: Notes
    previewer: Previewer
    # Scratch for the scaled observations, which a question does not use.
    features: Observation
    previews: Observation


def allocate_round(day: Day) -> Round:
    city = day.city
    room = day.room
    notes = allocate_notes(city, room)
    previewer = allocate_previewer(city, room)
    return Round(
        schedule=day.schedule,
        rule=_placed_rule(day),
        entries=_copied_entries(day),
        cursor=zeroed(Cursor, 1),
        queue=indices(np.zeros(room.bits)),
        supports=np.zeros(room.bits, np.int8),
        by_rule=np.zeros(room.bits, np.int8),
        notes=notes,
        previewer=previewer,
        features=np.zeros_like(notes.flat),
        previews=np.zeros_like(previewer.flat),
    )


@functools.lru_cache(256)
def _placed_rule(day: Day) -> PlacedRule:
    return place_rule(day.city, rule_under(day.weights))


@functools.lru_cache(256)
def _copied_entries(day: Day) -> Ints:
    return copied_entries(day.city)


@inlined
def has_question(round_: Round) -> bool:
    cursor = round_.cursor[0]
    return cursor.turn < cursor.n_questions


@inlined
def asked_pair(round_: Round) -> int:
    return round_.queue[round_.cursor[0].turn]


@inlined
def clear_round(round_: Round) -> None:
    cursor = round_.cursor[0]
    cursor.number += 1
    cursor.turn = 0
    cursor.n_questions = 0
    cursor.n_yes = 0
    for pair in range(len(round_.supports)):
        round_.supports[pair] = 0
        round_.by_rule[pair] = 0


@compiled
def open_round(city: City, state: State, round_: Round) -> None:
    """After `list_on_duty`."""
    clear_round(round_)
    preview_supports(city, state, round_.schedule, round_.previewer, round_.previews)
    for pair in range(len(city.pairs)):
        if round_.previewer.previews[pair].matters:
            _enqueue(round_, pair)
    if not has_question(round_):
        return

    observe(city, state, round_.notes, round_.features)
    for turn in range(round_.cursor[0].n_questions):
        pair = round_.queue[turn]
        round_.by_rule[pair] = turns_on(city, round_.notes, round_.rule, pair)


@inlined
def _enqueue(round_: Round, pair: int) -> None:
    cursor = round_.cursor[0]
    previews = round_.previewer.previews
    place = cursor.n_questions
    while place and previews[round_.queue[place - 1]].cost > previews[pair].cost:
        round_.queue[place] = round_.queue[place - 1]
        place -= 1
    round_.queue[place] = pair
    cursor.n_questions += 1


@inlined
def take_answer(city: City, state: State, round_: Round, answer: int) -> None:
    """And move on to the next question, if the round has one."""
    # This is a function of its own, since the caller of `with_supports` must store nothing.
    _take_answer(city, with_supports(state, round_.supports), round_, answer)


@compiled
def _take_answer(city: City, state: State, round_: Round, answer: int) -> None:
    cursor = round_.cursor[0]
    round_.supports[asked_pair(round_)] = answer
    cursor.n_yes += answer
    _pass_question(round_)

    if answer and has_question(round_):
        solve_baseline(city, state, round_.previewer.what_if)
    while cursor.n_yes and has_question(round_):
        if preview_pair(city, state, round_.previewer, asked_pair(round_), may_change_matches=True):
            return
        _pass_question(round_)


@inlined
def _pass_question(round_: Round) -> None:
    round_.by_rule[asked_pair(round_)] = 0
    round_.cursor[0].turn += 1


@compiled
def pose(city: City, round_: Round, question: Observation) -> None:
    """Write the present question. Without one, that is all zeros."""
    for column in range(N_FEATURES):
        question[column] = 0
    if not has_question(round_):
        return

    asked = asked_pair(round_)
    features = round_.notes.flat
    for column in range(_RULE):
        entry = round_.entries[asked, column]
        if entry < len(features):
            question[column] = features[entry]
        else:
            question[column] = round_.previewer.flat[entry - len(features)]
    question[_RULE] = round_.by_rule[asked]

    cursor = round_.cursor[0]
    for turn in range(cursor.n_questions):
        other = round_.queue[turn]
        if round_.supports[other]:
            _count(city.pairs[asked], city.pairs[other], question[_ON:])
        if turn > cursor.turn:
            _count(city.pairs[asked], city.pairs[other], question[_LATER:])
        if turn > cursor.turn and round_.by_rule[other]:
            _count(city.pairs[asked], city.pairs[other], question[_LATER_BY_RULE:])

    for column in range(N_FEATURES):
        question[column] = scaled(question[column], SCALES[column])


@inlined
def _count(asked: Pair, other: Pair, counts: Observation) -> None:
    """The counts are in the order of `Others`."""
    counts[0] += other.giver == asked.giver
    counts[1] += other.receiver == asked.giver
    counts[2] += other.giver == asked.receiver
    counts[3] += other.receiver == asked.receiver


def _go_on(city: City, states: States, round_: Round, answer: int, question: Observation) -> bool:
    """In the first env: take the answer, or with NO_ANSWER open the round. No time passes.

    Returns whether there is a question.
    """
    state = state_at(states, 0)
    if answer == NO_ANSWER:
        open_round(city, state, round_)
    else:
        take_answer(city, state, round_, answer)
    pose(city, round_, question)
    return has_question(round_)


GO_ON = Kernel(_go_on, "pairwise policies")
