"""What stands behind a pairwise env. It owns the days in play, and alone changes them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded

from dynregion_env._arrays import Action, Flags, Floats, Ints, Observation, zeroed
from dynregion_env._checks import InputError, counted, is_sequence, one_of
from dynregion_env._gym_types import Info
from dynregion_env._pickles import Pickled, Versioned, top_level
from dynregion_env.env.batch import Batch, Stored, copy_into, seed_bits
from dynregion_env.env.case import Case, case_from, case_on
from dynregion_env.env.day import Day, day_at
from dynregion_env.env.seeds import day_index_of
from dynregion_env.env.simulation import apply_objective
from dynregion_env.env.stepping import HOLD, START, STEP
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.machinery.crew import Crew, Job
from dynregion_env.machinery.resources import require_memory
from dynregion_env.machinery.slots import Slots, bytes_in
from dynregion_env.pairwise.features import N_FEATURES
from dynregion_env.pairwise.gains import allocate_judge
from dynregion_env.pairwise.rounds import GO_ON, NO_ANSWER, allocate_round, asked_pair, has_question
from dynregion_env.pairwise.stepping import RUN_COMMANDS, Progress, Stepping, Tables
from dynregion_env.simulator.options import Options
from dynregion_env.simulator.state import State, Status, state_in_row

Cities: TypeAlias = InstanceLike | Case | Sequence[InstanceLike | Case]

REWARDS = ("gain", "scalar")
_PICKLED = ("cases", "reward", "n_envs", "n_threads", "is_started")
_PICKLED_ARRAYS = ("_progress", "_before_restart", "_last_status", "_questions")


class _Place(NamedTuple):
    """Where an env plays."""

    case_index: int
    batch: Batch  # of one env, and of one day of that case
    tables: Tables


@top_level
class Interviews(Versioned):
    """The episodes of one pairwise env, or of all rows of a vector env.

    `Simulation` explains the members that both have.
    """

    def __init__(self, cases: Sequence[Case], reward: str, n_envs: int, n_threads: int) -> None:
        self.cases = tuple(cases)
        self.reward = one_of("reward", reward, REWARDS)
        if reward == "gain":
            for case in cases:
                _require_gain(case)
        self.n_envs = n_envs
        self.n_threads = min(n_threads, n_envs)
        self.is_started = False
        self._equip()

    # Changing the days.

    def start(self, seeds: Mapping[int, int], chosen: Flags) -> None:
        for row, seed in seeds.items():
            self._progress[row].seed = np.uint64(seed_bits(seed))
            self._progress[row].episode = np.uint64(0)
        self._run(starting=chosen, others=HOLD)
        self.is_started = True

    def restart(self, ended: Flags) -> None:
        self._before_restart[:] = self._progress
        self._run(starting=ended, others=HOLD)

    def step(self, answers: Action, truncated: Flags | None = None) -> None:
        """A day that is over or truncated starts the next one instead."""
        self._progress["answer"] = answers
        self._run(starting=self.over if truncated is None else self.over | truncated, others=STEP)

    def close(self) -> None:
        self._crew.stop()

    # Observing them.

    @property
    def over(self) -> Flags:
        return self._progress["over"]

    @property
    def steps(self) -> Ints:
        return self._progress["steps"]

    @property
    def rewards(self) -> Floats:
        return self._progress["reward"]

    def observations(self) -> Observation:
        return self._questions.copy()

    def metrics(self) -> dict[str, Floats]:
        return {name: self._last_status[name] for name in self._metric_names}

    def summaries(self, *, before_restart: bool) -> list[Info]:
        progress = self._before_restart if before_restart else self._progress
        totals = zip(progress["total_reward"].tolist(), progress["steps"].tolist(), strict=True)
        summaries: list[Info] = [{"reward": reward, "steps": steps} for reward, steps in totals]
        for row in np.flatnonzero(progress["over"]):
            metrics = self.metrics().items()
            summaries[row]["metrics"] = {name: float(values[row]) for name, values in metrics}
        return summaries

    def case_in_play(self, row: int) -> Case:
        place = self._place(row)
        case = self.cases[place.case_index]
        return case if place.batch.day is case.day else case_on(case, place.batch.day)

    def state_in_play(self, row: int) -> State:
        return state_in_row(self._place(row).batch.states, 0)

    def asked_pair(self, row: int) -> int | None:
        round_ = self._place(row).tables.round_
        return int(asked_pair(round_)) if has_question(round_) else None

    def _place(self, row: int) -> _Place:
        if row not in self._places:
            raise ResetNeeded("There is no day yet; call reset().")
        return self._places[row]

    def _equip(self) -> None:
        self._progress = zeroed(Progress, self.n_envs)
        self._before_restart = zeroed(Progress, self.n_envs)
        self._last_status = zeroed(Status, self.n_envs)  # of each env's last day that is over
        self._questions = np.zeros((self.n_envs, N_FEATURES), np.float32)
        self._metric_names = dict.fromkeys(name for case in self.cases for name in case.metrics)
        self._has_objective = any(case.objective is not None for case in self.cases)

        largest = max(self.cases, key=lambda case: case.instance.n_orders)
        self._example = _tables_for(Batch(largest.day, n_envs=1))
        require_memory(
            f"{counted(self.n_envs, 'env')} of {largest.instance.name}",
            self.n_envs * (bytes_in(self._example) - bytes_in(largest.city)),
            "use fewer envs or regions, or a smaller epsilon",
        )
        self._places: dict[int, _Place] = {}
        self._slots = Slots(self.n_envs, self._example)
        self._crew = Crew(self.n_envs, self.n_threads)
        self._job: Job | None = None  # its code is loaded when it first runs

    def _arguments(self, thread: int) -> Stepping:
        pays_gain = self.reward == "gain"
        return self._slots.cells, self._example, self._progress, self._questions, pays_gain

    def _run(self, starting: Flags, others: int) -> None:
        self._progress["command"] = np.where(starting, START, others)
        for row in np.flatnonzero(starting).tolist():
            self._choose_day(row)
        if self._has_objective:  # it may have kept a snapshot
            for place in self._places.values():
                place.batch.announce_change()

        totals_before = self._progress["total_reward"].copy()
        self._job = self._job or self._crew.hire(RUN_COMMANDS, self._arguments)
        self._crew.run(self._job)

        has_stepped = self._progress["command"] == STEP
        if self._has_objective:
            for row in np.flatnonzero(has_stepped).tolist():
                self._pay_objective(row, totals_before[row])
        for row in np.flatnonzero(has_stepped & self.over).tolist():
            self._last_status[row] = self.state_in_play(row).status

    def _pay_objective(self, row: int, total_before: float) -> None:
        place = self._places[row]
        objective = self.cases[place.case_index].objective
        if objective is None:
            return
        apply_objective(objective, place.batch)
        progress = self._progress[row]
        progress.total_reward = -place.batch.states.status[0].objective
        progress.reward = progress.total_reward - total_before

    def _choose_day(self, row: int) -> None:
        """An env goes through the list of cities, from where its seed says."""
        seed = int(self._progress[row].seed)
        episode = int(self._progress[row].episode)
        case_index = (seed + episode) % len(self.cases)
        n_days = len(self.cases[case_index].instance.days)
        n_visits = episode // len(self.cases)
        self._move(row, case_index, day_index_of(n_days, seed, n_visits) if n_days else None)
        # The same seed may come again, and then the last rollout was of another course of its day.
        self._places[row].tables.judge.memo["epoch"] = -1

    def _move(self, row: int, case_index: int, day_index: int | None) -> None:
        day: Day = self.cases[case_index].day
        if day_index is not None and day.index is None:
            day = day_at(day, day_index)
        present = self._places.get(row)
        if present and present.case_index == case_index and present.batch.day is day:
            return
        batch = Batch(day, n_envs=1)
        tables = _tables_for(batch)
        self._slots.fill(row, tables)
        self._places[row] = _Place(case_index, batch, tables)

    def _state(self) -> Pickled:
        state = {name: getattr(self, name) for name in (*_PICKLED, *_PICKLED_ARRAYS)}
        state["places"] = {
            row: {
                "case_index": place.case_index,
                "sections": place.batch.stored(),
                "supports": place.tables.round_.supports,
                "pair": self.asked_pair(row),
            }
            for row, place in self._places.items()
        }
        return state

    def _restore(self, state: Pickled, version: int) -> None:
        vars(self).update({name: state[name] for name in _PICKLED})
        self._equip()
        for name in _PICKLED_ARRAYS:
            copy_into(getattr(self, name), state[name])
        for row, place in state["places"].items():
            self._restore_place(row, **place)

    def _restore_place(
        self, row: int, case_index: int, sections: Stored, supports: Action, pair: int | None
    ) -> None:
        ((day_index, _),) = sections
        self._move(row, case_index, day_index)
        _, batch, tables = self._places[row]
        batch.restore(sections)

        # The round is asked again, up to its present question.
        answer = NO_ANSWER
        while self.asked_pair(row) != pair:
            question = self._questions[row]
            if not GO_ON.bind(tables.city, tables.states, tables.round_, answer, question)():
                raise InputError("This pickled env is damaged: its question is none of its epoch.")
            answer = int(supports[asked_pair(tables.round_)])


def cases_from(instance: Cities, options: Options) -> list[Case]:
    for name in options.keys() & {"observation", "max_orders"}:
        raise InputError(f"The pairwise env has only one observation, so leave out {name}.")
    if not is_sequence(instance):
        return [case_from(instance, options)]  # type: ignore[arg-type]
    if not instance:
        raise InputError("instance must be a city, or a list of at least one.")
    return [case_from(city, options) for city in instance]


def _tables_for(batch: Batch) -> Tables:
    day = batch.day
    return Tables(day.city, batch.states, batch.scratch, allocate_round(day), allocate_judge(day))


def _require_gain(case: Case) -> None:
    if case.objective is not None:
        raise InputError(
            "reward='gain' is of the built-in cost, since rollouts cannot call the objective "
            f"{case.objective.name}; pass reward='scalar'."
        )
    if not case.day.options["wait_weight"]:
        raise InputError(
            "reward='gain' is counted in minutes of waiting, which cost nothing with "
            "wait_weight=0; pass reward='scalar'."
        )
