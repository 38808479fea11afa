"""The runner owns the day: only it starts one, and only its steps move the clock."""

import math
from typing import Any

import numpy as np

from dynregion_env._checks import InputError
from dynregion_env.env.batch import seed_bits

ADVICE = "the benchmark owns the day, so to look ahead, use env.unwrapped.forecast()"


class Referee:
    """Plays a wrapped env's `reset` and `step`, and checks the day's seed and clock around every call."""

    def __init__(self, env: Any, seed: int) -> None:
        self._env, self._base, self._seed = env, env.unwrapped, seed
        self._expected = self._base._resets + 1, seed_bits(seed), 1, 0
        self._total = 0.0

    def reset(self) -> Any:
        observation, _ = self._env.reset(seed=self._seed)
        self.require_unmoved("a wrapper")
        self._total = self._clock("total_reward")
        return observation

    def step(self, action: Any) -> Any:
        """A wrapper may hold an action for several epochs, if it hands on all their rewards."""
        observation, reward, terminated, truncated, _ = self._env.step(action)
        *day, before = self._expected
        epoch, earlier_total, self._total = self._clock("epoch"), self._total, self._clock("total_reward")
        is_held = epoch > before + 1 and math.isclose(np.sum(reward), self._total - earlier_total, abs_tol=1e-4)
        self._expected = day[0], day[1], day[2], epoch if is_held else before + 1
        self.require_unmoved("a wrapper")
        if (terminated or truncated) and self._base._running:
            raise InputError("a wrapper ended the episode before the day was over")
        return observation

    def require_unmoved(self, who: str) -> None:
        *day, epoch = self._base._resets, self._clock("seed"), self._clock("episode"), self._clock("epoch")
        if day != list(self._expected[:3]):
            raise InputError(f"{who} reset the env, or changed its seed; {ADVICE}")
        if epoch != self._expected[3]:
            raise InputError(f"{who} stepped the env on its own, or kept a step from it; {ADVICE}")

    def _clock(self, field: str) -> Any:
        return self._base._batch.days.clock[field].item()
