"""What stands behind a Gymnasium env: its case, its batch, and what it shows of them.

The envs add Gymnasium's conventions. Our own tools and wrappers reach this through `simulation_of`.
"""

import functools
import math
from typing import Any

from gymnasium import spaces
from gymnasium.error import ResetNeeded

from dynregion_env._checks import InputError, counted, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.batch import Batch, Row
from dynregion_env.env.case import Case
from dynregion_env.env.columns import Known
from dynregion_env.env.dated import batch_for
from dynregion_env.env.entities import Entities
from dynregion_env.env.objective import Objective
from dynregion_env.env.snapshot import take_snapshot
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.entities import usual_rows
from dynregion_env.simulator.state import State, allocate_states, state_at

OBSERVATION_KINDS = ("features", "previews", "entities")
_ENTITY_ROW_BYTES = 48


@top_level
class Simulation(Versioned):
    """Of one env, or of all rows of a vector env."""

    def __init__(
        self,
        case: Case,
        *,
        n_envs: int,
        n_threads: int,
        observation: str,
        max_orders: int | None,
        observation_copies: int,
    ) -> None:
        """`observation_copies` is how many of each observation the env and its spaces will hold."""
        self.case = case
        self.observation = checked_observation_kind(observation)
        self.max_orders = _checked_max_orders(case, observation, max_orders)
        self._require_memory(n_envs, observation_copies)
        self.batch = self._new_batch(n_envs, n_threads)

        self.final_clock = self.batch.states.clock.copy()  # before SAME_STEP last started days
        self.is_started = False
        self.is_running = False  # of a single env: started, and not over
        # So that a benchmark can tell what a policy has done behind its back.
        self.n_resets = 0
        self.was_read = False  # more than the observation
        self.was_foreseen = False  # what was read held the real future

    @property
    def n_envs(self) -> int:
        return len(self.batch.over)

    @property
    def view_arguments(self) -> dict[str, Any]:
        """The env's arguments that give the same observation."""
        return {"observation": self.observation, "max_orders": self.max_orders}

    @functools.cached_property
    def entities(self) -> Entities:
        return Entities(self.batch, self.max_orders or usual_rows(self.case.city))

    def apply_objective(self, objective: Objective) -> None:
        """After a step: put its rewards, and the costs of finished days, in place of the built-in
        ones.
        """
        clock = self.batch.states.clock
        costs = objective.costs(take_snapshot(self.batch), has_begun=clock["epoch"] > 0)
        clock["reward"] = clock["objective"] - costs
        clock["objective"] = costs
        clock["cost"] = costs

    def observations(self) -> Any:
        """New arrays, with a row for each env."""
        if self.observation == "features":
            return self.batch.observations.copy()
        if self.observation == "previews":
            return self.batch.previews()
        return self.entities.tables()

    def first_observation(self) -> Any:
        """A single env's."""
        if self.observation == "features":
            return self.batch.observations[0].copy()
        if self.observation == "previews":
            return self.batch.previews()[0]
        return {name: table[0] for name, table in self.entities.tables().items()}

    def observation_space(self) -> spaces.Space[Any]:
        """Of one env."""
        if self.observation == "entities":
            return self.case.marked(self.entities.space())
        return self.case.marked(
            self.case.observation_space(previews=self.observation == "previews")
        )

    def playing(self, row: int) -> tuple[Batch | Row, int]:
        """What holds that env's day, and its row there."""
        return self.batch.playing(whole_number("row", row, 0, self.n_envs - 1))

    def case_in_play(self, row: int = 0) -> Case:
        """In a city of many days, that of the one that the env is playing."""
        batch, _ = self.playing(row)
        return batch.case

    def state_in_play(self, row: int = 0) -> State:
        self.require_started()
        batch, own_row = self.playing(row)
        return state_at(batch.states, own_row)

    def known(self, row: int) -> Known:
        self.require_started()
        batch, own_row = self.playing(row)
        return Known.of(batch.case, batch.states, slice(own_row, own_row + 1))

    def require_started(self) -> None:
        if not self.is_started:
            raise ResetNeeded("There is no day yet; call reset().")

    def move_to(self, case: Case) -> None:
        """Begin anew on another day of the same city, which has tables of its own."""
        self.batch.close()
        self.case = case
        self.batch = self._new_batch(self.n_envs, self.batch.n_threads)
        vars(self).pop("entities", None)

    def _new_batch(self, n_envs: int, n_threads: int) -> Batch:
        return batch_for(self.case, n_envs, n_threads)

    def _require_memory(self, n_envs: int, observation_copies: int) -> None:
        case = self.case
        arrays = allocate_states(case.city, case.city.room(), n_envs=0)
        n_bytes = sum(math.prod(array.shape[1:]) * array.itemsize for array in arrays)

        observation_bytes = 4 * case.observation_size
        if self.observation == "previews":
            observation_bytes *= 2
        n_bytes += observation_bytes * (1 + observation_copies)
        if self.max_orders:
            n_bytes += (
                _ENTITY_ROW_BYTES * (self.max_orders + case.most_on_duty) * observation_copies
            )

        require_memory(
            f"{counted(n_envs, 'env')} of {case.instance.name} with {case.regions.n_regions} "
            "regions",
            n_envs * n_bytes,
            "use fewer envs or regions, or a smaller epsilon",
        )

    def _state(self) -> dict[str, Any]:
        self.was_read = True  # a copy holds the future
        state = {name: value for name, value in vars(self).items() if name != "entities"}
        return state | {"batch": self.batch.stored(), "n_threads": self.batch.n_threads}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        stored = state.pop("batch")
        n_threads = state.pop("n_threads")
        vars(self).update(state)
        self.batch = self._new_batch(len(stored["clock"]), n_threads)
        if self.is_started:
            self.batch.restore(stored)


def checked_observation_kind(observation: str) -> str:
    if observation not in OBSERVATION_KINDS:
        raise InputError(
            f"observation must be 'features', 'previews' or 'entities', not {observation!r}."
        )
    return observation


def _checked_max_orders(case: Case, observation: str, max_orders: int | None) -> int | None:
    if observation != "entities":
        if max_orders is not None:
            raise InputError('max_orders is for observation="entities".')
        return None
    if max_orders is None:
        return usual_rows(case.city)
    return whole_number("max_orders", max_orders, 1, 10**7)
