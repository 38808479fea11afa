"""The days of a batch of envs in one city. The single env is a batch of one."""

import functools
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env.env.case import Case
from dynregion_env.env.stepping import (
    HOLD,
    MAKE_PREVIEWS,
    REFRESH,
    RUN_COMMANDS,
    START,
    STEP,
    Previewing,
    Stepping,
)
from dynregion_env.machinery.crew import Crew, Job
from dynregion_env.machinery.sharing import CALLER
from dynregion_env.observation.features import PREVIEW_FEATURES
from dynregion_env.observation.layout import observation_size
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.observation.outlook import Schedule
from dynregion_env.observation.previews import allocate_previewer
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import allocate_scratch
from dynregion_env.simulator.shelves import single_shelf
from dynregion_env.simulator.state import NOBODY, States, allocate_states

# The arrays from which all others follow.
_ESSENTIAL = ("clock", "orders", "waiting", "underway", "couriers", "supports")


def seed_bits(seed: int) -> int:
    """The seed itself, unless it has more than 64 bits."""
    if seed < 2**64:
        return seed
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


class Row(NamedTuple):
    """One env of a batch in a city of many days. Its arrays are views, as of a batch of one."""

    case: Case
    states: States
    observations: Observation

    @property
    def city(self) -> City:
        return self.case.city

    @property
    def over(self) -> Flags:
        return self.states.clock["over"]


class Batch:
    """Write `states.supports`, call `step`, and read `observations`, `rewards` and `over`."""

    _stepping: Job | None
    _previewing: Job | None

    def __init__(self, case: Case, n_envs: int, n_threads: int = 1) -> None:
        self.case = case
        self.city = case.city
        self.n_threads = min(n_threads, n_envs)
        self.room = self.city.room()
        self.states = allocate_states(self.city, self.room, n_envs)
        self.rewards = self.states.clock["reward"]
        self.over = self.states.clock["over"]
        self.epochs = self.states.clock["epoch"]
        self.observations = np.zeros((n_envs, observation_size(self.city)), np.float32)
        self._shelves = single_shelf(self.city, n_envs)
        self._readers: list[weakref.WeakMethod[Callable[[], None]]] = []
        self._has_previews = False  # of the present states
        self._equip()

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
        self.announce_change()
        if self._stepping is None:
            self._stepping = self._crew.hire(RUN_COMMANDS, self._stepping_arguments)
        self._crew.run(self._stepping)

    def previews(self) -> Observation:
        """A new array: the observations, and behind them what observation="previews" adds."""
        if self._previewing is None:
            self._previewing = self._crew.hire(MAKE_PREVIEWS, self._previewing_arguments)
        if not self._has_previews:
            self._crew.run(self._previewing)
            self._has_previews = True
        return np.concatenate([self.observations, self._previews], axis=1)

    def playing(self, row: int) -> tuple["Batch | Row", int]:
        """What has the case and the arrays of that env's day, and its row there."""
        return self, row

    def parts(self) -> Iterator[tuple[slice, "Batch | Row"]]:
        """The same for all envs: each such holder, with the rows that it stands for."""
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
        """Whoever writes to the states calls this first."""
        self._has_previews = False
        while self._readers:
            method = self._readers.pop()()
            if method is not None:
                method()

    def copy_rows(self, sources: Ints) -> None:
        self.announce_change()
        for array in self.states:
            raw = array.view(f"V{array.itemsize}")  # NumPy would copy records field by field
            raw[:] = raw[sources]
        self._refresh()

    def stored(self) -> dict[str, Any]:
        """The arrays themselves, and no copies."""
        return essential_arrays(self.states)

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.announce_change()
        restore_arrays(self.city, self.states, stored)
        self._refresh()

    def close(self) -> None:
        self._crew.stop()

    def _refresh(self) -> None:
        """Make all that follows from the essential arrays anew."""
        self.start(chosen=False, others=REFRESH)

    @functools.cached_property
    def _previews(self) -> Observation:
        size = observation_size(self.city, PREVIEW_FEATURES)
        return np.zeros((len(self.over), size), np.float32)

    @functools.cached_property
    def _schedules(self) -> Schedule:
        """One for each shelf."""
        return Schedule._make(np.expand_dims(table, 0) for table in self.case.schedule)

    def _equip(self) -> None:
        """For the present arrays. A job's code is loaded when it first runs."""
        self.scratch = allocate_scratch(self.room)
        self._crew = Crew(len(self.over), self.n_threads)
        self._stepping = None
        self._previewing = None

    def _stepping_arguments(self, thread: int) -> Stepping:
        scratch = self.scratch if thread == CALLER else allocate_scratch(self.room)
        notes = allocate_notes(self.city, self.room)
        return self._shelves, self.states, self.observations, scratch, notes

    def _previewing_arguments(self, thread: int) -> Previewing:
        previewer = allocate_previewer(self.city, self.room)
        return self._shelves, self.states, self._previews, self._schedules, previewer


def essential_arrays(states: States) -> dict[str, Any]:
    return {name: getattr(states, name) for name in _ESSENTIAL}


def restore_arrays(city: City, states: States, stored: Mapping[str, Any]) -> None:
    """Fields go by their names, so that a record may grow. One that was not stored is empty."""
    states.orders["follower"] = NOBODY
    for name in _ESSENTIAL:
        _copy_into(getattr(states, name), stored[name])
    states.clock["command"] = STEP
    states.spans["first_courier"][:, :-1] = city.regions["first_courier"]


def _copy_into(array: np.ndarray, stored: np.ndarray) -> None:
    if stored.dtype.names is None:
        array[..., : stored.shape[-1]] = stored
        return
    for field in stored.dtype.names:
        _copy_into(array[field], stored[field])
