"""What the single and the vector env have in common."""

import functools
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Ints, Observation
from dynregion_env._checks import InputError, counted, whole_number
from dynregion_env._pickles import Versioned
from dynregion_env.env.batch import Batch
from dynregion_env.env.case import Case
from dynregion_env.env.dated import batch_for
from dynregion_env.env.entities import Entities
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.entities import usual_rows
from dynregion_env.observation.features import ALL_FEATURES, FEATURES, PreviewViews, Views, decode, split
from dynregion_env.regions.partitions import write_partition
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.state import COST_PARTS, Day, allocate_days, one_day

if TYPE_CHECKING:
    import pandas as pd

    from dynregion_env.pictures.renderer import Renderer


class BaseEnv(Versioned):
    _case: Case
    _batch: Batch
    _started: bool
    _renderer: "Renderer | None" = None
    _max_orders: int | None = None  # the rows of the orders' table, if the observation is "entities"
    _splits_reward = _has_previews = False
    # For the benchmarks: whether anybody has read more than the observation, and whether that held the real future.
    _was_read = _was_foreseen = False

    @property
    def instance(self) -> Instance:
        return self._case.instance

    @property
    def regions(self) -> Regions:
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
        """Write the base regions as polygons (.geojson) or as a table (.csv), which `partition=` reads back."""
        write_partition(self.regions.restaurant_region, self.instance, Path(path).expanduser(), overwrite)

    def views(self, observation: ArrayLike, *, scaled: bool = True) -> Any:
        """Named views of an observation or a batch of them, as in `views(obs).regions["opc"]`.

        With `scaled=False` they are views of a copy in plain units: orders, couriers and minutes.
        """
        flat, city = self._case.checked(observation), self._case.city
        kind, tables = (
            (Views, FEATURES) if flat.shape[-1] == self._case.observation_size else (PreviewViews, ALL_FEATURES)
        )
        return kind(*split(city, flat if scaled else decode(city, flat, tables), tables))

    @property
    def _view(self) -> dict[str, Any]:
        """The arguments that give this env's observation."""
        if self._max_orders:
            return {"observation": "entities", "max_orders": self._max_orders}
        return {"observation": "previews" if self._has_previews else "features"}

    def _observations(self) -> Any:
        if self._max_orders:
            return self._entities.tables()
        return self._batch.previews() if self._has_previews else self._batch.observations.copy()

    def _configure(self, observation: str, max_orders: int | None, reward: str) -> None:
        if reward not in ("scalar", "vector"):
            raise InputError(f"reward must be 'scalar' or 'vector', not {reward!r}.")
        self._splits_reward = reward == "vector"
        if self._splits_reward:  # as MO-Gymnasium has them. FtL and FtMax can fall.
            highest = np.array([0, 0, 0, np.inf, np.inf], np.float32)
            self.reward_space, self.reward_dim = spaces.Box(-np.inf, highest, dtype=np.float32), len(COST_PARTS)
        self._has_previews = observation == "previews"
        if checked_observation_kind(observation) == "entities":
            rows = usual_rows(self._case.city) if max_orders is None else max_orders
            self._max_orders = whole_number("max_orders", rows, 1, 10**7)
        elif max_orders is not None:
            raise InputError('max_orders is for observation="entities".')

    @functools.cached_property
    def _entities(self) -> Entities:
        return Entities(self._batch, self._max_orders or usual_rows(self._case.city))

    def _one_space(self) -> spaces.Space[Any]:
        return self._case.marked(
            self._entities.space() if self._max_orders else self._case.observation_space(self._has_previews)
        )

    def _reward_parts(self) -> Observation:
        """Of shape (days, parts)."""
        return 0 - np.column_stack([self._batch.days.clock[name] for name in COST_PARTS]).astype(np.float32)

    def _present_day(self, row: int = 0) -> Day:
        if not self._started:
            raise ResetNeeded("There is no day yet; call reset().")
        batch, row = self._batch.playing(whole_number("row", row, 0, len(self._batch.over) - 1))
        return one_day(batch.days, row)

    def _present_case(self, row: int = 0) -> Case:
        """In a city of many days, that of the one in play."""
        return self._batch.playing(whole_number("row", row, 0, len(self._batch.over) - 1))[0].case

    def orders(self, row: int = 0) -> "pd.DataFrame":
        """A line for each order placed so far, in that row of a vector env. docs/environment.md has the columns."""
        from dynregion_env.env.frames import order_frame

        self._was_read = True
        return order_frame(self._present_case(row), self._present_day(row))

    def couriers(self, row: int = 0) -> "pd.DataFrame":
        """A line for each courier, with the figures so far. docs/environment.md has the columns."""
        from dynregion_env.env.frames import courier_frame

        self._was_read = True
        return courier_frame(self._present_case(row), self._present_day(row))

    def _state(self) -> dict[str, Any]:
        self._was_read = True
        batch = {"days": self._batch.state(), "n_threads": self._batch.n_threads}
        kept = {name: value for name, value in vars(self).items() if name not in ("_renderer", "_entities")}
        return kept | {"_batch": batch}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        days, n_threads = state["_batch"]["days"], state["_batch"]["n_threads"]
        vars(self).update(
            state, _batch=batch_for(state["_case"], len(days["clock"]), n_threads, state.get("_has_previews", False))
        )
        self._batch.restore(days)

    def _require_memory(self, n_days: int, observation_copies: int) -> None:
        sizes = [math.prod(array.shape[1:]) * array.itemsize for array in allocate_days(self._case.city, 0)]
        sizes.append(4 * self._case.observation_size * (1 + observation_copies) * (1 + self._has_previews))
        if self._max_orders:
            sizes.append(48 * (self._max_orders + self._case.most_on_duty) * observation_copies)
        what = f"{counted(n_days, 'env')} of {self.instance.name} with {self._case.regions.n_regions} regions"
        require_memory(what, n_days * sum(sizes), "use fewer envs or regions, or a smaller epsilon")

    def _pictures(self, row: int = 0) -> "Renderer":
        case = self._present_case(row)
        if self._renderer is None or self._renderer.city is not case.city:
            from dynregion_env.pictures.renderer import Renderer

            if self._renderer is not None:
                self._renderer.close()
            self._renderer = Renderer(case.instance, case.regions, case.city)
        return self._renderer


def checked_observation_kind(observation: str) -> str:
    if observation not in ("features", "previews", "entities"):
        raise InputError(f"observation must be 'features', 'previews' or 'entities', not {observation!r}.")
    return observation


def checked_bits(action: ArrayLike, shape: tuple[int, ...]) -> Action:
    try:
        bits = np.asarray(action)
    except ValueError:
        raise InputError(f"The action must have the shape {shape}, but its rows differ in length.") from None
    if bits.shape != shape:
        raise InputError(
            f"The action must have the shape {shape}, with one bit for each row of env.unwrapped.pairs, "
            f"but its shape is {bits.shape}."
        )
    if bits.dtype.char in "b?B":
        if not bits.tobytes().translate(None, b"\0\1"):  # ten times faster than a comparison
            return bits
    elif bits.dtype.kind in "iuf" and (bits.astype(np.bool_) == bits).all():
        return bits
    wrong = next((bit for bit in bits.ravel().tolist() if bit not in (0, 1)), bits.dtype)
    raise InputError(f"The action must hold only 0 and 1, not {wrong!r}.")


def checked_render_mode(render_mode: str | None, known: list[str]) -> str | None:
    if render_mode is not None and render_mode not in known:
        raise InputError(f"render_mode must be None or one of {known}, not {render_mode!r}.")
    return render_mode


def seeds_for(n_envs: int, seed: int | Sequence[int | None] | None) -> list[Any]:
    if seed is None:
        return [None] * n_envs
    if not isinstance(seed, Sequence | np.ndarray) or isinstance(seed, str):
        first = whole_number("seed", seed)
        return list(range(first, first + n_envs))
    if len(seed) != n_envs:
        raise InputError(f"A list of seeds must have one for each of {n_envs} envs, not {len(seed)}.")
    return [None if one is None else whole_number("seed", one) for one in seed]
