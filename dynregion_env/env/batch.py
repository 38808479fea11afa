"""A batch of days in one city. The single env is a batch of one."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env.env.case import Case
from dynregion_env.env.stepping import HOLD, REFRESH, RUN_AND_PRICE, RUN_COMMANDS, START, STEP
from dynregion_env.machinery.helpers import Helpers
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.machinery.sharing import CALLER, allocate_shares
from dynregion_env.observation.features import PREVIEW_FEATURES, observation_size
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.observation.pricing import PRICE_DAYS, allocate_pricing
from dynregion_env.simulator.epoch import Scratch, allocate_scratch
from dynregion_env.simulator.state import NOBODY, allocate_days

# The arrays from which all others follow.
_ESSENTIAL = ("clock", "orders", "waiting", "underway", "couriers", "supports")


def seed_bits(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) if seed >> 64 else seed


class Batch:
    """Write `days.supports`, call `step`, and read `observations`, `rewards` and `over`."""

    def __init__(self, case: Case, n_days: int, n_threads: int = 1, previewing: bool = False) -> None:
        """If `previewing`, the threads make the previews with each step."""
        self.case, self.city = case, (city := case.city)
        self.days = allocate_days(city, n_days)
        self.n_threads = min(n_threads, n_days)
        self.rewards, self.over, self.epochs = (self.days.clock[name] for name in ("reward", "over", "epoch"))
        self.observations = np.zeros((n_days, observation_size(city)), np.float32)
        self.scratch = allocate_scratch(city)
        # More threads than cores would only take the cores from each other.
        self._n_helpers = min(self.n_threads, usable_cores()) - 1 if self.n_threads > 1 else 0
        self._shares = allocate_shares(n_days, self._n_helpers + 1)
        self._work: Callable[[], None] | None = None
        self._helpers: Helpers | None = None
        self.was_written = False  # whether the days were changed from outside since the last step
        self._steps_price = previewing and self._n_helpers > 0

    @functools.cached_property
    def _previews(self) -> Observation:
        return np.zeros((len(self.over), observation_size(self.city, PREVIEW_FEATURES)), np.float32)

    @functools.cached_property
    def _price(self) -> Callable[[], None]:
        return PRICE_DAYS.bind(self.city, self.days, allocate_pricing(self.city, self.case.schedule), self._previews)

    def previews(self) -> Observation:
        """A new array: the observations, and behind them what observation="previews" adds."""
        if not self._steps_price or self.was_written:
            self._price()
        return np.concatenate([self.observations, self._previews], axis=1)

    def playing(self, row: int) -> tuple["Batch", int]:
        """The batch whose arrays and case hold that day, and its row there."""
        return self, row

    def share(self, other: "Batch", row: int) -> None:
        """Keep this batch's one clock, action and observation in that row of the other's."""
        rows = slice(row, row + 1)
        self.days = self.days._replace(clock=other.days.clock[rows], supports=other.days.supports[rows])
        self.rewards, self.over, self.epochs = other.rewards[rows], other.over[rows], other.epochs[rows]
        self.observations = other.observations[rows]

    def copy_rows(self, sources: Ints) -> None:
        for array in self.days:
            array[:] = array[sources]
        self.start(False, others=REFRESH)

    def seed(self, row: int, seed: int) -> None:
        """Fix the days that `row` starts from now on."""
        self.days.clock["seed"][row], self.days.clock["episode"][row] = seed_bits(seed), 0

    def start(self, chosen: Flags | bool = True, others: int = HOLD) -> None:
        """Start the next day in the chosen rows, and give the others that command."""
        self.days.clock["command"] = np.where(chosen, START, others)
        self.step()

    def step(self) -> None:
        """Run one epoch of each day. A day that is over starts the next one instead."""
        if self._work is None:
            self._work = self._bind(self.scratch, CALLER)
        if self._n_helpers:
            self._wake_helpers()
        self._work()
        self.was_written = False

    def state(self) -> dict[str, Any]:
        return {name: getattr(self.days, name) for name in _ESSENTIAL}

    def restore(self, state: Mapping[str, Any]) -> None:
        """From `state()`. Fields go by their names, and one that an earlier release lacked stays empty."""
        self.days.orders["follower"] = NOBODY
        for name in _ESSENTIAL:
            own, stored = getattr(self.days, name), state[name]
            for field in stored.dtype.names or [...]:
                own[field] = stored[field]
        self.days.clock["command"] = STEP
        self.days.spans["first_courier"][:, :-1] = self.city.regions["first_courier"]
        if self.days.clock["episode"].any():
            self.start(False, others=REFRESH)

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.stop()
            self._helpers = None

    def _wake_helpers(self) -> None:
        if self._helpers is None or self._helpers.process != os.getpid():
            threads = range(1, 1 + self._n_helpers)
            self._helpers = Helpers([self._bind(allocate_scratch(self.city), thread) for thread in threads])
        self._helpers.wake()

    def _bind(self, scratch: Scratch, thread: int) -> Callable[[], None]:
        arguments = self.city, self.days, self.observations, scratch, allocate_notes(self.city)
        if self._steps_price:
            pricing = allocate_pricing(self.city, self.case.schedule)
            return RUN_AND_PRICE.bind((arguments, pricing, self._previews), self._shares, thread)
        return RUN_COMMANDS.bind(arguments, self._shares, thread)
