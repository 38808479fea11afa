"""A *judge* plays both answers to the present question. The gain and the lookahead each have one.

In both rollouts, a base policy answers the round's later questions and plays the later epochs. So
the rollout of the answer that is given is also that of the base's answer to the next question, and
a judge plays it only once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import (
    Action,
    Array,
    Floats,
    Ints,
    Observation,
    Record,
    dtype_of,
    indices,
    zeroed,
)
from dynregion_env.env.base_policies import LEFT_OPEN, Placed, complete_round
from dynregion_env.env.day import Day
from dynregion_env.env.rollouts import draw_futures, roll_out
from dynregion_env.env.rounds import Round
from dynregion_env.machinery.jit import compiled, expanded, inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.observe import Notes, allocate_notes
from dynregion_env.simulator.city import City, Params, Room
from dynregion_env.simulator.epoch import Scratch
from dynregion_env.simulator.futures import FUTURES, TRUE
from dynregion_env.simulator.state import States, allocate_states

NO, YES = range(2)


class Worth(Record):
    """Of a rollout up to some epoch, summed over the futures."""

    rewards: float
    with_end: float  # and the value of where it then stands


class Futures(Record):
    kind: int  # of FUTURES
    round_number: int  # for which they were drawn


class Judge(NamedTuple):
    """One env's, for one `Day`."""

    # These are fixed.
    params: Array[Params]  # (1,): the city's, or the same with other prices
    end_values: Floats  # (a region's features,)
    stops: Ints  # the numbers of epochs after which a rollout is valued
    # These last for a round.
    about: Array[Futures]  # (1,)
    keys: Array[np.uint64]  # (futures,)
    futures: States  # without rows for the true one, which the env itself holds
    # The last rollout of each answer.
    round_numbers: Ints  # (2,)
    plans: Action  # (2, pairs)
    worths: Array[Array[Worth]]  # (2, stops)


class Trial(NamedTuple):
    """Scratch for one rollout, which an env's judges share."""

    plan: Action  # (1, 1, pairs)
    open_plan: Action  # likewise: one that leaves all to the base
    rows: Array[int]  # (1,)
    states: States
    notes: Notes
    rewards: Floats  # (1, 1, epochs)
    regions: Array[Array[Array[RegionFeatures]]]  # (1, 1, regions)
    ends: Observation  # (regions, features): a view of that
    outcomes: Ints  # (1, 1)


def allocate_judge(
    room: Room,
    params: Array[Params],
    end_values: Floats,
    stops: Sequence[int],
    future: str,
    n_futures: int,
) -> Judge:
    """Only the future "none" can have several stops: a rollout drops orders beyond its end."""
    about = zeroed(Futures, 1)
    about["kind"] = FUTURES.index(future)
    return Judge(
        params=params,
        end_values=end_values,
        stops=np.array(stops, np.int64),
        about=about,
        keys=np.zeros(n_futures, np.uint64),  # type: ignore[arg-type]
        futures=allocate_states(room, n_envs=0 if future == "true" else n_futures),
        round_numbers=np.zeros(2, np.int64),
        plans=np.zeros((2, room.bits), np.int8),
        worths=np.zeros((2, len(stops)), dtype_of(Worth)),  # type: ignore[arg-type]
    )


def allocate_trial(day: Day, judges: Sequence[Judge]) -> Trial:
    room = day.room
    n_regions = len(day.city.regions)
    regions = np.zeros((1, 1, n_regions), dtype_of(RegionFeatures))
    return Trial(
        plan=np.zeros((1, 1, room.bits), np.int8),
        open_plan=np.full((1, 1, room.bits), LEFT_OPEN, np.int8),
        rows=indices([0]),
        states=allocate_states(room, n_envs=1),
        notes=allocate_notes(day.city, room),
        rewards=np.zeros((1, 1, max(judge.stops[-1] for judge in judges))),
        regions=regions,  # type: ignore[arg-type]
        ends=regions.view(np.float32).reshape(n_regions, -1),
        outcomes=np.zeros((1, 1), np.int64),
    )


@compiled
def weigh_answers(
    city: City,
    states: States,
    scratch: Scratch,
    round_: Round,
    judge: Judge,
    trial: Trial,
    base: Placed,
    usual: np.int64,
    key: np.uint64,
) -> None:
    """Fill `judge.worths` for the present question, to which the base gives the `usual` answer.

    The round's futures are drawn by the key.
    """
    round_number = round_.cursor[0].number
    about = judge.about[0]
    if about.kind != TRUE and about.round_number != round_number:
        for future in range(len(judge.keys)):
            judge.keys[future] = branch(key, future)
        draw_futures(city, states, judge.futures, scratch, judge.keys, about.kind)
        about.round_number = round_number
    origins = states if about.kind == TRUE else judge.futures

    # The usual answer comes first, while the last question's rollouts are both still there.
    plan = trial.plan[0, 0]
    for turn in range(2):
        answer = usual if turn == 0 else 1 - usual
        worths = judge.worths[answer]
        complete_round(base, city, states, round_, answer, trial.plan[0])
        if not _recall(judge, round_number, plan, worths):
            priced = _with_params(city, judge.params)
            _play(priced, origins, scratch, base, judge, trial, worths)
        judge.round_numbers[answer] = round_number
        for pair in range(len(plan)):
            judge.plans[answer, pair] = plan[pair]


@expanded
def _with_params(city: City, params: Array[Params]) -> City:
    return City(
        params,
        city.regions,
        city.pairs,
        city.zones,
        city.pair_zones,
        city.zone_pairs,
        city.restaurants,
        city.couriers,
        city.sources,
        city.demand,
        city.detours,
    )


@inlined
def _recall(judge: Judge, round_number: int, plan: Action, worths: Array[Worth]) -> bool:
    """Copy the plan's worths, if one of the last two rollouts was of it."""
    for earlier in range(2):
        is_same = judge.round_numbers[earlier] == round_number
        for pair in range(len(plan)):
            is_same &= judge.plans[earlier, pair] == plan[pair]
        if is_same:
            for stop in range(len(worths)):
                worths[stop] = judge.worths[earlier][stop]
            return True
    return False


@compiled
def _play(
    city: City,
    origins: States,
    scratch: Scratch,
    base: Placed,
    judge: Judge,
    trial: Trial,
    worths: Array[Worth],
) -> None:
    """The trial's plan, on each future."""
    for stop in range(len(worths)):
        worths[stop].rewards = 0.0
        worths[stop].with_end = 0.0

    for future in range(len(judge.keys)):
        trial.rows[0] = future
        source = origins
        plan = trial.plan
        epoch = 0
        earned = 0.0
        for stop in range(len(worths)):
            rewards = trial.rewards[:, :, : judge.stops[stop] - epoch]
            if not source.status[trial.rows[0]].over:
                roll_out(
                    city,
                    source,
                    trial.states,
                    scratch,
                    trial.notes,
                    base,
                    trial.rows,
                    plan,
                    rewards,
                    trial.regions,
                    trial.outcomes,
                )
            earned = _add_rewards(earned, trial.rewards[0, 0])
            worths[stop].rewards += earned
            worths[stop].with_end += _add_end_value(earned, trial.ends, judge.end_values)

            # The next leg goes on from where this one has ended.
            trial.rows[0] = 0
            source = trial.states
            plan = trial.open_plan
            epoch = judge.stops[stop]


# These two clear what they read, since a rollout that reaches the day's end writes only some of it.


@inlined
def _add_rewards(worth: float, rewards: Floats) -> float:
    for epoch in range(len(rewards)):
        worth += rewards[epoch]
        rewards[epoch] = 0
    return worth


@inlined
def _add_end_value(worth: float, ends: Observation, end_values: Floats) -> float:
    for index in range(len(ends)):
        region = ends[index]
        for feature in range(len(region)):
            worth += end_values[feature] * region[feature]
            region[feature] = 0
    return worth
