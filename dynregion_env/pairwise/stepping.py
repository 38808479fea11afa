"""A pairwise env's step in compiled code: take the answer, and play on to the next question."""

from typing import Annotated, NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, Ints, Observation, Record
from dynregion_env.env.base_policies import Placed, answer_of
from dynregion_env.env.rounds import (
    Round,
    clear_round,
    has_question,
    open_round,
    pose,
    take_answer,
)
from dynregion_env.env.stepping import HOLD, REFRESH, START, STEP
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.machinery.slots import held_in
from dynregion_env.pairwise.gains import gain_of_yes
from dynregion_env.pairwise.judges import Judge, Trial
from dynregion_env.pairwise.lookahead import look_ahead
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, advance
from dynregion_env.simulator.state import State, States, Status, state_at
from dynregion_env.simulator.terms import N_TERMS


class Progress(Record):
    """What the agent knows of an env's day, in which a step is an answer."""

    steps: int
    reward: float
    total_reward: float
    costs: Annotated[Floats, ("f8", N_TERMS)]  # of the epochs that this step has played
    unreported: Annotated[Floats, ("f8", N_TERMS)]  # the first step also reports the reset's
    over: bool  # a day without any question takes one step
    gain: float  # of a yes over a no, in the last step; 0 if those were not played


class Tables(NamedTuple):
    """The arrays of one env for one `Day`."""

    city: City
    states: States  # of that env
    round_: Round
    gain: Judge
    lookahead: Judge
    trial: Trial
    baseline: Placed


class Stepping(NamedTuple):
    slots: np.ndarray  # they hold each env's tables
    example: Tables
    answers: Ints  # with a smaller type, the rollouts would be compiled twice
    progress: Array[Progress]
    questions: Observation
    pays_gain: bool
    always: bool  # this and the next are those of `Gain`
    clip: float
    looks_ahead: bool
    scratch: Scratch  # the thread's


@inlined
def _obey(stepping: Stepping, row: int) -> None:
    city, states, round_, of_gains, of_lookahead, trial, baseline = held_in(
        stepping.slots[row], stepping.example
    )
    scratch = stepping.scratch
    state = state_at(states, 0)
    progress = stepping.progress[row]
    command = state.status.command
    state.status.command = STEP
    if command == HOLD:
        return
    if command == STEP and progress.over:
        command = START

    gain = 0.0
    progress.gain = 0.0
    if command == START:
        begin_day(progress)
    elif command == STEP and has_question(round_):
        answer = stepping.answers[row]
        usual = answer_of(baseline, round_, stepping.questions[row])
        departs = stepping.pays_gain and answer != usual
        if departs or stepping.always:
            progress.gain = gain_of_yes(
                city, states, scratch, round_, of_gains, trial, baseline, usual, stepping.clip
            )
        if departs:
            gain = progress.gain if answer else 0.0 - progress.gain  # never -0.0
        take_answer(city, state, round_, answer)

    _play_on(city, state, scratch, round_, progress, command)
    pose(city, round_, stepping.questions[row])
    if stepping.looks_ahead:
        look_ahead(city, states, scratch, round_, of_lookahead, trial, stepping.questions[row])
    if command == STEP:
        own_reward = state.status.total_reward - progress.total_reward
        end_step(progress, state.status, gain if stepping.pays_gain else own_reward)


@inlined
def begin_day(progress: Progress) -> None:
    progress.steps = 0
    progress.reward = 0.0
    progress.total_reward = 0.0
    progress.over = False
    for term in range(N_TERMS):
        progress.costs[term] = 0.0
        progress.unreported[term] = 0.0


@inlined
def note_epoch(progress: Progress, status: Status) -> None:
    costs = status.costs
    unreported = progress.unreported
    for term in range(N_TERMS):
        unreported[term] += costs[term]


@inlined
def end_step(progress: Progress, status: Status, reward: float) -> None:
    progress.steps += 1
    progress.reward = reward
    progress.total_reward += reward
    progress.over = status.over
    costs = progress.costs
    unreported = progress.unreported
    for term in range(N_TERMS):
        costs[term] = unreported[term]
        unreported[term] = 0.0


@inlined
def _play_on(
    city: City, state: State, scratch: Scratch, round_: Round, progress: Progress, command: int
) -> None:
    """Until there is a question, or the day is over. START and REFRESH open a round in any case."""
    while command != STEP or not (has_question(round_) or state.status.over):
        if command != REFRESH:
            for pair in range(len(state.supports)):
                state.supports[pair] = round_.supports[pair]
            advance(city, state, scratch, to_next_day=command == START)
            note_epoch(progress, state.status)
        command = STEP
        list_on_duty(city, state)
        if state.status.over:
            clear_round(round_)
        else:
            open_round(city, state, round_)


RUN_COMMANDS = Kernel(shared(_obey), "the pairwise env")
