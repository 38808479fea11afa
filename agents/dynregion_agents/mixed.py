"""Several cities as one Stable-Baselines3 vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dynregion_agents.adapter import Sb3VecEnv
from dynregion_agents.layout import Layout, reward_scale
from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import Case, Observation, training_seed


class MixedVecEnv(VecEnv):
    """`days_each` days of every case, with scaled rewards, and padded to the `layout` if there is one."""

    def __init__(self, cases: Sequence[Case], days_each: int, twins: int, layout: Layout | None) -> None:
        self._cases, self._days_each, self._twins, self._layout = cases, days_each, twins, layout
        # One thread each: the network takes nearly all of the time, and torch's threads hold the cores.
        self._parts = [Sb3VecEnv(DynRegionsVectorEnv(days_each, num_threads=1, instance=p)) for p in cases]
        observation_space, action_space = self._parts[0].observation_space, self._parts[0].action_space
        if layout is not None:
            observation_space = spaces.Box(-1, layout.n_regions + 25, (layout.size,), np.float32)
            action_space = spaces.MultiBinary(layout.n_pairs)
        super().__init__(days_each * len(cases), observation_space, action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = training_seed(seed or 0) + np.arange(self.num_envs) // self._twins
        for part, batch in zip(self._parts, seeds.reshape(len(self._parts), -1), strict=True):
            part._seeds = batch.tolist()
        return list(seeds.tolist())

    def reset(self) -> Observation:
        return self._join([part.reset() for part in self._parts])

    def step_async(self, actions: Any) -> None:
        batches = actions.astype(np.int8).reshape(len(self._parts), self._days_each, -1)
        for part, case, batch in zip(self._parts, self._cases, batches, strict=True):
            part.step_async(batch[:, : max(1, len(case.regions.pairs))])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, over, infos = zip(*(part.step_wait() for part in self._parts), strict=True)
        scaled = [reward_scale(case) * batch for case, batch in zip(self._cases, rewards, strict=True)]
        joined = [info for batch in infos for info in batch]
        for info in joined:
            info.pop("terminal_observation", None)  # it is not padded, and PPO needs none: no day is truncated
        return self._join(observations), np.concatenate(scaled), np.concatenate(over), joined

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = [value for part in self._parts for value in part.get_attr(attr_name)]
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("PPO sets no attribute of its env.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("PPO calls no method of its env.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _join(self, batches: Sequence[Observation]) -> Observation:
        if self._layout is not None:
            batches = [self._layout.pad(*each) for each in zip(self._cases, batches, strict=True)]
        return np.concatenate(batches)
