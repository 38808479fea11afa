"""A pairwise env's step in compiled code: take the answer, and play on to the next question."""

from typing import NamedTuple, TypeAlias

import numpy as np

from dynregion_env._arrays import Array, Observation, Record
from dynregion_env.env.stepping import HOLD, START, STEP
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.machinery.slots import held_in
from dynregion_env.pairwise.gains import Judge, gain_of
from dynregion_env.pairwise.rounds import (
    Round,
    clear_round,
    has_question,
    open_round,
    pose,
    take_answer,
)
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, advance
from dynregion_env.simulator.state import State, States, state_at


class Progress(Record):
    """What an env has once, whichever city it is in."""

    command: int  # what the next run does to it
    answer: int
    seed: np.uint64
    episode: np.uint64  # days started since the seed was given
    steps: int  # of this day
    reward: float
    total_reward: float
    over: bool  # for the agent, to whom a day without any question takes one step


class Tables(NamedTuple):
    """All arrays of one env for one `Day`. Each env of a batch has its own."""

    city: City
    states: States  # of one env
    scratch: Scratch
    round_: Round
    judge: Judge


# The slots with each env's tables, an example of those, the progress and the questions of all envs,
# and whether the reward is the gain.
Stepping: TypeAlias = tuple[np.ndarray, Tables, Array[Progress], Observation, bool]


@inlined
def _obey(stepping: Stepping, row: int) -> None:
    slots, example, progresses, questions, pays_gain = stepping
    progress = progresses[row]
    if progress.command != HOLD:
        tables = held_in(slots[row], example)
        _step(tables, state_at(tables.states, 0), progress, questions[row], pays_gain)


@inlined
def _step(
    tables: Tables, state: State, progress: Progress, question: Observation, pays_gain: bool
) -> None:
    city, states, scratch, round_, judge = tables
    progress.reward = 0.0
    if progress.command == START:
        state.status.seed = progress.seed
        state.status.episode = progress.episode
        progress.episode += np.uint64(1)
        progress.steps = 0
        progress.total_reward = 0.0
    elif has_question(round_):
        if pays_gain:
            progress.reward = gain_of(city, states, scratch, round_, judge, progress.answer)
        take_answer(city, state, round_, progress.answer)

    _play_on(tables, state, to_next_day=progress.command == START)
    pose(city, round_, question)

    progress.over = False
    if progress.command == STEP:
        if not pays_gain:
            progress.reward = state.status.total_reward - progress.total_reward
        progress.total_reward += progress.reward
        progress.steps += 1
        progress.over = state.status.over


@inlined
def _play_on(tables: Tables, state: State, to_next_day: bool) -> None:
    """Until there is a question, or the day is over."""
    round_ = tables.round_
    while to_next_day or not (has_question(round_) or state.status.over):
        for pair in range(len(state.supports)):
            state.supports[pair] = round_.supports[pair]
        advance(tables.city, state, tables.scratch, to_next_day)
        to_next_day = False
        list_on_duty(tables.city, state)
        if state.status.over:
            clear_round(round_)
        else:
            open_round(tables.city, state, round_)


RUN_COMMANDS = Kernel(shared(_obey), "the pairwise env")
