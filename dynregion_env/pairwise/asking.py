"""The pairwise env's questions, about a day that an env of DynRegions-v0 plays."""

from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Action
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import GO_ON, NO_ANSWER, allocate_round
from dynregion_env.env.simulation import Simulation
from dynregion_env.observation.questions import OBSERVATIONS
from dynregion_env.pairwise.judges import allocate_trial
from dynregion_env.pairwise.lookahead import LOOK_AHEAD, judge_of_lookahead
from dynregion_env.simulator.epoch import allocate_scratch


class Asked(NamedTuple):
    """A question, as the outermost wrapper shows it."""

    observation: Any


class Asker:
    """For one env. In each epoch call `begin_epoch`, and then `answer` each question.

    Both return the next question, or None when the epoch's `supports` are complete.
    """

    is_within_day = False  # it remembers nothing from one epoch to the next

    def __init__(self, origin: Simulation, row: int, observation: str) -> None:
        self._origin = origin
        self._row = row
        self._looks_ahead = observation == "lookahead"
        self._question = np.zeros(len(OBSERVATIONS[observation]), np.float32)
        self._go_on = GO_ON.caller()
        self._look_ahead = LOOK_AHEAD.caller()
        self._take_up(origin.case.day)

    @property
    def supports(self) -> Action:
        return self._round.supports

    def forget_day(self) -> None:
        pass

    def begin_epoch(self) -> Asked | None:
        day, self._states, _ = self._origin.lend(self._row)
        if day is not self._day:
            self._take_up(day)
        return self.answer(NO_ANSWER)

    def answer(self, action: int) -> Asked | None:
        has_question = self._go_on(
            self._day.city, self._states, self._round, action, self._question
        )
        if not has_question:
            return None
        if self._looks_ahead:
            self._look_ahead(
                self._day.city,
                self._states,
                self._scratch,
                self._round,
                self._judge,
                self._trial,
                self._question,
            )
        return Asked(self._question)

    def _take_up(self, day: Day) -> None:
        self._day = day
        self._round = allocate_round(day)
        if self._looks_ahead:
            self._scratch = allocate_scratch(day.room)
            self._judge = judge_of_lookahead(day)
            self._trial = allocate_trial(day, [self._judge])
