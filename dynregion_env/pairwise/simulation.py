"""What the pairwise env adds to a `Simulation`: each env's round of questions, and the gain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynregion_env._arrays import Ints, Observation, zeroed
from dynregion_env._checks import InputError, flag, one_of
from dynregion_env._gym_types import Info
from dynregion_env._pickles import Pickled, top_level
from dynregion_env.env.base_policies import place
from dynregion_env.env.batch import Section, blank_states, copy_into
from dynregion_env.env.case import Case
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import allocate_round, asked_pair, has_question
from dynregion_env.env.simulation import Simulation, apply_objective
from dynregion_env.env.snapshots import take_snapshot
from dynregion_env.env.stepping import HOLD, STEP
from dynregion_env.machinery.slots import Slots, bytes_in
from dynregion_env.observation.mlp import Mlp
from dynregion_env.observation.questions import OBSERVATIONS, checked_observation
from dynregion_env.pairwise.gains import Gain, GainLike, gain_from, judge_of_gains
from dynregion_env.pairwise.judges import allocate_trial
from dynregion_env.pairwise.lookahead import judge_of_lookahead
from dynregion_env.pairwise.stepping import RUN_COMMANDS, Progress, Stepping, Tables
from dynregion_env.simulator.state import States

REWARDS = ("gain", "scalar")


@top_level
class PairwiseSimulation(Simulation):
    """A step is an answer, and an observation is a question."""

    def __init__(
        self,
        cases: Sequence[Case],
        n_envs: int,
        n_threads: int,
        *,
        observation: str,
        reward: str,
        gain: GainLike = None,
        shuffle: bool = False,
    ) -> None:
        self.shuffle = flag("shuffle", shuffle)
        self.question = checked_observation(observation)
        self.reward = one_of("reward", reward, REWARDS)
        self.gain = gain_from(gain)
        if reward == "gain" or self.gain.always:
            for case in cases:
                _require_gain(case)
        elif self.gain != Gain():
            raise InputError("With reward='scalar', a gain is used only if it has always=True.")
        super().__init__(cases, n_envs, n_threads)

    @property
    def steps(self) -> Ints:
        return self.progress["steps"]

    @property
    def feature_names(self) -> tuple[str, ...]:
        return tuple(OBSERVATIONS[self.question])

    @property
    def label_names(self) -> tuple[str, ...]:
        return ("gain",) if self.gain.always else ()

    @property
    def looks_ahead(self) -> bool:
        return self.question == "lookahead"

    def observations(self, kind: str | None = None) -> Observation:
        return self._questions.copy()

    def asked_pair(self, row: int) -> int | None:
        round_ = self._slots[row].round_
        return int(asked_pair(round_)) if has_question(round_) else None

    def _take_up(self, cases: Sequence[Case]) -> None:
        super()._take_up(cases)
        self._questions = np.zeros((self.n_envs, len(self.feature_names)), np.float32)
        first = self._batch.row(0)
        self._slots = Slots(self.n_envs, self._tables_for(first))
        self._sections = {0: first}  # for which the slots were filled
        self._fill_slots()

    def _move(self, day_indices: Mapping[int, int | None]) -> None:
        super()._move(day_indices)
        self._fill_slots()

    def _fill_slots(self) -> None:
        """Those of the rows that have another day, or whose arrays have grown."""
        for row in range(self.n_envs):
            section = self._batch.row(row)
            earlier = self._sections.get(row)
            if earlier is None or earlier.day is not section.day:
                self._slots.fill([row], self._tables_for(section))
            elif earlier is not section:
                self._slots.fill([row], self._slots[row]._replace(states=section.states))
            self._sections[row] = section

    def _tables_for(self, section: Section) -> Tables:
        tables = self._tables_of(section.day, section.states)
        # The round writes the default observation, which a forecast then finds.
        return tables._replace(round_=tables.round_._replace(features=section.observations[0]))

    def _tables_of(self, day: Day, states: States) -> Tables:
        """One kernel serves with and without the lookahead, so they always have its judge."""
        round_ = allocate_round(day)
        judges = judge_of_gains(day, self.gain), judge_of_lookahead(day)
        network = self.gain.baseline
        baseline = place(day, network) if isinstance(network, Mlp) else round_.rule
        return Tables(day.city, states, round_, *judges, allocate_trial(day, judges), baseline)

    def _run(self) -> None:
        self._batch.announce_change()
        self._batch.crew.run(RUN_COMMANDS, self._arguments)

    def _arguments(self, thread: int) -> Stepping:
        return Stepping(
            slots=self._slots.cells,
            example=self._slots.example,
            answers=self.actions,
            progress=self._progress,
            questions=self._questions,
            pays_gain=self.reward == "gain",
            always=self.gain.always,
            clip=self.gain.clip or np.inf,
            looks_ahead=self.looks_ahead,
            scratch=self._batch.scratch_of(thread),
        )

    def _step_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        self._progress = zeroed(Progress, self.n_envs)
        return np.zeros(self.n_envs, np.int64), self._progress

    def _totals(self, progress: Any) -> Info:
        return {"reward": float(progress.total_reward), "steps": int(progress.steps)}

    def _pay_objective(self) -> None:
        """Row by row, since each city may have its own."""
        for row in np.flatnonzero(self.steps).tolist():
            objective = self.case_of_row(row).objective
            if objective is None:
                continue
            status = self._batch.row(row).states.status
            apply_objective(objective, take_snapshot(self._batch, row), status)
            self._progress[row].reward = status[0].reward
            self._progress[row].total_reward = -status[0].objective

    def _bytes_of_an_env(self, case: Case) -> int:
        tables = self._tables_of(case.day, blank_states(case.day.room))
        return super()._bytes_of_an_env(case) + bytes_in(tables) - bytes_in(tables.city)

    def _state(self) -> Pickled:
        rows = range(self.n_envs)
        return super()._state() | {
            "question": self.question,
            "reward": self.reward,
            "gain": self.gain,
            "shuffle": self.shuffle,
            "progress": self._progress,
            "pairs": [self.asked_pair(row) for row in rows],
            "supports": [self._slots[row].round_.supports for row in rows],
        }

    def _restore(self, state: Pickled, version: int) -> None:
        self.question = state["question"]
        self.reward = state["reward"]
        self.gain = gain_from(state["gain"])
        self.shuffle = state["shuffle"]
        super()._restore(state, version)
        epochs = self.status["epoch"].copy()
        for row, pair in enumerate(state["pairs"]):
            # The round is answered again, up to its present question.
            while (asked := self.asked_pair(row)) != pair:
                if asked is None or self.status["epoch"][row] != epochs[row]:
                    raise InputError("This pickled env is damaged: its question is not asked.")
                self.actions[row] = state["supports"][row][asked]
                self._commands[:] = HOLD
                self._commands[row] = STEP
                self._run()
        copy_into(self._progress, state["progress"])


def _require_gain(case: Case) -> None:
    if case.objective is not None:
        raise InputError(
            "The gain is of the built-in cost, since rollouts cannot call the objective "
            f"{case.objective.name}; pass reward='scalar', and no gain."
        )
    if not case.day.options["wait_weight"]:
        raise InputError(
            "The gain is counted in minutes of waiting, which cost nothing with "
            "wait_weight=0; pass reward='scalar', and no gain."
        )
