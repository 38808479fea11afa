"""A batch in a city of many days. Before a row starts a day, that day's tables go onto a shelf.

Days are built only when they are played, so the arrays grow when a larger one comes.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Flags, Ints
from dynregion_env.env.batch import Batch, Row, essential_arrays, restore_arrays
from dynregion_env.env.case import Case, case_on
from dynregion_env.env.seeds import day_index_of
from dynregion_env.env.stepping import HOLD, START, STEP
from dynregion_env.observation.outlook import Schedule
from dynregion_env.simulator.city import Room
from dynregion_env.simulator.shelves import OF_A_DAY, lengths_of
from dynregion_env.simulator.state import States, allocate_states


class DatedBatch(Batch):
    """Its own `case` and `city` are those of a typical day, which no row plays."""

    def __init__(self, case: Case, n_envs: int, n_threads: int) -> None:
        super().__init__(case, n_envs, n_threads)
        self.next_day_index: int | None = None  # in place of the seed's choice, once
        n_shelves = min(n_envs, len(case.instance.days))
        self._shelved = [case] * n_shelves
        own = {name: getattr(self._shelves, name) for name in ("lengths", *OF_A_DAY)}
        self._shelves = self._shelves._replace(
            **{name: table.repeat(n_shelves, axis=0) for name, table in own.items()}
        )
        self._rows: dict[int, Row] = {}  # made when they are asked for
        self._has_days = False

    def playing(self, row: int) -> tuple[Batch | Row, int]:
        if not self._has_days:
            return self, row
        if row not in self._rows:
            self._rows[row] = self._row(row)
        return self._rows[row], 0

    def start(self, chosen: Flags | bool = True, others: int = HOLD) -> None:
        commands = np.broadcast_to(np.where(chosen, START, others), self.over.shape)
        self.states.clock["command"] = commands
        self._choose_days((commands == START) | ((commands == STEP) & self.over))
        super().step()

    def step(self) -> None:
        if b"\1" in self.over.tobytes():  # faster than any()
            self._choose_days(self.over)
        super().step()

    def copy_rows(self, sources: Ints) -> None:
        self._shelves.of_env[:] = self._shelves.of_env[sources]
        self._rows.clear()
        super().copy_rows(sources)

    def stored(self) -> dict[str, Any]:
        rows = []
        if self._has_days:
            for _, own in self.parts():
                rows.append((own.case.day_index, essential_arrays(own.states)))
        return {"clock": self.states.clock, "rows": rows}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self._move({row: day_index for row, (day_index, _) in enumerate(stored["rows"])})
        for (_, own), (_, arrays) in zip(self.parts(), stored["rows"], strict=True):
            restore_arrays(own.city, own.states, arrays)
        self._refresh()

    @functools.cached_property
    def _schedules(self) -> Schedule:
        tables = zip(*(case.schedule for case in self._shelved), strict=True)
        return Schedule._make(np.stack(own, dtype=own[0].dtype) for own in tables)

    def _choose_days(self, is_starting: Flags) -> None:
        n_days = len(self.case.instance.days)
        seeds = self.states.clock["seed"].tolist()
        episodes = self.states.clock["episode"].tolist()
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
        shelf_of = {case.day_index: shelf for shelf, case in enumerate(self._shelved)}
        wanted = set(day_indices.values())
        kept = {shelf for row, shelf in enumerate(of_env.tolist()) if row not in day_indices}
        kept |= {shelf_of[day_index] for day_index in wanted & shelf_of.keys()}
        free = set(range(len(self._shelved))) - kept

        for day_index in wanted - shelf_of.keys():
            shelf_of[day_index] = free.pop()
            self._shelve(case_on(self.case, day_index), shelf_of[day_index])
        for row, day_index in day_indices.items():
            of_env[row] = shelf_of[day_index]
        self._rows.clear()
        self._has_days = True

    def _shelve(self, case: Case, shelf: int) -> None:
        self._make_room(case)
        self._shelved[shelf] = case
        self._shelves.lengths[shelf : shelf + 1] = lengths_of(case.city)
        for name in OF_A_DAY:
            table = getattr(case.city, name)
            getattr(self._shelves, name)[shelf, : len(table)] = table
        if "_schedules" in vars(self):
            for tables, table in zip(self._schedules, case.schedule, strict=True):
                tables[shelf] = table

    def _make_room(self, case: Case) -> None:
        room = Room._make(map(max, self.room, case.city.room()))
        n_minutes = max(len(case.city.demand), self._shelves.demand.shape[1])
        if room == self.room and n_minutes == self._shelves.demand.shape[1]:
            return

        self.close()
        self.room = room
        lengths = {"couriers": room.couriers, "sources": room.sources, "demand": n_minutes}
        self._shelves = self._shelves._replace(
            **{name: _longer(getattr(self._shelves, name), n) for name, n in lengths.items()}
        )
        blanks = allocate_states(self.city, room, n_envs=0)
        arrays: Iterable[tuple[Any, Any]] = zip(self.states, blanks, strict=True)
        self.states = States._make(
            _longer(array, blank.shape[-1]) if array.ndim > 1 else array for array, blank in arrays
        )
        self._equip()

    def _row(self, row: int) -> Row:
        """Its arrays are as long as in a batch of that day alone."""
        case = self._shelved[self._shelves.of_env[row]]
        rows = slice(row, row + 1)
        own = States._make(array[rows] for array in self.states)
        blanks = allocate_states(case.city, case.city.room(), n_envs=0)
        cut = {
            name: getattr(own, name)[:, : getattr(blanks, name).shape[1]]
            for name in ("orders", "waiting", "underway", "couriers")
        }
        return Row(case, own._replace(**cut), self.observations[rows])


def batch_for(case: Case, n_envs: int, n_threads: int) -> Batch:
    if case.instance.days:
        return DatedBatch(case, n_envs, n_threads)
    return Batch(case, n_envs, n_threads)


def _longer(array: Any, length: int) -> Any:
    """In its last axis. One that is long enough stays the same array, since others hold it."""
    if array.shape[-1] == length:
        return array
    longer = np.zeros((*array.shape[:-1], length), array.dtype)
    longer[..., : array.shape[-1]] = array
    return longer
