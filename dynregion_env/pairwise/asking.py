"""The pairwise env's questions, about a day that an env of DynRegions-v0 plays."""

from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Action
from dynregion_env.env.simulation import Simulation
from dynregion_env.pairwise.features import N_FEATURES
from dynregion_env.pairwise.rounds import GO_ON, NO_ANSWER, allocate_round


class Asked(NamedTuple):
    """A question, as the outermost wrapper shows it."""

    observation: Any


class Asker:
    """For one env. In each epoch call `begin_epoch`, and then `answer` each question.

    Both return the next question, or None when the epoch's `supports` are complete.
    """

    is_within_day = False  # it remembers nothing from one epoch to the next

    def __init__(self, origin: Simulation, row: int) -> None:
        self._origin = origin
        self._row = row
        self._day = origin.case.day
        self._round = allocate_round(self._day)
        self._question = np.zeros(N_FEATURES, np.float32)
        self._go_on = GO_ON.caller()

    @property
    def supports(self) -> Action:
        return self._round.supports

    def forget_day(self) -> None:
        pass

    def begin_epoch(self) -> Asked | None:
        day, self._states, _ = self._origin.lend(self._row)
        if day is not self._day:
            self._day = day
            self._round = allocate_round(day)
        return self.answer(NO_ANSWER)

    def answer(self, action: int) -> Asked | None:
        has_question = self._go_on(
            self._day.city, self._states, self._round, action, self._question
        )
        return Asked(self._question) if has_question else None
