"""An `info` whose keys never change."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from numpy.typing import ArrayLike

from dynregion_env._gym_types import Info, ResetResult, SingleEnv, StepResult, VectorEnv
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.env.simulation import Simulation
from dynregion_env.simulator.terms import COST_PARTS
from dynregion_env.toolkit.unwrapping import base_envs
from dynregion_env.wrappers.either import Either


def _columns(simulation: Simulation, *, before_restart: bool = False) -> Info:
    status = simulation.final_status if before_restart else simulation.status
    progress = simulation.final_progress if before_restart else simulation.progress
    columns = {name: progress["costs"][:, term].copy() for term, name in enumerate(COST_PARTS)}
    for name in simulation.label_names:
        columns[name] = progress[name].copy()
    for name in simulation.metric_names:
        columns[name] = np.where(progress["over"], status[name], np.nan)
    return columns


def _flattened(info: Info, columns: Info) -> Info:
    return {
        key: value for key, value in info.items() if key not in ("metrics", "_metrics")
    } | columns


@top_level
class FlatInfo(Either):
    """An `info` whose keys never change, for libraries that log or stack it.

    Each reset and step has the step's parts of the built-in cost, and the metrics, which are NaN
    until the end. In the pairwise env, a step's parts are those of the epochs since the last step.

    Args:
        env: A single env, or the native vector env, of either id.
    """

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        super().__init__(env)
        base_envs(env)  # it refuses any env that is not ours

    def reset(self, **keywords: Any) -> ResetResult:
        observation, info = self.env.reset(**keywords)
        return observation, self._flat(info)

    def step(self, action: ArrayLike) -> StepResult:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._flat(info)

    def _flat(self, info: Info) -> Info:
        columns = _columns(simulation_of(self))
        return _flattened(info, {name: values.item() for name, values in columns.items()})

    @top_level
    class Vector(Versioned, VectorWrapper):
        """Under SAME_STEP, an ended day's values are both at the top and in `final_info`."""

        def reset(self, **keywords: Any) -> ResetResult:
            observations, info = self.env.reset(**keywords)
            return observations, self._flat(info)

        def step(self, actions: Any) -> StepResult:
            observation, reward, terminated, truncated, info = self.env.step(actions)
            return observation, reward, terminated, truncated, self._flat(info)

        def _flat(self, info: Info) -> Info:
            columns = _columns(simulation_of(self), before_restart="final_info" in info)
            columns |= {f"_{name}": np.ones(self.num_envs, np.bool_) for name in columns}
            if "final_info" in info:
                info = info | {"final_info": _flattened(info["final_info"], columns)}
            return _flattened(info, columns)
