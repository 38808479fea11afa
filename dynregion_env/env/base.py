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
from dynregion_env._checks import InputError, whole_number
from dynregion_env._pickles import Versioned
from dynregion_env.env.batch import Batch
from dynregion_env.env.case import Case
from dynregion_env.env.entities import Entities
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.entities import usual_rows
from dynregion_env.observation.features import Views, decode, views
from dynregion_env.regions.partitions import write_partition
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.state import COST_PARTS, Day, allocate_days, one_day

if TYPE_CHECKING:
    import pandas as pd

    from dynregion_env.env.forecast import Forecast
    from dynregion_env.pictures.renderer import Renderer


class BaseEnv(Versioned):
    _case: Case
    _batch: Batch
    _started: bool
    _renderer: "Renderer | None" = None
    _max_orders: int | None = None  # the rows of the orders' table, if the observation is "entities"
    _splits_reward = False
    _was_foreseen = False  # whether a forecast has held any of the real future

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

    def views(self, observation: ArrayLike, *, scaled: bool = True) -> Views:
        """Named views of an observation or a batch of them, as in `views(obs).regions["opc"]`.

        With `scaled=False` they are views of a copy in plain units: orders, couriers and minutes.
        """
        flat = self._case.checked(observation)
        return views(self._case.city, flat if scaled else decode(self._case.city, flat))

    def forecast(
        self,
        n: int = 1,
        seed: int | Sequence[int] | None = None,
        future: str = "sampled",
        *,
        row: int | None = None,
        num_threads: int | None = None,
    ) -> "Forecast":
        """A vector env of `n` copies of the present, ready to step. The real day is not disturbed.

        future: "sampled" redraws all that is not known yet, "none" has no further orders, "true" is the real one.
        seed: copy i gets the future seed + i. In a list of n seeds, equal ones give the same future.
        row: which day of a vector env to copy.
        """
        from dynregion_env.env.forecast import Forecast

        if row is None and len(self._batch.over) > 1:
            raise InputError("A forecast copies one day of a vector env; say which with row=.")
        view = {"observation": "entities", "max_orders": self._max_orders} if self._max_orders else {}
        reward = "vector" if self._splits_reward else "scalar"
        futures = Forecast(self, n, future, row or 0, num_threads=num_threads, reward=reward, **view)
        futures.refill(seed)
        return futures

    def _configure(self, observation: str, max_orders: int | None, reward: str) -> None:
        if reward not in ("scalar", "vector"):
            raise InputError(f"reward must be 'scalar' or 'vector', not {reward!r}.")
        self._splits_reward = reward == "vector"
        if self._splits_reward:  # as MO-Gymnasium has them. FtL and FtMax can fall.
            highest = np.array([0, 0, 0, np.inf, np.inf], np.float32)
            self.reward_space, self.reward_dim = spaces.Box(-np.inf, highest, dtype=np.float32), len(COST_PARTS)
        if checked_observation_kind(observation) == "entities":
            rows = usual_rows(self._case.city) if max_orders is None else max_orders
            self._max_orders = whole_number("max_orders", rows, 1, 10**7)
        elif max_orders is not None:
            raise InputError('max_orders is for observation="entities".')

    @functools.cached_property
    def _entities(self) -> Entities:
        return Entities(self._batch, self._max_orders or 0)

    def _one_space(self) -> spaces.Space[Any]:
        return self._case.marked(self._entities.space() if self._max_orders else self._case.observation_space())

    def _reward_parts(self) -> Observation:
        """Of shape (days, parts)."""
        return 0 - np.column_stack([self._batch.days.clock[name] for name in COST_PARTS]).astype(np.float32)

    def _present_day(self, row: int = 0) -> Day:
        if not self._started:
            raise ResetNeeded("There is no day yet; call reset().")
        return one_day(self._batch.days, whole_number("row", row, 0, len(self._batch.over) - 1))

    def orders(self, row: int = 0) -> "pd.DataFrame":
        """A line for each order placed so far, in that row of a vector env. docs/environment.md has the columns."""
        from dynregion_env.env.frames import order_frame

        return order_frame(self._case, self._present_day(row))

    def couriers(self, row: int = 0) -> "pd.DataFrame":
        """A line for each courier, with the figures so far. docs/environment.md has the columns."""
        from dynregion_env.env.frames import courier_frame

        return courier_frame(self._case, self._present_day(row))

    def _state(self) -> dict[str, Any]:
        batch = {"days": self._batch.state(), "n_threads": self._batch.n_threads}
        kept = {name: value for name, value in vars(self).items() if name not in ("_renderer", "_entities")}
        return kept | {"_batch": batch}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        if version == 1:
            state["_case"], state["_batch"] = state.pop("_problem"), state.pop("_simulator")
        days, n_threads = state["_batch"]["days"], state["_batch"]["n_threads"]
        vars(self).update(state, _batch=Batch(state["_case"].city, len(days["clock"]), n_threads))
        self._batch.restore(days)

    def _require_memory(self, n_days: int, observation_copies: int) -> None:
        sizes = [math.prod(array.shape[1:]) * array.itemsize for array in allocate_days(self._case.city, 0)]
        sizes.append(4 * self._case.observation_size * (1 + observation_copies))
        if self._max_orders:
            sizes.append(48 * (self._max_orders + self._case.city.most_on_duty()) * observation_copies)
        what = f"{n_days:,} env(s) of {self.instance.name} with {self.regions.n_regions} regions"
        require_memory(what, n_days * sum(sizes), "use fewer envs or regions, or a smaller epsilon")

    def _pictures(self) -> "Renderer":
        if self._renderer is None:
            from dynregion_env.pictures.renderer import Renderer

            self._renderer = Renderer(self.instance, self.regions, self._case.city)
        return self._renderer


def checked_observation_kind(observation: str) -> str:
    if observation not in ("features", "entities"):
        raise InputError(f"observation must be 'features' or 'entities', not {observation!r}.")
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
