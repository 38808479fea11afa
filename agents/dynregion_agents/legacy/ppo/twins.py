"""Common random numbers for PPO."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer


class TwinBuffer(RolloutBuffer):
    """Each run of `twins` envs plays the same day, and an advantage counts against the twins' mean.

    Most of an advantage's noise is which orders happen to arrive, and twins share that. Their actions
    are drawn independently, so the gradient keeps its direction. Each case's advantages are then
    divided by their usual size, so that an overloaded city does not drown the others.
    """

    def __init__(self, *arguments: Any, twins: int, n_cases: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._twins, self._n_cases = twins, n_cases
        self._usual_size: np.ndarray | None = None  # (cases, 1)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._twins)
            groups -= groups.mean(axis=2, keepdims=True)
        cases = self.advantages.reshape(self.buffer_size, self._n_cases, -1)
        size = cases.std(axis=(0, 2))[:, None]
        self._usual_size = size if self._usual_size is None else 0.8 * self._usual_size + 0.2 * size
        cases /= self._usual_size + 0.1 * self._usual_size.mean() + 1e-8
