"""A batch in a city of many days. Days differ in their tables, so each row is a batch of its own."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Ints, Observation
from dynregion_env.env.batch import Batch
from dynregion_env.env.case import Case, case_on
from dynregion_env.env.seeds import turn_of
from dynregion_env.env.stepping import START, STEP


class DatedBatch(Batch):
    """Of its own `days`, only the clock and the supports are in use."""

    def __init__(self, case: Case, n_days: int) -> None:
        super().__init__(case, n_days)
        self.next_turn: int | None = None  # in place of the seed's choice, once
        self._rows: dict[int, Batch] = {}

    def playing(self, row: int) -> tuple[Batch, int]:
        return (self._rows[row], 0) if self._rows else (self, row)

    def step(self) -> None:
        clock = self.days.clock
        for row, (command, over) in enumerate(zip(clock["command"].tolist(), self.over.tolist(), strict=True)):
            if command == START or (command == STEP and over):
                turn = turn_of(len(self.case.instance.days), int(clock["seed"][row]), int(clock["episode"][row]))
                self._move(row, turn if self.next_turn is None else self.next_turn)
                self.next_turn = None
            self._rows[row].step()

    def previews(self) -> Observation:
        return np.concatenate([self._rows[row].previews() for row in range(len(self.over))])

    def copy_rows(self, sources: Ints) -> None:
        self.restore({"rows": copy.deepcopy([self._row_state(row) for row in sources.tolist()])})

    def state(self) -> dict[str, Any]:
        return {"clock": self.days.clock, "rows": [self._row_state(row) for row in range(len(self._rows))]}

    def restore(self, state: Mapping[str, Any]) -> None:
        for row, (turn, own) in enumerate(state["rows"]):
            self._move(row, turn)
            self._rows[row].restore(own)

    def _row_state(self, row: int) -> tuple[int | None, dict[str, Any]]:
        return self._rows[row].case.turn, self._rows[row].state()

    def _move(self, row: int, turn: int) -> None:
        if row not in self._rows or self._rows[row].case.turn != turn:
            self._rows[row] = Batch(case_on(self.case, turn), 1)
            self._rows[row].share(self, row)


def batch_for(case: Case, n_days: int, n_threads: int = 1, previewing: bool = False) -> Batch:
    return DatedBatch(case, n_days) if case.instance.days else Batch(case, n_days, n_threads, previewing)
