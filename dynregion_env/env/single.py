"""Gymnasium's conventions for a single env: its seed, when it may step, and its last info."""

from typing import TypeVar

import gymnasium
from gymnasium.error import ResetNeeded

from dynregion_env._arrays import Observation
from dynregion_env._checks import whole_number
from dynregion_env._gym_types import Info
from dynregion_env.env.base import SimulatedEnv

AnyAction = TypeVar("AnyAction")


class NativeEnv(SimulatedEnv, gymnasium.Env[Observation, AnyAction]):
    @property
    def time(self) -> float:
        """The minute of the present observation."""
        return float(self._simulation.status["time"][0])

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()

    def _start(self, seed: int | None, day_index: int | None = None) -> None:
        if seed is not None:
            seed = whole_number("seed", seed)
        super().reset(seed=seed)

        if seed is None and not self._simulation.is_started:
            seed = int(self.np_random.integers(2**63))
        self._simulation.start({} if seed is None else {0: seed}, day_index=day_index)

    def _not_running(self) -> ResetNeeded:
        if self._simulation.is_started:
            return ResetNeeded("The day is over; call reset().")
        return ResetNeeded("Call reset() before step().")

    def _last_info(self) -> Info:
        metrics = self._simulation.metrics()
        return {"metrics": {name: values.item() for name, values in metrics.items()}}
