"""The native vector env as Stable-Baselines3 expects it."""

import time
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dynregion_env import DynRegionsVectorEnv, InputError
from dynregion_env._arrays import Observation
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.simulator.state import METRICS


@top_level
class Sb3VecEnv(Versioned, VecEnv):
    """Wraps `gym.make_vec("DynRegions-v0", num_envs=N)`, in any autoreset mode.

    A finished day's info has `terminal_observation`, `metrics`, and `episode` as `Monitor` gives it.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(getattr(envs, "unwrapped", None), DynRegionsVectorEnv):
            raise InputError(f'Sb3VecEnv wraps gym.make_vec("DynRegions-v0", num_envs=N), not {envs!r}.')
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._began = time.monotonic()

    def reset(self) -> Observation:
        observations, _ = self.envs.reset(seed=list(self._seeds), options=self._options[0])  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return np.asarray(observations)

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, over, _, info = self.envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if over.any():
            if self.envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                last, info = info["final_obs"], info["final_info"]
            else:
                last, (observations, _) = observations, self.envs.reset(options={"reset_mask": over.copy()})
            seconds = round(time.monotonic() - self._began, 6)
            for row in np.flatnonzero(over):
                infos[row] = {
                    "terminal_observation": last[row],
                    "TimeLimit.truncated": False,
                    "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row]), "t": seconds},
                    "metrics": {name: float(info["metrics"][name][row]) for name in METRICS},
                }
            self._returns[over] = self._lengths[over] = 0
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.envs.unwrapped, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # The episode statistics are Monitor's, so evaluate_policy may rely on them.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if sorted(self._get_indices(indices)) != list(range(self.num_envs)):
            raise InputError("The days of the native vector env are one object, so indices must name all of them.")
