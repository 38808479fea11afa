"""Whether the actions of a policy and its wrappers depend on what is not known yet."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action
from dynregion_env._gym_types import ResetResult, StepResult
from dynregion_env._pickles import Pickled
from dynregion_env.env.base import simulation_of
from dynregion_env.env.batch import Stored
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.vector import Forecast
from dynregion_env.evaluation.days import play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.policies import PolicyError


def sees_future(entry: Entry, seed: int) -> bool | None:
    """One day is played again, and each decision is made with another future in the env.

    None if the policy does not repeat its actions even on the same day.
    """
    actions = list(_actions(entry, seed, DynRegionsEnv))

    def repeats_in(env_class: type[DynRegionsEnv]) -> bool:
        return all(map(np.array_equal, _actions(entry, seed, env_class), actions))

    # A copy of the env that went its own way may make the policy fail.
    with contextlib.suppress(PolicyError):
        if repeats_in(_Disguised):
            return False
    return True if repeats_in(DynRegionsEnv) else None


def _actions(entry: Entry, seed: int, env_class: type[DynRegionsEnv]) -> Iterator[Action]:
    env, policy = entry.build_on(env_class(entry.case, observation=entry.view.observation))
    for _ in play(env, policy, entry.label, seed):
        yield simulation_of(env).supports.copy()


class _Disguised(DynRegionsEnv):
    """Holds the real future only while it steps. A copy of it has the false one."""

    _real: Stored | None = None
    _false_future: Forecast | None = None
    _is_copy = False

    def reset(self, **keywords: Any) -> ResetResult:
        result = super().reset(**keywords)
        self._false_future = None
        self._hide()
        return result

    def step(self, action: ArrayLike) -> StepResult:
        if self._real is not None:
            self._simulation.restore(self._real)
        result = super().step(action)
        self._hide()
        return result

    def _hide(self) -> None:
        self._real = None
        if self._is_copy or not self._simulation.is_running:
            return
        if self._false_future is None:
            self._false_future = self.forecast(1, seed=0)
        else:
            self._false_future.refill(seed=0)

        self._real = self._simulation.saved()
        false = simulation_of(self._false_future).saved()
        for _, arrays in false:
            arrays["status"]["seed"] = self._simulation.status["seed"]
        self._simulation.restore(false)

    def _state(self) -> Pickled:
        return super()._state() | {"_real": None, "_false_future": None, "_is_copy": True}
