"""The reward "gain": what an answer saves against that of `rule`, in a rollout on the true future.

In both rollouts, `rule` answers the round's later questions and plays the later epochs. So the
rollout of one answer is the next one's yardstick, and a day's gains add up to about its saving
against `rule`. That is why they can be discounted like any other reward.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import (
    Action,
    Array,
    Floats,
    Observation,
    Record,
    dtype_of,
    indices,
    zeroed,
)
from dynregion_env.env.day import Day
from dynregion_env.env.rollouts import Rollouts, roll_out
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.fitted import end_values
from dynregion_env.observation.observe import Notes, allocate_notes
from dynregion_env.pairwise.rounds import Round, asked_pair
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import Scratch
from dynregion_env.simulator.state import States, allocate_states
from dynregion_env.simulator.terms import WAIT

EPOCHS = 10
UNIT_MINUTES = 20.0  # of one order's waiting
# A few overloaded hours would otherwise drown out all others.
LARGEST_GAIN = 3.0


class Memo(Record):
    """Of the last rollout."""

    epoch: int  # -1 if there was none in this day
    worth: float


class Judge(NamedTuple):
    """One env's memory for rollouts: of one candidate, on one future."""

    end_values: Floats  # (a region's features,)
    rows: Array[int]  # (1,)
    trials: States
    notes: Notes
    plans: Action  # (1, 1, pairs)
    played: Rollouts
    ends: Observation  # (regions, features): a view of played.regions
    memo: Array[Memo]  # (1,)


def allocate_judge(day: Day) -> Judge:
    city = day.city
    room = day.room
    regions = np.zeros((1, 1, len(city.regions)), dtype_of(RegionFeatures))
    memo = zeroed(Memo, 1)
    memo["epoch"] = -1
    return Judge(
        end_values=end_values(day.weights, day.instance),
        rows=indices([0]),
        trials=allocate_states(room, n_envs=1),
        notes=allocate_notes(city, room),
        plans=np.zeros((1, 1, room.bits), np.int8),
        played=Rollouts(np.zeros((1, 1, EPOCHS)), regions, np.zeros((1, 1), np.int64)),  # type: ignore[arg-type]
        ends=regions.view(np.float32).reshape(len(city.regions), -1),
        memo=memo,
    )


@inlined
def gain_of(
    city: City, states: States, scratch: Scratch, round_: Round, judge: Judge, answer: int
) -> float:
    """Call it before the round takes the answer."""
    if answer == round_.by_rule[asked_pair(round_)]:
        return 0.0
    by_rule = _worth(city, states, scratch, round_, judge, 1 - answer)
    own = _worth(city, states, scratch, round_, judge, answer)
    gain = (own - by_rule) / (UNIT_MINUTES * city.params[0].prices[WAIT])
    return float(max(-LARGEST_GAIN, min(gain, LARGEST_GAIN)))


@compiled
def _worth(
    city: City, states: States, scratch: Scratch, round_: Round, judge: Judge, answer: int
) -> float:
    """The rewards of the rollout that begins with this answer, and the value of where it ends."""
    status = states.status[0]
    memo = judge.memo[0]
    has_changed = _plan(round_, answer, judge.plans[0, 0])
    if not has_changed and memo.epoch == status.epoch:
        return memo.worth

    rewards, regions, outcomes = judge.played
    roll_out(
        city,
        states,
        judge.trials,
        scratch,
        judge.notes,
        round_.rule,
        judge.rows,
        judge.plans,
        rewards,
        regions,
        outcomes,
    )
    memo.epoch = status.epoch
    memo.worth = _cash_in(judge)
    return memo.worth


@inlined
def _cash_in(judge: Judge) -> float:
    """Sum the results, and clear them: a rollout that reaches the day's end writes only some."""
    worth = 0.0
    rewards = judge.played.rewards[0, 0]
    for epoch in range(EPOCHS):
        worth += rewards[epoch]
        rewards[epoch] = 0
    for index in range(len(judge.ends)):
        region = judge.ends[index]
        for feature in range(len(region)):
            worth += judge.end_values[feature] * region[feature]
            region[feature] = 0
    return worth


@inlined
def _plan(round_: Round, answer: int, plan: Action) -> bool:
    """Write this epoch's supports. Returns whether they differ from those that were there."""
    has_changed = False
    for pair in range(len(plan)):
        is_on = round_.supports[pair] | round_.by_rule[pair]
        if pair == asked_pair(round_):
            is_on = answer
        if plan[pair] != is_on:
            has_changed = True
        plan[pair] = is_on
    return has_changed
