"""The days of a batch of envs in one city, and the threads that step them.

The single env is a batch of one.
"""

import functools
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from dynregion_env._arrays import Action, Array, Flags, Ints, Observation
from dynregion_env.env.day import Day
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
from dynregion_env.observation.action_preview import PREVIEW, Preview
from dynregion_env.observation.effects import N_EFFECTS
from dynregion_env.observation.features import PREVIEW_FEATURES
from dynregion_env.observation.layout import observation_size
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.observation.outlook import Schedule
from dynregion_env.observation.previews import allocate_previewer
from dynregion_env.observation.what_if import WhatIf, allocate_what_if
from dynregion_env.simulator.epoch import allocate_scratch
from dynregion_env.simulator.shelves import single_shelf
from dynregion_env.simulator.state import NOBODY, States, allocate_states

# The arrays from which all others follow.
_ESSENTIAL = ("status", "orders", "waiting", "underway", "couriers", "supports")
_SIZED_BY_THE_DAY = ("orders", "waiting", "underway", "couriers")

# For each section: its day's index, and its essential arrays.
Stored: TypeAlias = list[tuple[int | None, dict[str, np.ndarray]]]


def seed_bits(seed: int) -> int:
    """The seed itself, unless it has more than 64 bits."""
    if seed < 2**64:
        return seed
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


class Section(NamedTuple):
    """Neighbouring envs of a batch that play the same `Day`. The arrays are views."""

    day: Day
    states: States
    observations: Observation


class Batch:
    """Write `states.supports`, call `step`, and read `observations` and `states`."""

    # Each is made when it is first needed.
    _stepping: Job | None
    _previewing: Job | None
    _what_if: WhatIf | None

    def __init__(self, day: Day, n_envs: int, n_threads: int = 1) -> None:
        self.day = day
        self.city = day.city
        self.n_envs = n_envs
        self.n_threads = min(n_threads, n_envs)
        self.room = self.city.room()
        self.states = allocate_states(self.city, self.room, n_envs)
        self.observations = np.zeros((n_envs, observation_size(self.city)), np.float32)
        self._shelves = single_shelf(self.city, n_envs)
        self._readers: list[weakref.WeakMethod[Callable[[], None]]] = []
        self._rows: dict[int, Section] = {}  # made when they are asked for
        self._has_previews = False  # of the present states
        self._preview = PREVIEW.caller()
        self._equip()

    def seed(self, row: int, seed: int) -> None:
        """Fix the days that `row` starts from now on."""
        self.states.status["seed"][row] = seed_bits(seed)
        self.states.status["episode"][row] = 0

    def start(self, chosen: Flags | bool = True, others: int = HOLD) -> None:
        """Start the next day in the chosen rows, and give the others that command."""
        self.states.status["command"] = np.where(chosen, START, others)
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

    def preview(self, row: int, supports: Action, added: Array[int]) -> Preview:
        section = self.row(row)
        preview = Preview(
            effects=np.zeros((len(self.city.regions), N_EFFECTS)),
            changes=np.zeros((len(added), 3, N_EFFECTS)),
            matters=np.zeros(len(added), np.bool_),
        )
        self._what_if = self._what_if or allocate_what_if(self.city, self.room)
        self._preview(section.day.city, section.states, self._what_if, supports, added, preview)
        return preview

    def row(self, row: int) -> Section:
        """One env, with arrays as long as in a batch of its day alone."""
        if row not in self._rows:
            day = self._day_of(row)
            rows = slice(row, row + 1)
            own = States._make(array[rows] for array in self.states)
            blanks = allocate_states(day.city, day.city.room(), n_envs=0)
            cut = {
                name: getattr(own, name)[:, : getattr(blanks, name).shape[1]]
                for name in _SIZED_BY_THE_DAY
            }
            self._rows[row] = Section(day, own._replace(**cut), self.observations[rows])
        return self._rows[row]

    def sections(self) -> Iterator[tuple[slice, Section]]:
        """All envs, each section with its rows."""
        yield slice(self.n_envs), Section(self.day, self.states, self.observations)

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

    def stored(self) -> Stored:
        """The arrays themselves, and no copies."""
        stored: Stored = []
        for _, section in self.sections():
            arrays = {name: getattr(section.states, name) for name in _ESSENTIAL}
            stored.append((section.day.index, arrays))
        return stored

    def restore(self, stored: Stored) -> None:
        self.announce_change()
        for (_, section), (_, arrays) in zip(self.sections(), stored, strict=True):
            _restore_arrays(section, arrays)
        self._refresh()

    def close(self) -> None:
        self._crew.stop()

    def _day_of(self, row: int) -> Day:
        return self.day

    def _refresh(self) -> None:
        """Make all that follows from the essential arrays anew."""
        self.start(chosen=False, others=REFRESH)

    @functools.cached_property
    def _previews(self) -> Observation:
        size = observation_size(self.city, PREVIEW_FEATURES)
        return np.zeros((self.n_envs, size), np.float32)

    @functools.cached_property
    def _schedules(self) -> Schedule:
        """One for each shelf."""
        return Schedule._make(np.expand_dims(table, 0) for table in self.day.schedule)

    def _equip(self) -> None:
        """For the present arrays. A job's code is loaded when it first runs."""
        self.scratch = allocate_scratch(self.room)
        self._crew = Crew(self.n_envs, self.n_threads)
        self._stepping = None
        self._previewing = None
        self._what_if = None

    def _stepping_arguments(self, thread: int) -> Stepping:
        scratch = self.scratch if thread == CALLER else allocate_scratch(self.room)
        notes = allocate_notes(self.city, self.room)
        return self._shelves, self.states, self.observations, scratch, notes

    def _previewing_arguments(self, thread: int) -> Previewing:
        previewer = allocate_previewer(self.city, self.room)
        return self._shelves, self.states, self._previews, self._schedules, previewer


def _restore_arrays(section: Section, stored: Mapping[str, np.ndarray]) -> None:
    states = section.states
    # Earlier releases stored neither of these.
    states.orders["follower"] = NOBODY
    states.couriers["left_at"] = np.inf
    for name in _ESSENTIAL:
        copy_into(getattr(states, name), stored[name])
    states.status["command"] = STEP
    states.spans["first_courier"][:, :-1] = section.day.city.regions["first_courier"]


def copy_into(array: np.ndarray, stored: np.ndarray) -> None:
    """Fields go by their names, so that a record may grow. One that was not stored stays empty."""
    if stored.dtype.names is None:
        array[..., : stored.shape[-1]] = stored
        return
    for field in stored.dtype.names:
        copy_into(array[field], stored[field])
