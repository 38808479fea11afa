"""The native vector env, and the forecasts that are made of it."""

import os
from collections.abc import Sequence
from typing import Any, Unpack, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Flags, Floats, Ints, Observation
from dynregion_env._checks import InputError, one_of, whole_number
from dynregion_env._gym_types import Info
from dynregion_env._pickles import top_level
from dynregion_env.env.base import BaseEnv, simulation_of
from dynregion_env.env.case import Case, case_from
from dynregion_env.env.inputs import (
    checked_bits,
    checked_plans,
    checked_render_mode,
    keys_for,
    seeds_for,
)
from dynregion_env.env.rollouts import Rollouts
from dynregion_env.env.simulation import Simulation
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.observation.linear_rule import LinearRule
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.horizon import MAX_EPOCHS
from dynregion_env.simulator.options import Options, listing_options

MAX_ENVS = 1_000_000
MAX_THREADS = 1024
NO_SUPPORTS = LinearRule(-1.0, {}, least_wait=1e9)
_ENVS_PER_THREAD = 4  # with fewer, a thread costs more than it saves


def forecast(
    self: BaseEnv,
    n: int = 1,
    seed: int | Sequence[int] | None = None,
    future: str = "sampled",
    *,
    row: int | None = None,
    num_threads: int | None = None,
) -> "Forecast":
    """Copy the present, to look ahead. The real day is not disturbed.

    Args:
        n: The number of copies.
        seed: Copy i gets the future seed + i. In a list of n seeds, equal ones give the same
            future.
        future: "sampled" redraws all that is not known yet, "none" has no further orders, and
            "true" is the real one.
        row: Which env of a vector env to copy.
        num_threads: As for a vector env.

    Returns:
        A vector env of the copies, ready to step.
    """
    simulation = self._simulation
    if row is None and simulation.n_envs > 1:
        raise InputError("A forecast copies one day of a vector env; say which with row=.")
    futures = Forecast(
        self,
        n,
        future,
        row or 0,
        num_threads=num_threads,
        reward="vector" if self._splits_reward else "scalar",
        observation=simulation.observation,
        max_orders=simulation.max_orders,
    )
    futures.refill(seed)
    return futures


@top_level
@listing_options
class DynRegionsVectorEnv(BaseEnv, VectorEnv[Observation, Action, np.ndarray]):
    """Many envs of DynRegions-v0, stepped together in compiled code. `gym.make_vec` builds it.

    It gives exactly the trajectories of single envs; see `DynRegionsEnv`.

    Args:
        num_envs: How many.
        num_threads: By default DYNREGIONS_THREADS, or else one for each usable core.
        autoreset_mode: Any `gymnasium.vector.AutoresetMode`.
        max_episode_steps: Truncates a day after so many steps, as Gymnasium's `TimeLimit` does.
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        observation: "features"; "previews", which adds what each support would change; or
            "entities", which adds tables of orders and couriers.
        max_orders: The rows of that table of orders; by default enough for the busiest 90 minutes.
        reward: "scalar", or "vector" for its parts, by MO-Gymnasium's conventions.
        render_mode: None or "rgb_array".
        **arguments: The options of the day, which docs/environment.md lists.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("dynregion_env:DynRegions-v0", num_envs=4)
        >>> observations, _ = envs.reset(seed=0)
        >>> _, rewards, *_ = envs.step(envs.action_space.sample())
        >>> rewards.shape
        (4,)
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": 10,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    forecast = forecast
    _max_steps: int | None = None

    def __init__(
        self,
        num_envs: int = 1,
        *,
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        instance: InstanceLike | Case = DEFAULT_CITY,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        render_mode: str | None = None,
        **arguments: Unpack[Options],
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._mode = _checked_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        case = case_from(instance, arguments)
        self._choose_reward(reward, case)

        n_threads = _thread_count(num_threads, self.num_envs)
        self._simulation = Simulation(case, self.num_envs, n_threads, observation, max_orders)
        self.single_action_space = self._case.action_space()
        self.single_observation_space = self._simulation.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def num_threads(self) -> int:
        """How many threads share the envs."""
        return self._simulation.n_threads

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When an env whose day is over starts the next."""
        return self._mode

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Info | None = None,
    ) -> tuple[Observation, Info]:
        """Start the next days.

        Args:
            seed: Env i gets seed + i; or a list with one for each env.
            options: `{"reset_mask": mask}` starts days only where the mask is true.
                `{"copy_from": rows}` starts none, but makes env i a copy of env rows[i], future
                and all. A copy also plays its source's later days, unless `seed` gives it its own.

        Returns:
            The observations, and an empty info.
        """
        simulation = self._simulation
        listed = seeds_for(self.num_envs, seed)
        seeds = {row: own for row, own in enumerate(listed) if own is not None}
        if options and set(options) == {"copy_from"}:
            simulation.copy_rows(self._sources(options["copy_from"]), seeds)
            return self._observations(), {}

        chosen = self._reset_mask(options or {})
        super().reset(seed=listed[0])
        if not simulation.is_started:
            for row in range(self.num_envs):
                if row not in seeds:
                    seeds[row] = int(self.np_random.integers(2**63))
        simulation.start({row: own for row, own in seeds.items() if chosen[row]}, chosen)
        return self._observations(), {}

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, Info]:
        """Play one epoch in each env.

        Args:
            actions: Of shape (envs, pairs), with a 0 or 1 for each row of `pairs`.

        Returns:
            The observations, the rewards, which days are over, which are truncated, and an info
            that has the `metrics` of those that are over.
        """
        simulation = self._simulation
        if not simulation.is_started:
            raise ResetNeeded("Call reset() before step().")
        if self._mode is AutoresetMode.DISABLED and (simulation.over | self._truncated()).any():
            raise ResetNeeded("A day is over and autoreset is disabled; call reset().")

        supports = checked_bits(actions, simulation.supports.shape)
        simulation.step(supports, None if self._max_steps is None else self._truncated())

        rewards = simulation.rewards.copy()
        if self._splits_reward:
            rewards = self._reward_parts()
        over = simulation.over.copy()
        truncated = self._truncated()
        info = {}
        if b"\1" in over.tobytes() + truncated.tobytes():  # faster than any()
            info = self._end_days(over, ended=over | truncated)
        return self._observations(), rewards, over, truncated, info

    def last_days(self) -> list[Info]:
        """Sum up each env's day. Call it right after a step that ended some.

        Returns:
            For each env, the day's `reward` in all, its `steps`, and its `metrics` if it is over.
        """
        statuses = self._simulation.status
        if self._mode is AutoresetMode.SAME_STEP:
            statuses = self._simulation.final_status

        summaries = []
        for status in statuses:
            reward = status.total_reward if self._case.objective is None else -status.objective
            summary: Info = {"reward": float(reward), "steps": int(status.epoch)}
            if status.over:
                summary["metrics"] = {
                    name: float(getattr(status, name)) for name in self._case.metrics
                }
            summaries.append(summary)
        return summaries

    def render(self) -> tuple[Any, ...] | None:
        """Draw a map of each env's present minute.

        Returns:
            An RGB array for each env; None without a `render_mode`.
        """
        if self.render_mode is None:
            return None
        rows = range(self.num_envs)
        return tuple(self._pictures(row).frame(self._simulation.state_in_play(row)) for row in rows)

    def close_extras(self, **keywords: object) -> None:
        """End the threads. Gymnasium's `close` calls this.

        Args:
            **keywords: Ignored.
        """
        if hasattr(self, "_simulation"):  # the constructor may have failed
            self._simulation.close()

    def _observations(self) -> Observation:
        return cast(Observation, self._simulation.observations())

    def _truncated(self) -> Flags:
        if self._max_steps is None:
            return np.zeros(self.num_envs, np.bool_)
        return self._simulation.status["epoch"] >= self._max_steps

    def _sources(self, rows: ArrayLike) -> Ints:
        sources = np.asarray(rows)
        is_list = sources.shape == (self.num_envs,) and sources.dtype.kind in "iu"
        if not is_list or sources.min() < 0 or sources.max() >= self.num_envs:
            raise InputError(
                f"copy_from must name a row from 0 to {self.num_envs - 1} for each env, not "
                f"{rows!r}."
            )
        if not self._simulation.is_started:
            raise ResetNeeded("The first reset must start every env.")
        return sources

    def _end_days(self, over: Flags, ended: Flags) -> Info:
        """The info, as Gymnasium's own vector envs lay it out. Under SAME_STEP, new days start."""
        info: Info = {}
        if over.any():
            metrics = {}
            for name in self._case.metrics:
                metrics[name] = np.where(over, self._simulation.status[name], 0.0)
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

    def _reset_mask(self, options: Info) -> Flags:
        if unknown := set(options) - {"reset_mask"}:
            raise InputError(
                "The only options of reset are 'reset_mask' and 'copy_from', each alone, not "
                f"{sorted(unknown)}."
            )
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of shape "
                f"{mask.shape}."
            )
        if not self._simulation.is_started and not mask.all():
            raise ResetNeeded("The first reset must start every env.")
        return mask


@top_level
class Forecast(DynRegionsVectorEnv):
    """A vector env that is ready to step: each row is an env's present, with a future of its own.

    `env.unwrapped.forecast` makes one. Nothing that is done to it reaches that env.

    Args:
        origin: The env to copy.
        n: The number of copies.
        future: "sampled", "none" or "true".
        row: Which env of a vector env to copy.
        **arguments: Those of `DynRegionsVectorEnv` that do not change the day.
    """

    def __init__(self, origin: BaseEnv, n: int, future: str, row: int, **arguments: Any) -> None:
        self._origin = simulation_of(origin)
        self._future = one_of("future", future, FUTURES)
        self._row = row
        case = self._origin.case_in_play(row)
        super().__init__(whole_number("n", n, 1), instance=case, **arguments)

    @property
    def time(self) -> float:
        """The forecast's present minute. Its rows step together."""
        return float(self._simulation.status["time"][0])

    @property
    def observations(self) -> Observation:
        """Those of the present minute, as `reset` or `step` would have returned them."""
        return self._observations()

    def refill(self, seed: int | Sequence[int] | None = None, *, row: int | None = None) -> None:
        """Copy the origin's present again, into the same memory.

        Args:
            seed: Copy i gets the future seed + i. In a list with a seed for each copy, equal ones
                give the same future.
            row: Which env of a vector env to copy; by default the same as before.
        """
        row = self._row if row is None else row
        keys = keys_for(self.num_envs, seed)
        self._simulation.copy_present(self._origin, row, keys, self._future)
        self._row = row

    def rollouts(
        self,
        actions: ArrayLike,
        epochs: int,
        then: LinearRule = NO_SUPPORTS,
        *,
        rows: slice = slice(None),
        ends: bool = False,
        builtin_cost: bool = False,
    ) -> Rollouts:
        """Play each candidate on each future, in compiled code. The forecast stays where it is.

        Args:
            actions: The candidates' first actions, of shape (candidates, pairs); or of shape
                (candidates, steps, pairs) for their first several.
            epochs: How many epochs to play.
            then: It decides after those actions, and for any of their entries that is -1.
            rows: Which of the futures to use.
            ends: Whether to fill in the result's `regions`.
            builtin_cost: Compiled code cannot call an `objective`. Under one, this must say that
                rewards by the built-in cost will do.

        Returns:
            For each candidate and future: the `rewards` of each epoch, the `regions`' features at
            the end, and `outcomes`, which are equal where the first epoch does the same.
        """
        if self._case.objective is not None and not builtin_cost:
            raise InputError(
                f"Rollouts cannot call the objective {self._case.objective.name}; step the "
                "forecast, or pass builtin_cost=True."
            )
        if not isinstance(then, LinearRule):
            raise InputError(
                f"then must be a LinearRule, not {then!r}; for any other policy, step the forecast."
            )
        plans = checked_plans(actions, self._case.n_bits)
        epochs = whole_number("epochs", epochs, 1, MAX_EPOCHS)
        return self._simulation.roll_out(plans, epochs, then, rows, ends=ends)


def _checked_mode(autoreset_mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(autoreset_mode)
    except ValueError:
        modes = [mode.value for mode in AutoresetMode]
        raise InputError(
            f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}."
        ) from None


def _thread_count(num_threads: int | None, num_envs: int) -> int:
    if num_threads is not None:
        return whole_number("num_threads", num_threads, 1, MAX_THREADS)
    if setting := os.environ.get("DYNREGIONS_THREADS", "").strip():
        value = int(setting) if setting.isdecimal() else setting
        return whole_number("DYNREGIONS_THREADS", value, 1, MAX_THREADS)
    return max(1, min(usable_cores(), num_envs // _ENVS_PER_THREAD))
