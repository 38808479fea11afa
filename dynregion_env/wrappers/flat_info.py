"""An `info` whose keys never change."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from numpy.typing import ArrayLike

from dynregion_env._arrays import Array
from dynregion_env._gym_types import Info, ResetResult, SingleEnv, StepResult, VectorEnv
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.simulator.state import Status
from dynregion_env.simulator.terms import COST_PARTS
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.either import Either


def _columns(status: Array[Status], metrics: tuple[str, ...]) -> Info:
    parts = {name: status["costs"][:, term].copy() for term, name in enumerate(COST_PARTS)}
    return parts | {name: np.where(status["over"], status[name], np.nan) for name in metrics}


def _flattened(info: Info, columns: Info) -> Info:
    return {
        key: value for key, value in info.items() if key not in ("metrics", "_metrics")
    } | columns


@top_level
class FlatInfo(Either):
    """An `info` whose keys never change, for libraries that log or stack it.

    Each reset and step has the step's parts of the built-in cost, and the metrics, which are NaN
    until the end.

    Args:
        env: A single env, or the native vector env.
    """

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        super().__init__(env)
        played_case(env)

    def reset(self, **keywords: Any) -> ResetResult:
        observation, info = self.env.reset(**keywords)
        return observation, self._flat(info)

    def step(self, action: ArrayLike) -> StepResult:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._flat(info)

    def _flat(self, info: Info) -> Info:
        simulation = simulation_of(self)
        columns = _columns(simulation.status, simulation.case.metrics)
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
            simulation = simulation_of(self)
            status = simulation.final_status if "final_info" in info else simulation.status
            columns = _columns(status, simulation.case.metrics)
            columns |= {f"_{name}": np.ones(self.num_envs, np.bool_) for name in columns}
            if "final_info" in info:
                info = info | {"final_info": _flattened(info["final_info"], columns)}
            return _flattened(info, columns)
