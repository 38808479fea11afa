"""A batch in a city of many days. Before a row starts a day, that day's tables go onto a shelf.

Days are built only when they are played, so the arrays grow when a larger one comes.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import TypeVar, cast

import numpy as np

from dynregion_env._arrays import Flags, Ints
from dynregion_env.env.batch import Batch, Section, Stored
from dynregion_env.env.day import Day, day_at
from dynregion_env.env.seeds import day_index_of
from dynregion_env.env.stepping import HOLD, START, STEP
from dynregion_env.observation.outlook import Schedule
from dynregion_env.simulator.city import Room
from dynregion_env.simulator.shelves import OF_A_DAY, lengths_of
from dynregion_env.simulator.state import States, allocate_states

AnyArray = TypeVar("AnyArray", bound=np.ndarray)


class DatedBatch(Batch):
    """Its own `day` and `city` are those of a typical day, which no row plays once it starts."""

    def __init__(self, typical: Day, n_envs: int, n_threads: int) -> None:
        super().__init__(typical, n_envs, n_threads)
        self.next_day_index: int | None = None  # in place of the seed's choice, once
        n_shelves = min(n_envs, len(typical.instance.days))
        self._shelved = [typical] * n_shelves
        own = {name: getattr(self._shelves, name) for name in ("lengths", *OF_A_DAY)}
        self._shelves = self._shelves._replace(
            **{name: table.repeat(n_shelves, axis=0) for name, table in own.items()}
        )
        self._over = self.states.status["over"]

    def sections(self) -> Iterator[tuple[slice, Section]]:
        for row in range(self.n_envs):
            yield slice(row, row + 1), self.row(row)

    def start(self, chosen: Flags | bool = True, others: int = HOLD) -> None:
        commands = np.broadcast_to(np.where(chosen, START, others), self.n_envs)
        self.states.status["command"] = commands
        self._choose_days((commands == START) | ((commands == STEP) & self._over))
        super().step()

    def step(self) -> None:
        if b"\1" in self._over.tobytes():  # faster than any()
            self._choose_days(self._over)
        super().step()

    def copy_rows(self, sources: Ints) -> None:
        self._shelves.of_env[:] = self._shelves.of_env[sources]
        self._rows.clear()
        super().copy_rows(sources)

    def restore(self, stored: Stored) -> None:
        self._move({row: index for row, (index, _) in enumerate(stored) if index is not None})
        super().restore(stored)

    def _day_of(self, row: int) -> Day:
        return self._shelved[self._shelves.of_env[row]]

    @functools.cached_property
    def _schedules(self) -> Schedule:
        tables = zip(*(day.schedule for day in self._shelved), strict=True)
        return Schedule._make(np.stack(own, dtype=own[0].dtype) for own in tables)

    def _choose_days(self, is_starting: Flags) -> None:
        n_days = len(self.day.instance.days)
        seeds = self.states.status["seed"].tolist()
        episodes = self.states.status["episode"].tolist()
        day_indices = {
            row: day_index_of(n_days, seeds[row], episodes[row])
            for row in np.flatnonzero(is_starting).tolist()
        }
        if self.next_day_index is not None:
            day_indices = dict.fromkeys(day_indices, self.next_day_index)
            self.next_day_index = None
        if day_indices:
            self._move(day_indices)

    def _move(self, day_indices: Mapping[int, int]) -> None:
        """Let these rows read the shelves of these days."""
        self.announce_change()
        of_env = self._shelves.of_env
        shelf_of = {day.index: shelf for shelf, day in enumerate(self._shelved)}
        wanted = set(day_indices.values())
        kept = {shelf for row, shelf in enumerate(of_env.tolist()) if row not in day_indices}
        kept |= {shelf_of[day_index] for day_index in wanted & shelf_of.keys()}
        free = set(range(len(self._shelved))) - kept

        for day_index in wanted - shelf_of.keys():
            shelf_of[day_index] = free.pop()
            self._shelve(day_at(self.day, day_index), shelf_of[day_index])
        for row, day_index in day_indices.items():
            of_env[row] = shelf_of[day_index]
        self._rows.clear()

    def _shelve(self, day: Day, shelf: int) -> None:
        self._make_room(day)
        self._shelved[shelf] = day
        self._shelves.lengths[shelf : shelf + 1] = lengths_of(day.city)
        for name in OF_A_DAY:
            table = getattr(day.city, name)
            getattr(self._shelves, name)[shelf, : len(table)] = table
        if "_schedules" in vars(self):
            for tables, table in zip(self._schedules, day.schedule, strict=True):
                tables[shelf] = table

    def _make_room(self, day: Day) -> None:
        room = Room._make(map(max, self.room, day.city.room()))
        n_minutes = max(len(day.city.demand), self._shelves.demand.shape[1])
        if room == self.room and n_minutes == self._shelves.demand.shape[1]:
            return

        self.close()
        self.room = room
        lengths = {"couriers": room.couriers, "sources": room.sources, "demand": n_minutes}
        self._shelves = self._shelves._replace(
            **{name: _longer(getattr(self._shelves, name), n) for name, n in lengths.items()}
        )
        blanks = allocate_states(self.city, room, n_envs=0)
        arrays: Iterator[tuple[np.ndarray, np.ndarray]] = zip(self.states, blanks, strict=True)
        self.states = States._make(
            _longer(array, blank.shape[-1]) if array.ndim > 1 else array for array, blank in arrays
        )
        self._equip()


def batch_for(day: Day, n_envs: int, n_threads: int) -> Batch:
    if day.instance.days:
        return DatedBatch(day, n_envs, n_threads)
    return Batch(day, n_envs, n_threads)


def _longer(array: AnyArray, length: int) -> AnyArray:
    """In its last axis. One that is long enough stays the same array, since others hold it."""
    if array.shape[-1] == length:
        return array
    longer = np.zeros((*array.shape[:-1], length), array.dtype)
    longer[..., : array.shape[-1]] = array
    return cast(AnyArray, longer)
