"""A *survey*: the questions about many supports at once, each with its lookahead.

A round asks about one support after another, and `rule` stands in for the later answers. Here each
is asked about as the only one to be added, so that a search can take the best first.
"""

import functools
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Flags, Ints, Observation
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import Round, allocate_round, open_round, pose
from dynregion_env.env.simulation import ROLLOUTS
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.observation.previews import preview_pair
from dynregion_env.observation.questions import OBSERVATIONS
from dynregion_env.observation.what_if import solve_baseline, with_supports
from dynregion_env.pairwise.judges import Judge, Trial, allocate_trial
from dynregion_env.pairwise.lookahead import judge_of_lookahead, look_ahead
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import Scratch, allocate_scratch
from dynregion_env.simulator.state import State, States, state_at
from dynregion_env.toolkit.present import Present, place_of

FEATURE_NAMES = tuple(OBSERVATIONS["lookahead"])


class Questions(NamedTuple):
    """For the supports that matter."""

    pairs: Ints
    questions: Observation


class Survey:
    """Of one row of an env. In each epoch call `begin`, and then `beside` as often as needed.

    The questions are those of a day on which all weights of the cost are divided by `scale`.
    """

    def __init__(self, present: Present, row: int, scale: float) -> None:
        self._origin, self._row = place_of(present, row)
        self._scale = scale
        self._survey = SURVEY.caller()
        self._take_up(_rescaled(present.case.day, scale))

    def begin(self) -> Questions:
        """About each support alone."""
        day, self._states, _ = self._origin.lend(self._row)
        self._origin.note_aid(ROLLOUTS)
        rescaled = _rescaled(day, self._scale)
        if rescaled is not self._day:
            self._take_up(rescaled)
        return self._asked(np.zeros(0, np.bool_))

    def beside(self, supports: Action, wanted: Flags) -> Questions:
        """About each of the wanted pairs, in addition to these supports."""
        self._round.supports[:] = supports
        return self._asked(wanted)

    def _asked(self, wanted: Flags) -> Questions:
        memory = self._scratch, self._round, self._judge, self._trial
        first, end = self._survey(self._day.city, self._states, *memory, wanted, self._questions)
        return Questions(np.array(self._round.queue[first:end]), self._questions[first:end].copy())

    def _take_up(self, day: Day) -> None:
        self._day = day
        self._scratch = allocate_scratch(day.room)
        self._round = allocate_round(day)
        self._judge = judge_of_lookahead(day)
        self._trial = allocate_trial(day, [self._judge])
        self._questions = np.zeros((day.room.bits, len(FEATURE_NAMES)), np.float32)


@functools.lru_cache(64)
def _rescaled(day: Day, scale: float) -> Day:
    if scale == 1:
        return day
    weights = {name: weight / scale for name, weight in day.weights.items()}
    return Day(day.all_days, day.regions, day.options | weights, day.index)  # type: ignore[arg-type]


def _survey(
    city: City,
    states: States,
    scratch: Scratch,
    round_: Round,
    judge: Judge,
    trial: Trial,
    wanted: Flags,
    questions: Observation,
) -> tuple[int, int]:
    """Without `wanted` it opens the round. Returns the range of the queue that it asked about."""
    state = state_at(states, 0)
    if len(wanted):
        _queue_beside(city, with_supports(state, round_.supports), round_, wanted)
    else:
        open_round(city, state, round_)
    for pair in range(len(round_.by_rule)):
        round_.by_rule[pair] = 0

    cursor = round_.cursor[0]
    for turn in range(cursor.turn, cursor.n_questions):
        _swap(round_.queue, cursor.turn, turn)
        pose(city, round_, questions[turn])
        look_ahead(city, states, scratch, round_, judge, trial, questions[turn])
        _swap(round_.queue, cursor.turn, turn)
    return cursor.turn, cursor.n_questions


@compiled
def _queue_beside(city: City, state: State, round_: Round, wanted: Flags) -> None:
    """The supports count as answered, and the wanted pairs that matter as still to be asked."""
    cursor = round_.cursor[0]
    cursor.turn = 0
    for pair in range(len(city.pairs)):
        if round_.supports[pair]:
            round_.queue[cursor.turn] = pair
            cursor.turn += 1

    cursor.n_questions = cursor.turn
    solve_baseline(city, state, round_.previewer.what_if)
    for pair in range(len(city.pairs)):
        if not wanted[pair] or round_.supports[pair]:
            continue
        if preview_pair(city, state, round_.previewer, pair, may_change_matches=True):
            round_.queue[cursor.n_questions] = pair
            cursor.n_questions += 1


@inlined
def _swap(queue: Ints, first: int, second: int) -> None:
    queue[first], queue[second] = queue[second], queue[first]


SURVEY = Kernel(_survey, "planner-v2")
