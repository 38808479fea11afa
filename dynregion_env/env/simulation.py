"""What stands behind a Gymnasium env. It owns the days in play, and alone changes them.

The envs add Gymnasium's conventions. Our own tools and wrappers reach this through `simulation_of`.
"""

import copy
import functools
import math
from collections.abc import Mapping
from typing import TypeVar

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
from dynregion_env.env.batch import Batch, Section, Stored, copy_into
from dynregion_env.env.case import Case, case_on
from dynregion_env.env.columns import Known
from dynregion_env.env.dated import DatedBatch, batch_for
from dynregion_env.env.entities import Entities
from dynregion_env.env.lookahead import Lookahead
from dynregion_env.env.rollouts import Rollouts
from dynregion_env.env.snapshots import take_snapshot
from dynregion_env.env.stepping import STEP
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.action_preview import Preview
from dynregion_env.observation.entities import usual_rows
from dynregion_env.observation.linear_rule import LinearRule
from dynregion_env.simulator.metrics import ADD_REGION_COSTS
from dynregion_env.simulator.objective import Objective
from dynregion_env.simulator.snapshot import Snapshot
from dynregion_env.simulator.state import State, allocate_states, state_in_row
from dynregion_env.simulator.terms import N_TERMS

OBSERVATION_KINDS = ("features", "previews", "entities")
_ENTITY_ROW_BYTES = 48
_PICKLED = (
    "case",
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
    """Of one env, or of all rows of a vector env.

    `status`, `over`, `rewards`, `supports` and `features` are read-only views of the present.
    """

    def __init__(
        self, case: Case, n_envs: int, n_threads: int, observation: str, max_orders: int | None
    ) -> None:
        self.n_envs = n_envs
        self.n_threads = min(n_threads, n_envs)
        self.observation = one_of("observation", observation, OBSERVATION_KINDS)
        self.max_orders = _checked_max_orders(case, observation, max_orders)
        self._require_memory(case)
        self._take_up(case)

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
        if isinstance(self._batch, DatedBatch):
            self._batch.next_day_index = day_index
        self._batch.start(chosen)
        self.is_started = True
        self.n_resets += 1

    def restart(self, ended: Flags) -> None:
        """Start the next days within a step. `final_status` keeps how all stood before."""
        self.final_status = self.status.copy()
        self._batch.start(ended)

    def step(self, supports: Action, truncated: Flags | None = None) -> None:
        """Play one epoch. A day that is over or truncated starts the next one instead."""
        batch = self._batch
        batch.states.supports[...] = supports
        if truncated is None:
            batch.step()
        else:
            batch.start(truncated, others=STEP)
        if self.case.objective is not None:
            apply_objective(self.case.objective, batch)

    def copy_rows(self, sources: Ints, seeds: Mapping[int, int]) -> None:
        """The seeds are for the days after those that are copied."""
        self._batch.copy_rows(sources)
        self._seed(seeds)

    def copy_present(
        self, origin: "Simulation", row: int, keys: Array[np.uint64], future: str
    ) -> None:
        """Make each env a copy of that one of the origin, with the future of its key."""
        present = origin._row(row)
        if not origin.is_started or origin.over[row]:
            raise ResetNeeded("A forecast needs a running day; call reset().")
        if present.day.index != self.case.day.index:
            self.close()
            self._take_up(origin.case_in_play(row))
            vars(self).pop("_entities", None)
            vars(self).pop("_lookahead", None)
        self._lookahead.refill(present, keys, future)
        self.is_started = True

        origin.was_read = True
        if future == "true" or (future == "sampled" and self.case.foretells):
            origin.was_foreseen = True

    def saved(self) -> Stored:
        return copy.deepcopy(self._batch.stored())

    def restore(self, saved: Stored) -> None:
        self._batch.restore(saved)

    def start_watching(self) -> None:
        self.was_read = False

    def close(self) -> None:
        self._batch.close()

    # Observing them.

    @property
    def is_running(self) -> bool:
        """Of a single env."""
        return self.is_started and not self.over.item()

    @property
    def steps(self) -> Ints:
        """Of each env's day so far."""
        return self.status["epoch"]

    def metrics(self) -> dict[str, Floats]:
        """A column for each. Only the entries of days that are over count."""
        return {name: self.status[name] for name in self.case.metrics}

    def summaries(self, *, before_restart: bool) -> list[Info]:
        """For each env: its day's reward and steps so far, and the metrics if it is over."""
        summaries = []
        for status in self.final_status if before_restart else self.status:
            reward = status.total_reward if self.case.objective is None else -status.objective
            summary: Info = {"reward": float(reward), "steps": int(status.epoch)}
            if status.over:
                summary["metrics"] = {
                    name: float(getattr(status, name)) for name in self.case.metrics
                }
            summaries.append(summary)
        return summaries

    def observations(self, kind: str | None = None) -> AnyObservation:
        """New arrays, with a row for each env. By default they are of the env's own kind."""
        kind = kind or self.observation
        if kind == "features":
            return self._batch.observations.copy()
        if kind == "previews":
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

    def case_in_play(self, row: int = 0) -> Case:
        """In a city of many days, that of the one that the env is playing."""
        day = self._row(row).day
        return self.case if day is self.case.day else case_on(self.case, day)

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
        return self._batch.preview(row, supports, added)

    def roll_out(
        self, plans: Action, epochs: int, then: LinearRule, rows: slice, *, ends: bool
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

    def _take_up(self, case: Case) -> None:
        self.case = case
        self._batch = batch_for(case.day, self.n_envs, self.n_threads)

        self.status = _read_only(self._batch.states.status)
        self.over = self.status["over"]
        self.rewards = self.status["reward"]
        self.supports = _read_only(self._batch.states.supports)
        self.features = _read_only(self._batch.observations)
        self.final_status = self.status.copy()
        # A single env's step is so short that making these anew would slow it.
        self.action_shape = self.supports.shape[1:]
        self._first_features: Observation = self.features[0]

    def _row(self, row: int) -> Section:
        return self._batch.row(whole_number("row", row, 0, self.n_envs - 1))

    def _seed(self, seeds: Mapping[int, int]) -> None:
        for row, seed in seeds.items():
            self._batch.seed(row, seed)

    def _require_memory(self, case: Case) -> None:
        # The spaces' bounds and flags, and the last results; a single env has more wrappers.
        n_copies = 10 if self.n_envs == 1 else 6
        arrays = allocate_states(case.city, case.city.room(), n_envs=0)
        n_bytes = sum(math.prod(array.shape[1:]) * array.itemsize for array in arrays)

        observation_bytes = 4 * case.observation_size
        if self.observation == "previews":
            observation_bytes *= 2
        n_bytes += observation_bytes * (1 + n_copies)
        if self.max_orders:
            n_bytes += _ENTITY_ROW_BYTES * (self.max_orders + case.most_on_duty) * n_copies

        require_memory(
            f"{counted(self.n_envs, 'env')} of {case.instance.name} with {case.regions.n_regions} "
            "regions",
            self.n_envs * n_bytes,
            "use fewer envs or regions, or a smaller epsilon",
        )

    def _state(self) -> Pickled:
        self.was_read = True  # a copy holds the future
        state = {name: getattr(self, name) for name in _PICKLED}
        return state | {"sections": self._batch.stored(), "final_status": self.final_status}

    def _restore(self, state: Pickled, version: int) -> None:
        vars(self).update({name: state[name] for name in _PICKLED})
        self._take_up(self.case)
        copy_into(self.final_status, state["final_status"])
        if self.is_started:
            self.restore(state["sections"])


def apply_objective(objective: Objective, batch: Batch) -> None:
    """Put its rewards, and the costs of finished days, in place of the built-in ones."""
    status = batch.states.status
    costs = objective.costs(take_snapshot(batch), has_begun=status["epoch"] > 0)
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
