"""What a forecast does in compiled code: refill itself, and play candidates on its futures."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Array, Floats, Ints
from dynregion_env.env.base_policies import LEFT_OPEN, Placed, follow
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.observe import Notes, note_regions
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, charge_lost_orders, run_epoch
from dynregion_env.simulator.futures import SAMPLED, TRUE, copy_state, redraw_future
from dynregion_env.simulator.state import State, States, state_at


class Rollouts(NamedTuple):
    """The first two axes are the candidates and the futures.

    Attributes:
        rewards: For each epoch; zero after the day's end.
        regions: Their features at the end, in plain units; zero if the day is over.
        outcomes: The same number where the first epoch makes the same matches, and sends couriers
            the same way.
    """

    rewards: Floats
    regions: Array[Array[Array[RegionFeatures]]]
    outcomes: Ints


@inlined
def draw_futures(
    city: City,
    origins: States,
    copies: States,
    scratch: Scratch,
    seeds: Array[np.uint64],
    future: int,
) -> None:
    """Make each copy that of the first env of `origins`, with the future of its seed."""
    present = state_at(origins, 0)
    n_known = present.status.n_orders if future == TRUE else present.status.n_placed
    for index in range(len(copies.status)):
        copies.status[index] = origins.status[0]
        copy = state_at(copies, index)
        copy_state(present, copy, 0, n_known)
        if future != TRUE:
            redraw_future(
                city, copy, seeds[index], with_orders=future == SAMPLED, nearby=scratch.nearby
            )


def _refill(
    city: City,
    origins: States,
    copies: States,
    scratch: Scratch,
    seeds: Array[np.uint64],
    future: int,
) -> None:
    """A forecast's copies are also stepped and observed, and not only rolled out."""
    draw_futures(city, origins, copies, scratch, seeds, future)
    for index in range(len(copies.status)):
        list_on_duty(city, state_at(copies, index))


@inlined
def roll_out(
    city: City,
    futures: States,
    trials: States,
    scratch: Scratch,
    notes: Notes,
    base: Placed,
    rows: Array[int],
    actions: Action,
    rewards: Floats,
    regions: Array[Array[Array[RegionFeatures]]],
    outcomes: Ints,
) -> None:
    """`trials` is scratch for one env. The last three are the arrays of `Rollouts`."""
    _, _, n_epochs = rewards.shape
    trial = state_at(trials, 0)
    for index in range(len(rows)):
        future = state_at(futures, rows[index])
        first, end = _live_orders(city, future, n_epochs, base.recent_minutes)
        for candidate in range(len(actions)):
            trials.status[0] = futures.status[rows[index]]
            copy_state(future, trial, first, end)
            trial.status.n_orders = end

            for epoch in range(n_epochs):
                list_on_duty(city, trial)
                _choose(city, trial, notes, base, actions[candidate], epoch)
                run_epoch(city, trial, scratch)
                if trial.status.over:
                    charge_lost_orders(city, trial, first)
                rewards[candidate, index, epoch] = trial.status.reward
                if epoch == 0:
                    outcomes[candidate, index] = _outcome(future, trial)
                if trial.status.over:
                    break

            ends = regions[candidate][index]
            if len(ends) and not trial.status.over:
                list_on_duty(city, trial)
                note_regions(city, trial, notes)
                for region in range(len(ends)):
                    ends[region] = notes.plain.regions[region]


@inlined
def _live_orders(city: City, state: State, n_epochs: int, recent_minutes: float) -> tuple[int, int]:
    """The range of orders that the next epochs can touch, with those that were placed recently."""
    status = state.status
    first = status.n_placed
    if status.n_waiting:
        first = state.waiting[0]
    for turn in range(status.n_underway):
        first = min(first, state.underway[turn])
    while first and state.orders[first - 1].placement > status.time - recent_minutes:
        first -= 1

    last_minute = (status.epoch + n_epochs) * city.params[0].epoch_minutes
    end = status.n_placed
    while end < status.n_orders and state.orders[end].placement <= last_minute:
        end += 1
    return first, end


@inlined
def _choose(
    city: City,
    state: State,
    notes: Notes,
    base: Placed,
    actions: Action,
    epoch: int,
) -> None:
    """Set the supports by the candidate's actions, and by the base where those leave them open."""
    has_action = epoch < len(actions)
    needs_base = not has_action
    if has_action:
        for pair in range(len(city.pairs)):
            if actions[epoch, pair] == LEFT_OPEN:
                needs_base = True

    if needs_base:
        follow(base, city, state, notes, actions[epoch : epoch + 1])
    if has_action:
        for pair in range(len(city.pairs)):
            if actions[epoch, pair] != LEFT_OPEN:
                state.supports[pair] = actions[epoch, pair]


@inlined
def _outcome(before: State, after: State) -> np.int64:
    """A checksum of one epoch's matches and repositionings."""
    key = np.uint64(0)
    for turn in range(before.status.n_waiting):
        order = after.orders[before.waiting[turn]]
        key = branch(branch(key, order.courier + 1), order.next_restaurant + 1)
    for turn in range(before.status.n_underway):
        key = branch(key, after.orders[before.underway[turn]].next_restaurant + 1)
    return np.int64(key >> np.uint64(1))


REFILL = Kernel(_refill, "forecasts")
ROLL_OUT = Kernel(roll_out, "rollouts")
