"""Gymnasium's conventions for a vector env: seeds, autoresets, time limits and the info."""

import os
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate

from dynregion_env._arrays import Action, Flags, Floats, Observation
from dynregion_env._checks import InputError, whole_number
from dynregion_env._gym_types import Info, Space
from dynregion_env.env.base import SimulatedEnv
from dynregion_env.env.inputs import checked_render_mode, seeds_for
from dynregion_env.machinery.resources import usable_cores

MAX_ENVS = 1_000_000
MAX_THREADS = 1024
_ENVS_PER_THREAD = 4  # with fewer, a thread costs more than it saves


class NativeVectorEnv(SimulatedEnv, VectorEnv[Observation, Action, np.ndarray]):
    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _max_steps: int | None = None

    @property
    def num_threads(self) -> int:
        """How many threads share the envs."""
        return self._simulation.n_threads

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When an env whose day is over starts the next."""
        return self._mode

    def last_days(self) -> list[Info]:
        """Sum up each env's day. Call it right after a step that ended some.

        Returns:
            For each env, the day's `reward` in all, its `steps`, and its `metrics` if it is over.
        """
        return self._simulation.summaries(before_restart=self._mode is AutoresetMode.SAME_STEP)

    def render(self) -> tuple[Any, ...] | None:
        """Draw a map of each env's present minute.

        Returns:
            An RGB array for each env; None without a `render_mode`.
        """
        if self.render_mode is None:
            return None
        return tuple(map(self._frame, range(self.num_envs)))

    def close_extras(self, **keywords: object) -> None:
        """End the threads. Gymnasium's `close` calls this.

        Args:
            **keywords: Ignored.
        """
        if hasattr(self, "_simulation"):  # the constructor may have failed
            self._simulation.close()

    def _configure(
        self,
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: str | None,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._mode = _checked_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1)

    def _set_spaces(self, observations: Space, actions: Space) -> None:
        self.single_observation_space = observations
        self.single_action_space = actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)

    def _start(self, seed: int | Sequence[int | None] | None, reset_mask: object) -> None:
        listed = seeds_for(self.num_envs, seed)
        chosen = self._checked_mask(reset_mask)
        super().reset(seed=listed[0])

        seeds = {}
        for row in np.flatnonzero(chosen).tolist():
            own = listed[row]
            if own is not None:
                seeds[row] = own
            elif not self._simulation.is_started:
                seeds[row] = int(self.np_random.integers(2**63))
        self._simulation.start(seeds, chosen)

    def _require_running(self) -> None:
        simulation = self._simulation
        if not simulation.is_started:
            raise ResetNeeded("Call reset() before step().")
        if self._mode is AutoresetMode.DISABLED and (simulation.over | self._truncated()).any():
            raise ResetNeeded("A day is over and autoreset is disabled; call reset().")

    def _play(self, actions: Action) -> None:
        self._simulation.step(actions, None if self._max_steps is None else self._truncated())

    def _step_result(self, rewards: np.ndarray) -> tuple[Observation, Floats, Flags, Flags, Info]:
        over = self._simulation.over.copy()
        truncated = self._truncated()
        info = {}
        if b"\1" in over.tobytes() + truncated.tobytes():  # faster than any()
            info = self._end_days(over, ended=over | truncated)
        return self._observations(), rewards, over, truncated, info

    def _observations(self) -> Observation:
        return cast(Observation, self._simulation.observations())

    def _truncated(self) -> Flags:
        if self._max_steps is None:
            return np.zeros(self.num_envs, np.bool_)
        return self._simulation.steps >= self._max_steps

    def _end_days(self, over: Flags, ended: Flags) -> Info:
        """The info, as Gymnasium's own vector envs lay it out. Under SAME_STEP, new days start."""
        info: Info = {}
        if over.any():
            metrics: Info = {}
            for name, values in self._simulation.metrics().items():
                metrics[name] = np.where(over, values, 0.0)
                metrics[f"_{name}"] = over.copy()
            info = {"metrics": metrics, "_metrics": over.copy()}
        if self._mode is not AutoresetMode.SAME_STEP:
            return info

        observations = iterate(self.observation_space, self._simulation.observations())
        final = np.fromiter(observations, dtype=object)
        final[~ended] = None
        self._simulation.restart(ended)
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": info,
            "_final_info": ended.copy(),
        }

    def _checked_mask(self, reset_mask: object) -> Flags:
        mask = np.asarray(np.ones(self.num_envs, np.bool_) if reset_mask is None else reset_mask)
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape "
                f"{mask.shape}."
            )
        if not self._simulation.is_started and not mask.all():
            raise ResetNeeded("The first reset must start every env.")
        return mask


def _checked_mode(autoreset_mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(autoreset_mode)
    except ValueError:
        modes = [mode.value for mode in AutoresetMode]
        raise InputError(
            f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}."
        ) from None


def thread_count(num_threads: int | None, num_envs: int) -> int:
    if num_threads is not None:
        return whole_number("num_threads", num_threads, 1, MAX_THREADS)
    if setting := os.environ.get("DYNREGIONS_THREADS", "").strip():
        value = int(setting) if setting.isdecimal() else setting
        return whole_number("DYNREGIONS_THREADS", value, 1, MAX_THREADS)
    return max(1, min(usable_cores(), num_envs // _ENVS_PER_THREAD))
