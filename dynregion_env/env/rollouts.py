"""What a forecast does in compiled code: refill itself, and play candidates on its futures."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Floats, Ints, Records
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.linear_rule import PlacedRule, follow_rule
from dynregion_env.observation.observe import Notes, note_regions
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, run_epoch
from dynregion_env.simulator.futures import SAMPLED, TRUE, copy_day, redraw_future
from dynregion_env.simulator.state import Day, one_day

BY_RULE = -1


class Rollouts(NamedTuple):
    """The first two axes are the candidates and the futures."""

    rewards: Floats  # (..., epochs); zero after the day's end
    regions: Records  # (..., regions): their features at the end, in plain units; zero if the day is over
    outcomes: Ints  # (...): the same where the first epoch makes the same matches and sends couriers the same way


def _refill(city: City, origin: Day, days: Day, scratch: Scratch, seeds: Records, row: int, future: int) -> None:
    present = one_day(origin, row)
    for turn in range(len(days.clock)):
        days.clock[turn] = origin.clock[row]
        day = one_day(days, turn)
        copy_day(present, day, 0, present.clock.n_orders if future == TRUE else present.clock.n_placed)
        if future != TRUE:
            redraw_future(city, day, seeds[turn], future == SAMPLED, scratch.nearby)
        list_on_duty(city, day)


def _roll_out(
    city: City,
    days: Day,
    trials: Day,
    scratch: Scratch,
    notes: Notes,
    rule: PlacedRule,
    rows: Ints,
    actions: Action,
    rewards: Floats,
    regions: Records,
    outcomes: Ints,
) -> None:
    n_epochs, trial = rewards.shape[2], one_day(trials, 0)
    for turn in range(len(rows)):
        day = one_day(days, rows[turn])
        first, end = _live_orders(city, day, n_epochs)
        for candidate in range(len(actions)):
            trials.clock[0] = days.clock[rows[turn]]
            copy_day(day, trial, first, end)
            trial.clock.n_orders = end
            for epoch in range(n_epochs):
                list_on_duty(city, trial)
                _choose(city, trial, notes, rule, actions[candidate], epoch)
                run_epoch(city, trial, scratch)
                rewards[candidate, turn, epoch] = trial.clock.reward
                if epoch == 0:
                    outcomes[candidate, turn] = _outcome(day, trial)
                if trial.clock.over:
                    rewards[candidate, turn, epoch] -= _lost_cost(city, trial, first)
                    break
            if regions.shape[2] and not trial.clock.over:
                list_on_duty(city, trial)
                note_regions(city, trial, notes)
                for region in range(len(city.regions)):
                    regions[candidate, turn, region] = notes.plain.regions[region]


@inlined
def _live_orders(city: City, day: Day, n_epochs: int) -> tuple[int, int]:
    """The range of orders that the next epochs can touch."""
    first = end = day.clock.n_placed
    if day.clock.n_waiting:
        first = day.waiting[0]
    for turn in range(day.clock.n_underway):
        first = min(first, day.underway[turn])
    last_minute = (day.clock.epoch + n_epochs) * city.rules[0].epoch_minutes
    while end < day.clock.n_orders and day.orders[end].placement <= last_minute:
        end += 1
    return first, end


@inlined
def _choose(city: City, day: Day, notes: Notes, rule: PlacedRule, actions: Action, epoch: int) -> None:
    needs_rule = epoch >= len(actions)
    for pair in range(0 if needs_rule else len(city.pairs)):
        needs_rule |= actions[epoch, pair] == BY_RULE
    if needs_rule:
        follow_rule(city, day, notes, rule, day.supports)
    for pair in range(len(city.pairs) if epoch < len(actions) else 0):
        if actions[epoch, pair] != BY_RULE:
            day.supports[pair] = actions[epoch, pair]


@inlined
def _outcome(before: Day, after: Day) -> np.int64:
    key = np.uint64(0)
    for turn in range(before.clock.n_waiting):
        order = after.orders[before.waiting[turn]]
        key = branch(branch(key, order.courier + 1), order.next_restaurant + 1)
    for turn in range(before.clock.n_underway):
        key = branch(key, after.orders[before.underway[turn]].next_restaurant + 1)
    return np.int64(key >> np.uint64(1))


@inlined
def _lost_cost(city: City, day: Day, first_order: int) -> float:
    lost = 0
    for row in range(first_order, day.clock.n_orders):
        lost += day.orders[row].dropoff > city.rules[0].horizon
    return float(city.rules[0].lost_price * lost)


REFILL = Kernel(_refill, "forecasts")
ROLL_OUT = Kernel(_roll_out, "rollouts")
