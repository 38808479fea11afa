"""A batch in a city of many days.

Days differ in their tables, so each row is a batch of its own.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Ints, Observation
from dynregion_env.env.batch import Batch
from dynregion_env.env.case import Case, case_on
from dynregion_env.env.seeds import day_index_of
from dynregion_env.env.stepping import START, STEP


class DatedBatch(Batch):
    """Of its own `states`, only the clock and the supports are in use."""

    def __init__(self, case: Case, n_envs: int) -> None:
        super().__init__(case, n_envs)
        self.next_day_index: int | None = None  # in place of the seed's choice, once
        self._rows: dict[int, Batch] = {}

    def playing(self, row: int) -> tuple[Batch, int]:
        if not self._rows:  # no day has started yet
            return self, row
        return self._rows[row], 0

    def step(self) -> None:
        self.announce_change()
        commands = self.states.clock["command"].tolist()
        for row, is_over in enumerate(self.over.tolist()):
            if commands[row] == START or (commands[row] == STEP and is_over):
                self._move(row, self._take_next_day_index(row))
            self._rows[row].step()

    def previews(self) -> Observation:
        return np.concatenate([self._rows[row].previews() for row in range(len(self.over))])

    def copy_rows(self, sources: Ints) -> None:
        rows = [self._stored_row(row) for row in sources.tolist()]
        self.restore({"rows": copy.deepcopy(rows)})

    def stored(self) -> dict[str, Any]:
        rows = [self._stored_row(row) for row in range(len(self._rows))]
        return {"clock": self.states.clock, "rows": rows}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.announce_change()
        for row, (day_index, arrays) in enumerate(stored["rows"]):
            self._move(row, day_index)
            self._rows[row].restore(arrays)

    def _take_next_day_index(self, row: int) -> int:
        asked = self.next_day_index
        self.next_day_index = None
        if asked is not None:
            return asked
        clock = self.states.clock[row]
        return day_index_of(len(self.case.instance.days), int(clock.seed), int(clock.episode))

    def _stored_row(self, row: int) -> tuple[int | None, dict[str, Any]]:
        return self._rows[row].case.day_index, self._rows[row].stored()

    def _move(self, row: int, day_index: int) -> None:
        if row not in self._rows or self._rows[row].case.day_index != day_index:
            self._rows[row] = Batch(case_on(self.case, day_index), n_envs=1)
            self._rows[row].share(self, row)


def batch_for(case: Case, n_envs: int, n_threads: int, *, previewing: bool) -> Batch:
    if case.instance.days:
        return DatedBatch(case, n_envs)
    return Batch(case, n_envs, n_threads, previewing=previewing)
