"""Common random numbers for PPO."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from dynregion_env.toolkit import Twins


class TwinBuffer(RolloutBuffer):
    """An advantage counts against the mean of its twins.

    Each case's advantages are then divided by their usual size, so that an overloaded city does not
    drown the others.
    """

    def __init__(self, *arguments: Any, twins: Twins, n_cases: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._twins = twins
        self._n_cases = n_cases
        self._usual_size: np.ndarray | None = None  # (cases, 1)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = self._twins.centred(self.advantages)

        by_case = self.advantages.reshape(self.buffer_size, self._n_cases, -1)
        size = by_case.std(axis=(0, 2))[:, None]
        if self._usual_size is None:
            self._usual_size = size
        else:
            self._usual_size = 0.8 * self._usual_size + 0.2 * size
        by_case /= self._usual_size + 0.1 * self._usual_size.mean() + 1e-8
