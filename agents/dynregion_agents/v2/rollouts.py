"""The buffer from which PPO draws its minibatches."""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from dynregion_agents.v2.cities import TwinCities


class TwinRollouts(RolloutBuffer):
    """Its minibatches keep twins together, so that their values can be centred."""

    def __init__(self, *arguments: Any, envs: TwinCities, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._envs = envs

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        columns = [
            self._by_group(self.observations),
            self._by_group(self.actions.astype(np.float32)),
            self._by_group(self.values),
            self._by_group(self.log_probs),
            self._by_group(self._envs.levelled(self.advantages)),
            self._by_group(self.returns),
        ]
        n_groups = len(columns[0])
        n_steps = self.values.size
        n_batches = max(1, round(n_steps / (batch_size or n_steps)))
        for groups in torch.randperm(n_groups).tensor_split(min(n_batches, n_groups)):
            yield RolloutBufferSamples(*(column[groups].flatten(0, 1) for column in columns))

    def _by_group(self, values: np.ndarray) -> torch.Tensor:
        """From (steps, envs, ...) to (groups, twins, ...)."""
        return torch.from_numpy(values).view(-1, self._envs.twins.size, *values.shape[2:])
