"""Whether a policy's actions depend on orders that are not placed yet."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.evaluation.days import play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.policies import Policy, PolicyError


def sees_future(entry: Entry, seed: int) -> bool | None:
    """One day is played again, and each decision is made with another future in the env.

    None if the policy does not repeat its actions even on the same day.
    """
    actions = list(_actions(entry, seed, disguised=False))

    def repeats(disguised: bool) -> bool:
        return all(map(np.array_equal, _actions(entry, seed, disguised), actions))

    with contextlib.suppress(PolicyError):  # a copy of the env that went its own way may make the policy fail
        if repeats(disguised=True):
            return False
    return True if repeats(disguised=False) else None


def _actions(entry: Entry, seed: int, disguised: bool) -> Iterator[Any]:
    env, policy = entry.fresh()
    for _ in play(env, _Disguised(env.unwrapped, policy) if disguised else policy, entry.label, seed):
        yield env.unwrapped._batch.days.supports.copy()


class _Disguised:
    def __init__(self, env: DynRegionsEnv, policy: Policy) -> None:
        self._env, self._policy = env, policy

    def reset(self, seed: int) -> None:
        self._decoy = self._env.forecast(1, 0)
        if hasattr(self._policy, "reset"):
            with self._other_future():
                self._policy.reset(seed)

    def __call__(self, observation: Any) -> Any:
        with self._other_future():
            return self._policy(observation)

    @contextlib.contextmanager
    def _other_future(self) -> Iterator[None]:
        batch = self._env._batch
        real = copy.deepcopy(batch.state())
        self._decoy.refill(0)
        batch.restore(self._decoy._batch.state())
        try:
            yield
        finally:
            batch.restore(real)
