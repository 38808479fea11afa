"""The days of a batch of envs in one city. The single env is a batch of one."""

import functools
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env.env.case import Case
from dynregion_env.env.stepping import HOLD, REFRESH, RUN_AND_PREVIEW, RUN_COMMANDS, START, STEP
from dynregion_env.machinery.helpers import Helpers
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.machinery.sharing import CALLER, allocate_shares
from dynregion_env.observation.features import PREVIEW_FEATURES
from dynregion_env.observation.layout import observation_size
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.observation.previews import PREVIEW_BATCH, allocate_previewer
from dynregion_env.simulator.epoch import Scratch, allocate_scratch
from dynregion_env.simulator.state import NOBODY, allocate_states

# The arrays from which all others follow.
_ESSENTIAL = ("clock", "orders", "waiting", "underway", "couriers", "supports")


def seed_bits(seed: int) -> int:
    """The seed itself, unless it has more than 64 bits."""
    if seed < 2**64:
        return seed
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


class Batch:
    """Write `states.supports`, call `step`, and read `observations`, `rewards` and `over`."""

    def __init__(
        self,
        case: Case,
        n_envs: int,
        n_threads: int = 1,
        *,
        previewing: bool = False,
    ) -> None:
        """If `previewing`, the threads make the previews with each step."""
        self.case = case
        self.city = case.city
        self.states = allocate_states(self.city, n_envs)
        self.rewards = self.states.clock["reward"]
        self.over = self.states.clock["over"]
        self.epochs = self.states.clock["epoch"]
        self.observations = np.zeros((n_envs, observation_size(self.city)), np.float32)
        self.scratch = allocate_scratch(self.city)
        self.was_written = False  # whether the states were changed from outside since the last step
        self._readers: list[weakref.WeakMethod[Callable[[], None]]] = []

        self.n_threads = min(n_threads, n_envs)
        self._n_helpers = 0
        if self.n_threads > 1:  # more threads than cores would only take the cores from each other
            self._n_helpers = min(self.n_threads, usable_cores()) - 1
        self._shares = allocate_shares(n_envs, self._n_helpers + 1)
        self._work: Callable[[], None] | None = None
        self._helpers: Helpers | None = None
        self._steps_preview = previewing and self._n_helpers > 0

    def seed(self, row: int, seed: int) -> None:
        """Fix the days that `row` starts from now on."""
        self.states.clock["seed"][row] = seed_bits(seed)
        self.states.clock["episode"][row] = 0

    def start(self, chosen: Flags | bool = True, others: int = HOLD) -> None:
        """Start the next day in the chosen rows, and give the others that command."""
        self.states.clock["command"] = np.where(chosen, START, others)
        self.step()

    def step(self) -> None:
        """Run one epoch of each day. A day that is over starts the next one instead."""
        if self._readers:
            self.announce_change()
        if self._work is None:
            self._work = self._bind(self.scratch, CALLER)
        if self._n_helpers:
            self._wake_helpers()
        self._work()
        self.was_written = False

    def previews(self) -> Observation:
        """A new array: the observations, and behind them what observation="previews" adds."""
        if not self._steps_preview or self.was_written:
            self._make_previews()
        return np.concatenate([self.observations, self._previews], axis=1)

    def playing(self, row: int) -> tuple["Batch", int]:
        """The batch whose arrays and case hold that env's day, and its row there."""
        return self, row

    def parts(self) -> Iterator[tuple[slice, "Batch"]]:
        """The same for all envs: each such batch, with the rows that it stands for."""
        first = 0
        while first < len(self.over):
            batch, _ = self.playing(first)
            yield slice(first, first + len(batch.over)), batch
            first += len(batch.over)

    def before_next_change(self, method: Callable[[], None]) -> None:
        """Have it called before the states next change, unless its object is gone by then."""
        self._readers = [reader for reader in self._readers if reader() is not None]
        self._readers.append(weakref.WeakMethod(method))

    def announce_change(self) -> None:
        for reader in self._readers:
            method = reader()
            if method is not None:
                method()
        self._readers = []

    def share(self, other: "Batch", row: int) -> None:
        """Keep this batch's one clock, action and observation in that row of the other's."""
        rows = slice(row, row + 1)
        self.states = self.states._replace(
            clock=other.states.clock[rows],
            supports=other.states.supports[rows],
        )
        self.rewards = other.rewards[rows]
        self.over = other.over[rows]
        self.epochs = other.epochs[rows]
        self.observations = other.observations[rows]

    def copy_rows(self, sources: Ints) -> None:
        self.announce_change()
        for array in self.states:
            array[:] = array[sources]
        self._refresh()

    def stored(self) -> dict[str, Any]:
        """The arrays themselves, and no copies."""
        return {name: getattr(self.states, name) for name in _ESSENTIAL}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Fields go by their names, so that a record may grow. One that was not stored is empty."""
        self.announce_change()
        self.states.orders["follower"] = NOBODY
        for name in _ESSENTIAL:
            _copy_into(getattr(self.states, name), stored[name])
        self.states.clock["command"] = STEP
        self.states.spans["first_courier"][:, :-1] = self.city.regions["first_courier"]
        if self.states.clock["episode"].any():
            self._refresh()

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.stop()
            self._helpers = None

    def _refresh(self) -> None:
        """Make all that follows from the essential arrays anew."""
        self.start(chosen=False, others=REFRESH)

    @functools.cached_property
    def _previews(self) -> Observation:
        size = observation_size(self.city, PREVIEW_FEATURES)
        return np.zeros((len(self.over), size), np.float32)

    @functools.cached_property
    def _make_previews(self) -> Callable[[], None]:
        previewer = allocate_previewer(self.city, self.case.schedule)
        return PREVIEW_BATCH.bind(self.city, self.states, previewer, self._previews)

    def _wake_helpers(self) -> None:
        if self._helpers is None or self._helpers.process != os.getpid():
            threads = range(1, 1 + self._n_helpers)
            jobs = [self._bind(allocate_scratch(self.city), thread) for thread in threads]
            self._helpers = Helpers(jobs)
        self._helpers.wake()

    def _bind(self, scratch: Scratch, thread: int) -> Callable[[], None]:
        stepping = self.city, self.states, self.observations, scratch, allocate_notes(self.city)
        if not self._steps_preview:
            return RUN_COMMANDS.bind(stepping, self._shares, thread)
        previewer = allocate_previewer(self.city, self.case.schedule)
        return RUN_AND_PREVIEW.bind((stepping, previewer, self._previews), self._shares, thread)


def _copy_into(array: np.ndarray, stored: np.ndarray) -> None:
    if stored.dtype.names is None:
        array[..., : stored.shape[-1]] = stored
        return
    for field in stored.dtype.names:
        _copy_into(array[field], stored[field])
