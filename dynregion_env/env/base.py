"""What the single and the vector env have in common."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Ints, Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned
from dynregion_env.env.problem import Problem
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.resources import require_memory
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.features import Views, decode, observation_size, views
from dynregion_env.simulator.simulator import Simulator
from dynregion_env.simulator.state import allocate_days

if TYPE_CHECKING:
    from dynregion_env.pictures.renderer import Renderer


class BaseEnv(Versioned):
    _problem: Problem
    _simulator: Simulator
    _renderer: "Renderer | None" = None

    @property
    def instance(self) -> Instance:
        return self._problem.instance

    @property
    def regions(self) -> Regions:
        return self._problem.regions

    @property
    def pairs(self) -> Ints:
        """The (giver, receiver) of each action bit, sorted. Shape (pairs, 2)."""
        return self._problem.regions.pairs

    @property
    def horizon(self) -> float:
        """The day's length in minutes."""
        return self._problem.horizon

    def views(self, observation: ArrayLike, *, scaled: bool = True) -> Views:
        """Named views of an observation or a batch of them, as in `views(obs).regions["opc"]`.

        With `scaled=False` they are views of a copy in plain units: orders, couriers and minutes.
        """
        flat = checked_observations(observation, observation_size(self._problem.city))
        return views(self._problem.city, flat if scaled else decode(self._problem.city, flat))

    def _state(self) -> dict[str, Any]:
        simulator = {"days": self._simulator.state(), "n_threads": self._simulator.n_threads}
        return vars(self) | {"_renderer": None, "_simulator": simulator}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        days, n_threads = state["_simulator"]["days"], state["_simulator"]["n_threads"]
        vars(self).update(state, _simulator=Simulator(state["_problem"].city, len(days["clock"]), n_threads))
        self._simulator.restore(days)

    def _require_memory(self, n_days: int, observation_copies: int) -> None:
        day = allocate_days(self._problem.city, 0)
        sizes = [
            math.prod(array.shape[1:]) * array.itemsize for array in (*day, *[day.observation] * observation_copies)
        ]
        what = f"{n_days:,} env(s) of {self.instance.name} with {self.regions.n_regions} regions"
        require_memory(what, n_days * sum(sizes), "use fewer envs or regions, or a smaller epsilon")

    def _pictures(self) -> "Renderer":
        if self._renderer is None:
            from dynregion_env.pictures.renderer import Renderer

            self._renderer = Renderer(self._problem)
        return self._renderer


def checked_observations(observation: ArrayLike, size: int) -> Observation:
    try:
        flat = np.ascontiguousarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError("An observation is an array; note that reset() returns (observation, info).") from None
    if flat.shape[-1] != size:
        raise InputError(f"An observation of this env has {size} entries, but the shape is {flat.shape}.")
    return flat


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
