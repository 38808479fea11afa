"""What stands behind an env of either id. It owns the days in play, and alone changes them.

The envs add Gymnasium's conventions. Our own tools and wrappers reach this through `simulation_of`.
"""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from dynregion_env._arrays import (
    Action,
    AnyObservation,
    Array,
    Flags,
    Floats,
    Ints,
    Observation,
)
from dynregion_env._checks import InputError, counted, one_of, whole_number
from dynregion_env._gym_types import Info, Space
from dynregion_env._pickles import Pickled, Versioned, top_level
from dynregion_env.env.base_policies import BasePolicy
from dynregion_env.env.batch import Batch, Section, Stored, blank_states, copy_into
from dynregion_env.env.case import Case, case_on
from dynregion_env.env.columns import Known
from dynregion_env.env.day import day_at
from dynregion_env.env.entities import Entities
from dynregion_env.env.lookahead import Lookahead
from dynregion_env.env.rollouts import Rollouts
from dynregion_env.env.seeds import city_index_of, day_index_of
from dynregion_env.env.snapshots import take_snapshot
from dynregion_env.env.stepping import HOLD, REFRESH, START, STEP
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.action_preview import Preview
from dynregion_env.observation.entities import usual_rows
from dynregion_env.simulator.metrics import ADD_REGION_COSTS
from dynregion_env.simulator.objective import Objective
from dynregion_env.simulator.snapshot import Snapshot
from dynregion_env.simulator.state import State, Status, state_in_row
from dynregion_env.simulator.terms import N_TERMS

OBSERVATION_KINDS = ("features", "previews", "entities")
# What a policy looks ahead with, from the least on. A copy of the day counts as rollouts.
AIDS = ("nothing", "previews", "rollouts")
NOTHING, PREVIEWS, ROLLOUTS = range(3)
_ENTITY_ROW_BYTES = 48
_PICKLED = (
    "cases",
    "observation",
    "max_orders",
    "n_envs",
    "n_threads",
    "is_started",
    "n_resets",
    "was_read",
    "was_foreseen",
)

Viewed = TypeVar("Viewed", bound=np.ndarray)


@top_level
class Simulation(Versioned):
    """Of one env, or of all rows of a vector env. Only the pairwise env has several `cases`.

    `status`, `progress`, `over`, `rewards`, `supports` and `features` are read-only views of the
    present.
    """

    shuffle = False  # whether the seeds draw the cases, which otherwise take turns
    aid = NOTHING  # the greatest of AIDS that was used, so that a benchmark can report it

    def __init__(
        self,
        cases: Sequence[Case],
        n_envs: int,
        n_threads: int,
        observation: str = "features",
        max_orders: int | None = None,
    ) -> None:
        self.n_envs = n_envs
        self.n_threads = min(n_threads, n_envs)
        self.observation = one_of("observation", observation, OBSERVATION_KINDS)
        self.max_orders = _checked_max_orders(cases[0], observation, max_orders)
        largest = max(cases, key=lambda case: case.instance.n_orders)
        require_memory(
            f"{counted(n_envs, 'env')} of {largest.instance.name} with "
            f"{largest.regions.n_regions} regions",
            n_envs * self._bytes_of_an_env(largest),
            "use fewer envs or regions, or a smaller epsilon",
        )
        self._take_up(cases)

        self.is_started = False
        # So that a benchmark can tell what a policy has done behind its back.
        self.n_resets = 0
        self.was_read = False  # more than the observation
        self.was_foreseen = False  # what was read held the real future

    # Changing the days.

    def start(
        self, seeds: Mapping[int, int], chosen: Flags | bool = True, day_index: int | None = None
    ) -> None:
        """Start the next day in the chosen rows, after seeding some.

        In a city of many days, `day_index` overrules the seeds' choice.
        """
        self._seed(seeds)
        self._begin_days(np.broadcast_to(chosen, self.n_envs), HOLD, day_index)
        self._run()
        self.is_started = True
        self.n_resets += 1

    def restart(self, ended: Flags) -> None:
        """Start the next days within a step. `final_status` keeps how all stood before."""
        self.final_status = self.status.copy()
        self.final_progress = self.progress.copy()
        self._begin_days(ended, HOLD)
        self._run()

    def step(self, actions: Action, truncated: Flags | None = None) -> None:
        """Play them. A day that is over or truncated starts the next one instead."""
        self.actions[...] = actions
        if truncated is not None:
            self._begin_days(self.over | truncated, STEP)
        elif self._chooses_days and b"\1" in self.over.tobytes():  # faster than any()
            self._begin_days(self.over, STEP)
        self._run()
        if self._has_objective:
            self._pay_objective()

    def copy_rows(self, sources: Ints, seeds: Mapping[int, int]) -> None:
        """The seeds are for the days after those that are copied."""
        self._batch.copy_rows(sources)
        self._refresh()
        self._seed(seeds)

    def copy_present(
        self, origin: "Simulation", row: int, keys: Array[np.uint64], future: str
    ) -> None:
        """Make each env a copy of that one of the origin, with the future of its key."""
        present = origin._row(row)
        if not origin.is_started or origin.status[row].over:
            raise ResetNeeded("A forecast needs a running day; call reset().")
        if present.day is not self.case.day:
            self.close()
            self._take_up([origin.case_in_play(row)])
            vars(self).pop("_entities", None)
            vars(self).pop("_lookahead", None)
        self._lookahead.refill(present, keys, future)
        self.is_started = True

        origin.was_read = True
        origin.aid = ROLLOUTS
        if future == "true" or (future == "sampled" and self.case.foretells):
            origin.was_foreseen = True

    def mirror(self, origin: "Simulation", row: int) -> None:
        """Make this single env a copy of that one of the origin, with the true future.

        Call `report_to` after the copy was used.
        """
        present = origin.lend(row)
        case = origin.case_of_row(row)
        if case is not self.case:
            self._take_up([case])
        if self._chooses_days:
            self._move({0: present.day.index})
        self._batch.copy_section(present)
        self.is_started = True

    def report_to(self, origin: "Simulation") -> None:
        origin.was_foreseen |= self.was_foreseen
        origin.note_aid(self.aid)

    def note_aid(self, aid: int) -> None:
        self.aid = max(self.aid, aid)

    def saved(self) -> Stored:
        return copy.deepcopy(self._batch.stored())

    def restore(self, saved: Stored) -> None:
        if self._chooses_days:  # then each row has a section of its own
            self._move({row: day_index for row, (day_index, _) in enumerate(saved)})
        self._batch.restore(saved)
        self._refresh()

    def close(self) -> None:
        self._batch.crew.stop()

    # Observing them.

    @property
    def is_running(self) -> bool:
        """Of a single env."""
        return self.is_started and not self.over.item()

    @property
    def label_names(self) -> tuple[str, ...]:
        """The fields of `progress` that each step's info has."""
        return ()

    @property
    def steps(self) -> Ints:
        """Of each env's day so far."""
        return self.status["epoch"]

    def metrics(self) -> dict[str, Floats]:
        """A column for each. Only the entries of days that are over count."""
        return {name: self.status[name] for name in self.metric_names}

    def summaries(self, *, before_restart: bool) -> list[Info]:
        """For each env: its day's reward and steps so far, and the metrics if it is over."""
        statuses = self.final_status if before_restart else self.status
        progresses = self.final_progress if before_restart else self.progress
        summaries = []
        for status, progress in zip(statuses, progresses, strict=True):
            summary = self._totals(progress)
            if progress.over:
                summary["metrics"] = {
                    name: float(getattr(status, name)) for name in self.metric_names
                }
            summaries.append(summary)
        return summaries

    def observations(self, kind: str | None = None) -> AnyObservation:
        """New arrays, with a row for each env. By default they are of the env's own kind."""
        kind = kind or self.observation
        if kind == "features":
            return self._batch.observations.copy()
        if kind == "previews":
            self.note_aid(PREVIEWS)
            return self._batch.previews()
        return self._entities.tables()

    def first_observation(self) -> AnyObservation:
        """A single env's."""
        if self.observation == "features":
            return self._first_features.copy()
        return first_of(self.observations())

    def observation_space(self) -> Space:
        """Of one env."""
        if self.observation == "entities":
            return self.case.marked(self._entities.space())
        has_previews = self.observation == "previews"
        return self.case.marked(self.case.observation_space(has_previews))

    def moment(self, row: int) -> bytes:
        """It stays the same as long as that env stays in its epoch."""
        section = self._row(row)
        status = section.states.status
        facts = [status[name].item() for name in ("seed", "episode", "epoch", "total_reward")]
        return repr(facts).encode() + section.observations.tobytes()

    def case_of_row(self, row: int) -> Case:
        """That of the row's city, with all its days."""
        return self.cases[self._case_indices[row]]

    def case_in_play(self, row: int = 0) -> Case:
        """That of the row's city; if it has many days, that of the one in play."""
        day = self._row(row).day
        case = self.case_of_row(row)
        return case if day is case.day else case_on(case, day)

    def state_in_play(self, row: int = 0) -> State:
        self.require_started()
        return state_in_row(self._row(row).states, 0)

    def snapshot(self) -> Snapshot:
        self.require_started()
        return take_snapshot(self._batch)

    def region_costs(self) -> Floats:
        """Each region's part of the first env's built-in cost so far."""
        first = self._row(0)
        costs = np.zeros(self.case.regions.n_regions)
        ADD_REGION_COSTS.bind(first.day.city, first.states, np.zeros(N_TERMS), costs)()
        return costs

    def known(self, row: int) -> Known:
        return Known.of(self.lend(row))

    def lend(self, row: int) -> Section:
        """Its arrays, only to be read."""
        self.require_started()
        self.was_read = True
        return self._row(row)

    def preview(self, row: int, supports: Action, added: Array[int]) -> Preview:
        self.require_started()
        self.was_read = True
        self.note_aid(PREVIEWS)
        return self._batch.preview(row, supports, added)

    def roll_out(
        self, plans: Action, epochs: int, then: BasePolicy, rows: slice, *, ends: bool
    ) -> Rollouts:
        if not self.is_started or self.over[rows].any():
            raise ResetNeeded("Rollouts need running days; call refill().")
        return self._lookahead.roll_out(plans, epochs, then, rows, ends=ends)

    def require_started(self) -> None:
        if not self.is_started:
            raise ResetNeeded("There is no day yet; call reset().")

    @functools.cached_property
    def _entities(self) -> Entities:
        return Entities(self._batch, self.max_orders or usual_rows(self.case.city))

    @functools.cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self._batch)

    def _take_up(self, cases: Sequence[Case]) -> None:
        self.cases = tuple(cases)
        self.case = cases[0]
        self.metric_names = tuple(dict.fromkeys(name for case in cases for name in case.metrics))
        self._case_indices = [0] * self.n_envs
        self._chooses_days = len(cases) > 1 or bool(self.case.instance.days)
        self._has_objective = any(case.objective is not None for case in cases)
        self._batch = Batch([case.day for case in cases], self.n_envs, self.n_threads)

        self._commands = self._batch.states.status["command"]  # what the next run does to each row
        self.actions, progress = self._step_arrays()
        self.progress = _read_only(progress)
        self.over = self.progress["over"]
        self.rewards = self.progress["reward"]
        self.status = _read_only(self._batch.states.status)
        self.supports = _read_only(self._batch.states.supports)
        self.features = _read_only(self._batch.observations)
        self.final_status = self.status.copy()
        self.final_progress = self.progress.copy()
        # A single env's step is so short that making these anew would slow it.
        self.action_shape = self.actions.shape[1:]
        self._first_features: Observation = self.features[0]

    def _row(self, row: int) -> Section:
        return self._batch.row(whole_number("row", row, 0, self.n_envs - 1))

    def _seed(self, seeds: Mapping[int, int]) -> None:
        for row, seed in seeds.items():
            self._batch.seed(row, seed)

    def _begin_days(self, starting: Flags, others: int, day_index: int | None = None) -> None:
        """Have the next run start a day in these rows, and give the others that command."""
        self._commands[:] = np.where(starting, START, others)
        if not self._chooses_days:
            return
        seeds = self.status["seed"].tolist()
        episodes = self.status["episode"].tolist()
        day_indices = {}
        for row in np.flatnonzero(starting).tolist():
            case_index, episode = city_index_of(
                len(self.cases), seeds[row], episodes[row], shuffle=self.shuffle
            )
            self._case_indices[row] = case_index
            n_days = len(self.cases[case_index].instance.days)
            day_indices[row] = day_index
            if n_days and day_index is None:
                day_indices[row] = day_index_of(n_days, seeds[row], episode)
        self._move(day_indices)

    def _move(self, day_indices: Mapping[int, int | None]) -> None:
        """Each of these rows goes to that day of its case. The index counts only among many."""
        days = {}
        for row, day_index in day_indices.items():
            case = self.case_of_row(row)
            has_choice = day_index is not None and case.instance.days
            days[row] = day_at(case.day, day_index) if has_choice else case.day
        self._batch.move(days)

    def _refresh(self) -> None:
        """Make anew all that follows from the stored arrays."""
        self._commands[:] = REFRESH
        self._run()

    # Here a step is an epoch. The pairwise env, in which it is an answer, overrides these.

    def _run(self) -> None:
        self._batch.step()

    def _step_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Where a step's actions go, and the records with its `reward`, its `costs` and `over`."""
        return self._batch.states.supports, self._batch.states.status

    def _totals(self, progress: Any) -> Info:
        reward = -progress.objective if self._has_objective else progress.total_reward
        return {"reward": float(reward), "steps": int(progress.epoch)}

    def _pay_objective(self) -> None:
        assert self.case.objective is not None
        apply_objective(self.case.objective, take_snapshot(self._batch), self._batch.states.status)

    def _bytes_of_an_env(self, case: Case) -> int:
        # The spaces' bounds and flags, and the last results; a single env has more wrappers.
        n_copies = 10 if self.n_envs == 1 else 6
        arrays = blank_states(case.day.room)
        n_bytes = sum(math.prod(array.shape[1:]) * array.itemsize for array in arrays)

        observation_bytes = 4 * case.observation_size
        if self.observation == "previews":
            observation_bytes *= 2
        n_bytes += observation_bytes * (1 + n_copies)
        if self.max_orders:
            n_bytes += _ENTITY_ROW_BYTES * (self.max_orders + case.most_on_duty) * n_copies
        return n_bytes

    def _state(self) -> Pickled:
        self.was_read = True  # a copy holds the future
        self.aid = ROLLOUTS
        state = {name: getattr(self, name) for name in _PICKLED}
        return state | {
            "case_indices": self._case_indices,
            "sections": self._batch.stored(),
            "final_status": self.final_status,
            "final_progress": self.final_progress,
        }

    def _restore(self, state: Pickled, version: int) -> None:
        vars(self).update({name: state[name] for name in _PICKLED})
        self._take_up(self.cases)
        self._case_indices = list(state["case_indices"])
        copy_into(self.final_status, state["final_status"])
        copy_into(self.final_progress, state["final_progress"])
        if self.is_started:
            self.restore(state["sections"])


def apply_objective(objective: Objective, snapshot: Snapshot, status: Array[Status]) -> None:
    """Put its rewards, and the costs of finished days, in place of the built-in ones."""
    costs = objective.costs(snapshot, has_begun=status["epoch"] > 0)
    status["reward"] = status["objective"] - costs
    status["objective"] = costs
    status["cost"] = costs


def first_of(observations: AnyObservation) -> AnyObservation:
    if isinstance(observations, dict):
        return {name: table[0] for name, table in observations.items()}
    first: Observation = observations[0]
    return first


def _read_only(array: Viewed) -> Viewed:
    view = array.view()
    view.flags.writeable = False
    return view


def _checked_max_orders(case: Case, observation: str, max_orders: int | None) -> int | None:
    if observation != "entities":
        if max_orders is not None:
            raise InputError('max_orders is for observation="entities".')
        return None
    if max_orders is None:
        return usual_rows(case.city)
    return whole_number("max_orders", max_orders, 1, 10**7)
