"""The native vector env."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Flags, Floats, Observation
from dynregion_env._checks import InputError, whole_number
from dynregion_env._pickles import top_level
from dynregion_env.env.base import BaseEnv, checked_bits, checked_render_mode, seeds_for
from dynregion_env.env.case import case_from
from dynregion_env.env.dated import batch_for
from dynregion_env.env.forecast import Futures
from dynregion_env.env.stepping import STEP
from dynregion_env.machinery.resources import usable_cores

MAX_ENVS = 1_000_000
MAX_THREADS = 1024
_OBSERVATION_COPIES = 6  # the space's bounds and flags, this step's result and the last one's
_DAYS_PER_THREAD = 4  # with fewer, a thread costs more than it saves


class Forecasting(BaseEnv):
    def forecast(
        self,
        n: int = 1,
        seed: int | Sequence[int] | None = None,
        future: str = "sampled",
        *,
        row: int | None = None,
        num_threads: int | None = None,
    ) -> "Forecast":
        """A vector env of `n` copies of the present, ready to step. The real day is not disturbed.

        future: "sampled" redraws all that is not known yet, "none" has no further orders, "true" is the real one.
        seed: copy i gets the future seed + i. In a list of n seeds, equal ones give the same future.
        row: which day of a vector env to copy.
        """
        if row is None and len(self._batch.over) > 1:
            raise InputError("A forecast copies one day of a vector env; say which with row=.")
        reward = "vector" if self._splits_reward else "scalar"
        futures = Forecast(self, n, future, row or 0, num_threads=num_threads, reward=reward, **self._view)
        futures.refill(seed)
        return futures


@top_level
class DynRegionsVectorEnv(Forecasting, VectorEnv[Observation, Action, Any]):
    """`num_envs` days of DynRegions-v0, stepped in compiled code.

    It gives exactly the trajectories of single envs: `reset(seed=s)` seeds env i with s + i.

    Arguments, besides those of `DynRegionsEnv`
        num_threads: by default DYNREGIONS_THREADS, or else one for each usable core.
        autoreset_mode: any `gymnasium.vector.AutoresetMode`; by default NEXT_STEP.
        max_episode_steps: truncates a day after so many steps, as Gymnasium's `TimeLimit` does.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _max_steps: int | None = None

    def __init__(
        self,
        num_envs: int = 1,
        *,
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        **arguments: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        try:
            self._mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}.") from None
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        n_threads = _thread_count(num_threads, self.num_envs)
        self._case = case_from(**arguments)
        self._configure(observation, max_orders, reward)
        self._require_memory(self.num_envs, _OBSERVATION_COPIES)
        self._batch = batch_for(self._case, self.num_envs, n_threads, self._has_previews)
        self.single_action_space = self._case.action_space()
        self.single_observation_space = self._one_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._started = False

    @property
    def num_threads(self) -> int:
        return self._batch.n_threads

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return self._mode

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the next days; with `options={"reset_mask": mask}`, only where the mask is true.

        With `options={"copy_from": rows}` no day starts, and env i becomes a copy of env rows[i], future and all.
        A copy also plays its source's later days, unless `seed` gives it later days of its own.
        """
        seeds = seeds_for(self.num_envs, seed)
        if options and set(options) == {"copy_from"}:
            return self._copy_from(options["copy_from"], seeds), {}
        chosen = self._reset_mask(options or {})
        super().reset(seed=seeds[0])
        for row in np.flatnonzero(chosen).tolist():
            if seeds[row] is not None:
                self._batch.seed(row, seeds[row])
            elif not self._started:
                self._batch.seed(row, int(self.np_random.integers(2**63)))
        self._batch.start(chosen)
        self._started = True
        return self._observations(), {}

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        batch = self._batch
        days = batch.days
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        cut = None if self._max_steps is None else batch.epochs >= self._max_steps
        if self._mode is AutoresetMode.DISABLED and (batch.over if cut is None else batch.over | cut).any():
            raise ResetNeeded("A day is over and autoreset is disabled; call reset().")
        days.supports[:] = checked_bits(actions, days.supports.shape)
        if cut is None:
            batch.step()
        else:
            batch.start(cut, others=STEP)
        rewards: Any = self._reward_parts() if self._splits_reward else batch.rewards.copy()
        over = batch.over.copy()
        cut = np.zeros(self.num_envs, np.bool_) if self._max_steps is None else batch.epochs >= self._max_steps
        ended = b"\1" in over.tobytes() + cut.tobytes()  # faster than any()
        info = self._end_days(over, over | cut) if ended else {}
        return self._observations(), rewards, over, cut, info

    def last_days(self) -> list[dict[str, Any]]:
        """Right after a step that ended some: each day's `reward` in all, `steps`, and `metrics` if it is over."""
        return [
            {"reward": clock["total_reward"].item(), "steps": clock["epoch"].item()}
            | ({"metrics": {name: clock[name].item() for name in self._case.metrics}} if clock["over"] else {})
            for clock in (self._final_clock if self._mode is AutoresetMode.SAME_STEP else self._batch.days.clock)
        ]

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(self._pictures(row).frame(self._present_day(row)) for row in range(self.num_envs))

    def close_extras(self, **keywords: Any) -> None:
        if hasattr(self, "_batch"):
            self._batch.close()

    def _copy_from(self, rows: ArrayLike, seeds: Sequence[int | None]) -> Any:
        sources = np.asarray(rows)
        is_list = sources.shape == (self.num_envs,) and sources.dtype.kind in "iu"
        if not is_list or not 0 <= sources.min() <= sources.max() < self.num_envs:
            raise InputError(f"copy_from must name a row from 0 to {self.num_envs - 1} for each env, not {rows!r}.")
        if not self._started:
            raise ResetNeeded("The first reset must start every env.")
        self._batch.copy_rows(sources)
        for row, seed in enumerate(seeds):
            if seed is not None:
                self._batch.seed(row, seed)
        return self._observations()

    def _end_days(self, over: Flags, ended: Flags) -> dict[str, Any]:
        """The info, laid out as Gymnasium's own vector envs do it. Under SAME_STEP the next days start."""
        days = self._batch.days
        metrics: dict[str, Any] = {}
        for name in self._case.metrics:
            metrics[name], metrics[f"_{name}"] = np.where(over, days.clock[name], 0.0), over.copy()
        info = {"metrics": metrics, "_metrics": over.copy()} if over.any() else {}
        if self._mode is not AutoresetMode.SAME_STEP:
            return info
        final = np.full(self.num_envs, None, dtype=object)
        last = np.fromiter(iterate(self.observation_space, self._observations()), dtype=object)
        final[ended] = last[ended]
        self._final_clock = days.clock.copy()  # for Sb3VecEnv's episode statistics
        self._batch.start(ended)
        return {"final_obs": final, "_final_obs": ended.copy(), "final_info": info, "_final_info": ended.copy()}

    def _reset_mask(self, options: dict[str, Any]) -> Flags:
        if unknown := set(options) - {"reset_mask"}:
            raise InputError(
                f"The only options of reset are 'reset_mask' and 'copy_from', each alone, not {sorted(unknown)}."
            )
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape {mask.shape}.")
        if not self._started and not mask.all():
            raise ResetNeeded("The first reset must start every env.")
        return mask


@top_level
class Forecast(Futures, DynRegionsVectorEnv):
    """A vector env that is ready to step: each row is the origin's present, with a future of its own.

    `env.unwrapped.forecast` makes one. Nothing that is done to it reaches the origin.
    """

    def __init__(self, origin: BaseEnv, n: int, future: str, row: int, **arguments: Any) -> None:
        super().__init__(whole_number("n", n, 1), instance=origin._present_case(row), **arguments)
        if isinstance(origin, Forecast):  # a chain of forecasts keeps only the last one's days, and not its origin
            days, origin = origin._batch, object.__new__(DynRegionsVectorEnv)
            vars(origin).update(_case=self._case, _batch=days, _started=True, closed=True)
        self._follow(origin, future, row)


def _thread_count(num_threads: int | None, num_envs: int) -> int:
    if num_threads is not None:
        return whole_number("num_threads", num_threads, 1, MAX_THREADS)
    if setting := os.environ.get("DYNREGIONS_THREADS", "").strip():
        return whole_number("DYNREGIONS_THREADS", int(setting) if setting.isdecimal() else setting, 1, MAX_THREADS)
    return max(1, min(usable_cores(), num_envs // _DAYS_PER_THREAD))
