"""A user's own cost: a function from a snapshot to the cost so far."""

import functools
import pickle
import re
from collections.abc import Callable
from typing import Self, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError, describe
from dynregion_env._pickles import Pickled, Versioned, top_level
from dynregion_env._specs import import_callable
from dynregion_env.simulator.snapshot import Snapshot

ObjectiveLike: TypeAlias = Callable[[Snapshot], ArrayLike] | str | None


class ObjectiveError(InputError):
    """It is the objective's fault, and not that of the policy that was playing."""


@top_level
class Objective(Versioned):
    """Checks each of the function's results."""

    def __init__(self, function: Callable[[Snapshot], ArrayLike]) -> None:
        self.function = function
        self.name = _name_of(function)

    def costs(self, snapshot: Snapshot, *, has_begun: Flags) -> Floats:
        """For each env. A day that has not begun has cost nothing, whatever the function says."""
        minutes = snapshot.time.copy()  # the function may write to its snapshot
        try:
            result = self.function(snapshot)
        except Exception as error:
            raise self._error(f"failed at minute {minutes.max():g}: {describe(error)}") from error

        costs = np.where(has_begun, self._numbers(result, len(minutes)), 0.0)
        is_finite = np.isfinite(costs)
        if not is_finite.all():
            env = is_finite.argmin()
            raise self._error(
                f"gave {costs[env]} at minute {minutes[env]:g}; it must be finite at every step, "
                "also while the snapshot's columns are still all NaN"
            )
        return costs

    def _numbers(self, result: object, n_envs: int) -> Floats:
        expected = f"must return one number for each env, in an array of shape ({n_envs},)"
        if isinstance(result, np.ma.MaskedArray):
            result = np.ma.filled(result.astype(np.float64), np.nan)
        try:
            values = np.asarray(result)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind not in "biuf":
            raise self._error(f"{expected}, not a {type(result).__name__} of other things")
        if values.shape != (n_envs,):
            raise self._error(f"{expected}, not {values.shape}; sum with axis=1")
        return values

    def _error(self, problem: str) -> ObjectiveError:
        return ObjectiveError(f"The objective {self.name} {problem}.")

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def _state(self) -> Pickled:
        """A lambda, or a function of a notebook, has no name by which pickle could find it."""
        try:
            return {"name": self.name, "function": cloudpickle.dumps(self.function)}
        except Exception as error:  # whatever its own pickling raises
            raise self._error(f"cannot be pickled: {describe(error)}") from error

    def _restore(self, state: Pickled, version: int) -> None:
        self.name = state["name"]
        try:
            self.function = pickle.loads(state["function"])
        except (ImportError, AttributeError) as error:
            raise self._error(
                f"cannot be found here ({error}); is its module on the path?"
            ) from error


def objective_from(given: ObjectiveLike | Objective) -> Objective | None:
    if given is None or isinstance(given, Objective):
        return given
    if callable(given):
        return Objective(given)
    if not isinstance(given, str) or not re.fullmatch(".+:.+", given):
        raise InputError(f"objective must be a function or 'module:function', not {given!r}.")
    return Objective(import_callable(given))


def _name_of(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{getattr(function, '__module__', None)}:{name}"
