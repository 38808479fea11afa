"""The arrays of a batch of envs, and the threads that step them.

The single env is a batch of one. Each env may play another `Day`.
"""

import functools
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dynregion_env._arrays import Action, Array, Ints, Observation
from dynregion_env.env.day import Day
from dynregion_env.env.stepping import (
    MAKE_PREVIEWS,
    RUN_COMMANDS,
    Previewing,
    Stepping,
)
from dynregion_env.machinery.crew import Crew
from dynregion_env.machinery.sharing import CALLER
from dynregion_env.machinery.slots import Slots
from dynregion_env.observation.action_preview import PREVIEW, Preview
from dynregion_env.observation.effects import N_EFFECTS
from dynregion_env.observation.features import PREVIEW_FEATURES
from dynregion_env.observation.layout import observation_size
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.observation.outlook import Schedule
from dynregion_env.observation.previews import allocate_previewer
from dynregion_env.observation.what_if import WhatIf, allocate_what_if
from dynregion_env.simulator.city import City, Room
from dynregion_env.simulator.epoch import Scratch, allocate_scratch
from dynregion_env.simulator.state import NOBODY, States, allocate_states

# The arrays from which all others follow.
_ESSENTIAL = ("status", "orders", "waiting", "underway", "couriers", "supports")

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
    """Write `states.supports` or each status's command, call `step`, and read the arrays.

    It has room for any of the `days`, and each env plays the first until it is moved. `step`,
    `previews` and `preview` need all envs in one city, and take its layout from that first day.
    """

    _what_if: WhatIf | None

    def __init__(self, days: Sequence[Day], n_envs: int, n_threads: int = 1) -> None:
        self.day = days[0]
        self.city = self.day.city
        self.n_envs = n_envs
        self._n_threads = n_threads
        self.room = largest_room(day.room for day in days)
        self.states = allocate_states(self.room, n_envs)
        n_features = max(observation_size(day.city) for day in days)
        self.observations = np.zeros((n_envs, n_features), np.float32)

        self.days = [self.day] * n_envs  # that each env plays
        self._has_moved = False
        self._cities = Slots(n_envs, self.city)
        self._readers: list[weakref.WeakMethod[Callable[[], None]]] = []
        self._has_previews = False  # of the present states
        self._preview = PREVIEW.caller()
        self._equip()

    def seed(self, row: int, seed: int) -> None:
        """Fix the days that `row` starts from now on."""
        self.states.status["seed"][row] = seed_bits(seed)
        self.states.status["episode"][row] = 0

    def move(self, days: Mapping[int, Day]) -> None:
        """Give these rows these days' tables. Their states must then be started, or written."""
        self._has_moved = True
        rows_by_day: dict[Day, list[int]] = {}
        for row, day in days.items():
            if day is not self.days[row]:
                rows_by_day.setdefault(day, []).append(row)
                self.days[row] = day
                self._rows.pop(row, None)

        for day, rows in rows_by_day.items():
            self._make_room(day.room)
            self._cities.fill(rows, day.city)
            if "_schedules" in vars(self):
                self._schedules.fill(rows, (day.city, day.schedule))

    def step(self) -> None:
        """Run one epoch of each day. A day that is over starts the next one instead."""
        self.announce_change()
        self.crew.run(RUN_COMMANDS, self._stepping_arguments)

    def scratch_of(self, thread: int) -> Scratch:
        return self.scratch if thread == CALLER else allocate_scratch(self.room)

    def previews(self) -> Observation:
        """A new array: the observations, and behind them what observation="previews" adds."""
        if not self._has_previews:
            self.crew.run(MAKE_PREVIEWS, self._previewing_arguments)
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
            self._rows[row] = self._section(slice(row, row + 1))
        return self._rows[row]

    def sections(self) -> Iterator[tuple[slice, Section]]:
        """All envs, each section with its rows."""
        if not self._has_moved:
            yield slice(self.n_envs), Section(self.day, self.states, self.observations)
            return
        for row in range(self.n_envs):
            yield slice(row, row + 1), self.row(row)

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
        if self._has_moved:
            self.move({row: self.days[source] for row, source in enumerate(sources.tolist())})
        for raw in map(_raw, self.states):
            raw[:] = raw[sources]

    def copy_section(self, section: Section) -> None:
        """One env, into the first row. That must have the same day already."""
        self.announce_change()
        own = self.row(0)
        own.observations[:] = section.observations
        for target, source in zip(map(_raw, own.states), map(_raw, section.states), strict=True):
            length = min(target.shape[-1], source.shape[-1])  # they differ for `on_duty`
            target[..., :length] = source[..., :length]

    def stored(self) -> Stored:
        """The arrays themselves, and no copies."""
        stored: Stored = []
        for _, section in self.sections():
            arrays = {name: getattr(section.states, name) for name in _ESSENTIAL}
            stored.append((section.day.index, arrays))
        return stored

    def restore(self, stored: Stored) -> None:
        """The rows must have their days already."""
        self.announce_change()
        first = 0
        for _, arrays in stored:
            end = first + len(arrays["status"])
            _restore_arrays(self._section(slice(first, end)), arrays)
            first = end

    def _section(self, rows: slice) -> Section:
        day = self.days[rows.start]
        arrays = []
        for array, blank in _with_blanks(self.states, day.room):
            # `on_duty` keeps its length, since it would not stay contiguous.
            arrays.append(array[rows, : blank.shape[1]] if array.ndim == 2 else array[rows])
        return Section(day, States(*arrays), self.observations[rows, : observation_size(day.city)])

    def _make_room(self, needed: Room) -> None:
        """A city's days are built only when they are played, so a larger one may come."""
        room = largest_room([self.room, needed])
        if room == self.room:
            return
        self.crew.stop()
        self.room = room
        arrays = _with_blanks(self.states, room)
        self.states = States._make(_as_long_as(array, blank) for array, blank in arrays)
        self._equip()

    @functools.cached_property
    def _previews(self) -> Observation:
        size = observation_size(self.city, PREVIEW_FEATURES)
        return np.zeros((self.n_envs, size), np.float32)

    @functools.cached_property
    def _schedules(self) -> Slots[tuple[City, Schedule]]:
        slots = Slots(self.n_envs, (self.city, self.day.schedule))
        for row, day in enumerate(self.days):
            if day is not self.day:
                slots.fill([row], (day.city, day.schedule))
        return slots

    def _equip(self) -> None:
        """For the present arrays."""
        self.scratch = allocate_scratch(self.room)
        self.crew = Crew(self.n_envs, self._n_threads)
        # These two are made when they are first needed.
        self._rows: dict[int, Section] = {}
        self._what_if = None

    def _stepping_arguments(self, thread: int) -> Stepping:
        slots = self._cities
        scratch = self.scratch_of(thread)
        notes = allocate_notes(self.city, self.room)
        return slots.cells, slots.example, self.states, self.observations, scratch, notes

    def _previewing_arguments(self, thread: int) -> Previewing:
        slots = self._schedules
        previewer = allocate_previewer(self.city, self.room)
        return slots.cells, slots.example, self.states, self._previews, previewer


def largest_room(rooms: Iterable[Room]) -> Room:
    return Room._make(map(max, zip(*rooms, strict=True)))


@functools.lru_cache(1024)
def blank_states(room: Room) -> States:
    """Of no envs. They tell the shapes."""
    return allocate_states(room, n_envs=0)


def _with_blanks(states: States, room: Room) -> Iterator[tuple[Any, Any]]:
    return zip(states, blank_states(room), strict=True)


def _raw(array: Any) -> np.ndarray:
    """A view that is quick to copy. NumPy would copy records field by field."""
    raw: np.ndarray = array.view(f"V{array.itemsize}", np.ndarray)
    return raw


def _as_long_as(array: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """One that is long enough stays the same array, since others hold it."""
    if array.shape[1:] == blank.shape[1:]:
        return array
    longer = np.zeros((len(array), *blank.shape[1:]), array.dtype)
    longer[..., : array.shape[-1]] = array
    return longer


def _restore_arrays(section: Section, stored: Mapping[str, np.ndarray]) -> None:
    states = section.states
    # Earlier releases stored neither of these.
    states.orders["follower"] = NOBODY
    states.couriers["left_at"] = np.inf
    for name in _ESSENTIAL:
        copy_into(getattr(states, name), stored[name])
    states.spans["first_courier"][:, :-1] = section.day.city.regions["first_courier"]


def copy_into(array: np.ndarray, stored: np.ndarray) -> None:
    """Fields go by their names, so that a record may grow. One that was not stored stays empty."""
    if stored.dtype.names is None:
        array[..., : stored.shape[-1]] = stored
        return
    for field in stored.dtype.names:
        copy_into(array[field], stored[field])
