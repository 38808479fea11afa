"""What all our envs have in common, and what the two of DynRegions-v0 have."""

import copy
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike, NDArray

from dynregion_env._arrays import Ints, Observation
from dynregion_env._checks import InputError, one_of
from dynregion_env._gym_types import SingleEnv, VectorEnv
from dynregion_env._pickles import Pickled, Versioned
from dynregion_env.env.case import Case
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.specs import storable
from dynregion_env.instance.instance import Instance
from dynregion_env.observation.features import ALL_FEATURES, FEATURES
from dynregion_env.observation.layout import PreviewViews, Views, in_plain_units, split
from dynregion_env.regions.partitions import write_partition
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.snapshot import Snapshot
from dynregion_env.simulator.terms import COST_TERMS

if TYPE_CHECKING:
    import pandas as pd

    from dynregion_env.pictures.renderer import Renderer


Answer = TypeVar("Answer")


def simulation_of(env: "SimulatedEnv | SingleEnv | VectorEnv") -> Simulation:
    """The way behind one of our envs, also through its wrappers."""
    base = getattr(env, "unwrapped", env)
    assert isinstance(base, SimulatedEnv)
    return base._simulation


class SimulatedEnv(Versioned):
    """A single or a vector env of either id."""

    _simulation: Simulation
    _splits_reward = False
    _renderer: "Renderer | None" = None  # of the last city that was drawn
    _derived = ("_renderer",)

    @property
    def spec(self) -> EnvSpec | None:
        """How `gym.make` built it. Its JSON holds any city, also one that has no name."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = None if spec is None else storable(spec)

    def orders(self, row: int = 0) -> "pd.DataFrame":
        """List the orders that have been placed so far.

        Args:
            row: Which env of a vector env.

        Returns:
            A line for each order. docs/environment.md has the columns.
        """
        from dynregion_env.env.frames import order_frame

        return order_frame(self._simulation.known(row))

    def couriers(self, row: int = 0) -> "pd.DataFrame":
        """List the day's couriers, with their figures so far.

        Args:
            row: Which env of a vector env.

        Returns:
            A line for each courier. docs/environment.md has the columns.
        """
        from dynregion_env.env.frames import courier_frame

        return courier_frame(self._simulation.known(row))

    def snapshot(self) -> Snapshot:
        """Take the known state as arrays. That is much faster than the frames.

        Returns:
            What is known in each env now. A column costs time only if it is read.
        """
        return self._simulation.snapshot()

    def __copy__(self) -> Self:
        """Even a shallow copy plays a day of its own."""
        state = self.__getstate__()
        state["_simulation"] = copy.copy(self._simulation)
        for random in state.keys() & {"_np_random", "action_space", "single_action_space"}:
            state[random] = copy.deepcopy(state[random])
        other = object.__new__(type(self))
        other.__setstate__(state)
        return other

    def _pictures(self, row: int = 0) -> "Renderer":
        case = self._simulation.case_in_play(row)
        if self._renderer is None or self._renderer.city is not case.city:
            from dynregion_env.pictures.renderer import Renderer

            if self._renderer is not None:
                self._renderer.close()
            self._renderer = Renderer(case.instance, case.regions, case.city)
        return self._renderer

    def _frame(self, row: int) -> NDArray[np.uint8]:
        return self._pictures(row).frame(self._simulation.state_in_play(row))

    def _state(self) -> Pickled:
        """pickle may not find an objective that the spec holds as a function."""
        state = super()._state()
        spec = state.get("spec")
        if spec is None or not callable(spec.kwargs.get("objective")):
            return state
        arguments = spec.kwargs | {"objective": self._simulation.case.objective}
        return state | {"spec": dataclasses.replace(spec, kwargs=arguments)}


class BaseEnv(SimulatedEnv):
    """A single or a vector env of DynRegions-v0."""

    @property
    def instance(self) -> Instance:
        """The city. If it has many days, its own orders and couriers are only a typical day's."""
        return self._case.instance

    @property
    def regions(self) -> Regions:
        """Which restaurants and couriers belong to which region, and who can help whom."""
        return self._case.regions

    @property
    def pairs(self) -> Ints:
        """The (giver, receiver) of each action bit, sorted. Shape (pairs, 2)."""
        return self._case.regions.pairs

    @property
    def horizon(self) -> float:
        """The day's length in minutes."""
        return self._case.horizon

    def save_partition(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the base regions to a file, which `partition=` reads back.

        Args:
            path: Ending in .geojson for polygons, or in .csv for a table of restaurants.
            overwrite: Whether to replace a file that is there.
        """
        regions = self.regions
        file = Path(path).expanduser()
        write_partition(regions.restaurant_region, regions.labels, self.instance, file, overwrite)

    def views(self, observation: ArrayLike, *, scaled: bool = True) -> Any:
        """Name the entries of a flat observation, as in `views(obs).regions["opc"]`.

        Args:
            observation: One observation of this env, or a batch of them.
            scaled: If false, the values are a copy in plain units: orders, couriers and minutes.

        Returns:
            A named tuple of structured arrays: `city`, `regions`, `pairs` and `zones`, and with
            previews also `terms`, `outlook` and `previews`.
        """
        city = self._case.city
        flat = self._case.checked(observation)
        has_previews = flat.shape[-1] != self._case.observation_size
        tables = ALL_FEATURES if has_previews else FEATURES
        if not scaled:
            flat = in_plain_units(city, flat, tables)
        parts = split(city, flat, tables)
        return PreviewViews(*parts) if has_previews else Views(*parts)

    @property
    def _case(self) -> Case:
        return self._simulation.case

    def _answer(self, question: "Callable[[BaseEnv], Answer]") -> Answer:
        """Vector envs that run ours in other processes can only call a method by its name."""
        return question(self)

    def _choose_reward(self, reward: str, case: Case) -> None:
        one_of("reward", reward, ("scalar", "vector"))
        if reward == "vector" and case.objective is not None:
            raise InputError(
                "reward='vector' has the parts of the built-in cost, and the objective "
                f"{case.objective.name} has none."
            )
        self._splits_reward = reward == "vector"
        if self._splits_reward:  # as MO-Gymnasium has them
            highest = np.array([np.inf if term.can_fall else 0 for term in COST_TERMS], np.float32)
            self.reward_space = spaces.Box(-np.inf, highest, dtype=np.float32)
            self.reward_dim = len(COST_TERMS)

    def _reward_parts(self) -> Observation:
        """Of shape (envs, terms)."""
        costs = self._simulation.status["costs"].astype(np.float32)
        return 0 - costs  # negating would give -0.0
