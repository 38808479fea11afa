"""What the single and the vector env have in common."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Ints
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned
from dynregion_env.env.batch import Batch
from dynregion_env.env.case import Case
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.features import Views, decode, views
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.state import allocate_days

if TYPE_CHECKING:
    from dynregion_env.env.forecast import Forecast
    from dynregion_env.pictures.renderer import Renderer


class BaseEnv(Versioned):
    _case: Case
    _batch: Batch
    _started: bool
    _renderer: "Renderer | None" = None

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
        futures = Forecast(self, n, future, row or 0, num_threads=num_threads)
        futures.refill(seed)
        return futures

    def _state(self) -> dict[str, Any]:
        batch = {"days": self._batch.state(), "n_threads": self._batch.n_threads}
        return vars(self) | {"_renderer": None, "_batch": batch}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        if version == 1:
            state["_case"], state["_batch"] = state.pop("_problem"), state.pop("_simulator")
        days, n_threads = state["_batch"]["days"], state["_batch"]["n_threads"]
        vars(self).update(state, _batch=Batch(state["_case"].city, len(days["clock"]), n_threads))
        self._batch.restore(days)

    def _require_memory(self, n_days: int, observation_copies: int) -> None:
        sizes = [math.prod(array.shape[1:]) * array.itemsize for array in allocate_days(self._case.city, 0)]
        sizes.append(4 * self._case.observation_size * (1 + observation_copies))
        what = f"{n_days:,} env(s) of {self.instance.name} with {self.regions.n_regions} regions"
        require_memory(what, n_days * sum(sizes), "use fewer envs or regions, or a smaller epsilon")

    def _pictures(self) -> "Renderer":
        if self._renderer is None:
            from dynregion_env.pictures.renderer import Renderer

            self._renderer = Renderer(self.instance, self.regions, self._case.city)
        return self._renderer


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
