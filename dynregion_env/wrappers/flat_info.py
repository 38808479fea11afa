"""An `info` whose keys never change."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from dynregion_env._arrays import Array
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.simulator.cost import COST_PARTS
from dynregion_env.simulator.state import Clock
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.either import Either


def _columns(clock: Array[Clock], metrics: tuple[str, ...]) -> dict[str, Any]:
    parts = {name: clock["costs"][:, term].copy() for term, name in enumerate(COST_PARTS)}
    return parts | {name: np.where(clock["over"], clock[name], np.nan) for name in metrics}


def _flattened(info: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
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

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        played_case(env)

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**keywords)
        return observation, self._flat(info)

    def step(self, action: Any) -> tuple[Any, ...]:
        *result, info = self.env.step(action)
        return *result, self._flat(info)

    def _flat(self, info: dict[str, Any]) -> dict[str, Any]:
        simulation = simulation_of(self)
        columns = _columns(simulation.batch.states.clock, simulation.case.metrics)
        return _flattened(info, {name: values.item() for name, values in columns.items()})

    @top_level
    class Vector(Versioned, VectorWrapper):
        """Under SAME_STEP, an ended day's values are both at the top and in `final_info`."""

        def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
            observations, info = self.env.reset(**keywords)
            return observations, self._flat(info)

        def step(self, actions: Any) -> tuple[Any, ...]:
            *result, info = self.env.step(actions)
            return *result, self._flat(info)

        def _flat(self, info: dict[str, Any]) -> dict[str, Any]:
            simulation = simulation_of(self)
            clock = (
                simulation.final_clock if "final_info" in info else simulation.batch.states.clock
            )
            columns = _columns(clock, simulation.case.metrics)
            columns |= {f"_{name}": np.ones(self.num_envs, np.bool_) for name in columns}
            if "final_info" in info:
                info = info | {"final_info": _flattened(info["final_info"], columns)}
            return _flattened(info, columns)
