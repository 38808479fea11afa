"""The native vector env, and the forecasts that are made of it."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Floats, Ints, Observation
from dynregion_env._checks import InputError, one_of, whole_number
from dynregion_env._gym_types import Info
from dynregion_env._pickles import top_level
from dynregion_env.env.base import BaseEnv, SimulatedEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.inputs import (
    checked_bits,
    checked_plans,
    keys_for,
    seeds_for,
)
from dynregion_env.env.native import NativeVectorEnv, thread_count
from dynregion_env.env.rollouts import Rollouts
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.specs import case_from
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.observation.linear_rule import LinearRule
from dynregion_env.observation.mlp import Mlp
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.horizon import MAX_EPOCHS
from dynregion_env.simulator.options import Options, listing_options

NO_SUPPORTS = LinearRule(-1.0, {}, least_wait=1e9)


def forecast(
    self: SimulatedEnv,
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
        A vector env of the copies, ready to step. It is one of DynRegions-v0, also for the pairwise
        env: its first action sets all supports of the present epoch, whatever was answered so far.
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
class DynRegionsVectorEnv(BaseEnv, NativeVectorEnv):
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

    forecast = forecast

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
        self._configure(num_envs, autoreset_mode, max_episode_steps, render_mode)
        case = case_from(instance, arguments)
        self._choose_reward(reward, case)

        n_threads = thread_count(num_threads, self.num_envs)
        self._simulation = Simulation([case], self.num_envs, n_threads, observation, max_orders)
        self._set_spaces(self._simulation.observation_space(), case.action_space())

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
        options = options or {}
        if set(options) == {"copy_from"}:
            listed = seeds_for(self.num_envs, seed)
            seeds = {row: own for row, own in enumerate(listed) if own is not None}
            self._simulation.copy_rows(self._sources(options["copy_from"]), seeds)
        elif unknown := set(options) - {"reset_mask"}:
            raise InputError(
                "The only options of reset are 'reset_mask' and 'copy_from', each alone, not "
                f"{sorted(unknown)}."
            )
        else:
            self._start(seed, options.get("reset_mask"))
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
        self._require_running()
        self._play(checked_bits(actions, simulation.supports.shape))
        rewards = self._reward_parts() if self._splits_reward else simulation.rewards.copy()
        return self._step_result(rewards)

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

    def __init__(
        self, origin: SimulatedEnv, n: int, future: str, row: int, **arguments: Any
    ) -> None:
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
        before = self._case
        self._simulation.copy_present(self._origin, row, keys, self._future)
        if self._case is not before:  # the origin may have gone on to another city
            self._set_spaces(self._simulation.observation_space(), self._case.action_space())
        self._row = row

    def rollouts(
        self,
        actions: ArrayLike,
        epochs: int,
        then: LinearRule | Mlp = NO_SUPPORTS,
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
            then: It decides after those actions, and for any of their entries that is -1. An `Mlp`
                gets the pairwise env's questions, and the other entries are the answers to theirs.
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
        if not isinstance(then, LinearRule | Mlp):
            raise InputError(
                f"then must be a LinearRule or an Mlp, not {then!r}; for any other policy, step "
                "the forecast."
            )
        plans = checked_plans(actions, self._case.n_bits)
        epochs = whole_number("epochs", epochs, 1, MAX_EPOCHS)
        return self._simulation.roll_out(plans, epochs, then, rows, ends=ends)
