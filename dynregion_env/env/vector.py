"""The native vector env, and the forecasts that are made of it."""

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
from dynregion_env.env.base import BaseEnv, simulation_of
from dynregion_env.env.case import Case, case_arguments, case_from, takes_a_case_alone
from dynregion_env.env.forecast import Futures
from dynregion_env.env.inputs import checked_bits, checked_render_mode, seeds_for
from dynregion_env.env.objective import ObjectiveLike
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.stepping import STEP
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.simulator.scenario import ScenarioLike

MAX_ENVS = 1_000_000
MAX_THREADS = 1024
_OBSERVATION_COPIES = 6  # the space's bounds and flags, this step's result and the last one's
_ENVS_PER_THREAD = 4  # with fewer, a thread costs more than it saves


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
        if row is None and self._simulation.n_envs > 1:
            raise InputError("A forecast copies one day of a vector env; say which with row=.")
        futures = Forecast(
            self,
            n,
            future,
            row or 0,
            num_threads=num_threads,
            reward="vector" if self._splits_reward else "scalar",
            **self._simulation.view_arguments,
        )
        futures.refill(seed)
        return futures


@top_level
class DynRegionsVectorEnv(Forecasting, VectorEnv[Observation, Action, Any]):
    """Many envs of DynRegions-v0, stepped together in compiled code. `gym.make_vec` builds it.

    It gives exactly the trajectories of single envs; see `DynRegionsEnv`.

    Args:
        num_envs: How many.
        num_threads: By default DYNREGIONS_THREADS, or else one for each usable core.
        autoreset_mode: Any `gymnasium.vector.AutoresetMode`.
        max_episode_steps: Truncates a day after so many steps, as Gymnasium's `TimeLimit` does.
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        n_regions: The number of base regions.
        partition: Base regions of your own: a GeoJSON file, a table of restaurant and region, or a
            mapping. It sets their number.
        epsilon: A giver covers the receiver's restaurants within so many minutes of its own centre;
            0 for none.
        theta: In the last so many minutes of a shift, a courier picks up in the base region only.
        day: "sampled" draws a day like the recorded one, and "recorded" replays it.
        speed: In metres per minute; by default the instance's.
        epoch_minutes: The time between decisions.
        horizon: The day's length in minutes; by default 900, or more if the orders need it.
        wait_weight: The cost of a minute between an order's being ready and its pickup (RtP).
        lost_weight: The cost of an order that is not delivered by the horizon.
        outside_weight: The cost of a pickup outside the courier's base region.
        ftl_weight: The cost of a minute between a courier's first and last place (FtL), on average.
        ftmax_weight: The same for the furthest place (FtMax).
        objective: Your own cost, in place of that one: a function from a `Snapshot` to each
            env's cost so far, or "module:function". docs/extending.md has examples.
        scenario: Shocks to the day: a `Scenario`, a mapping of its fields, or a preset's name.
        dispatch: "paper", or "early" to send a courier in time to be there when the meal is ready.
        max_bundle: The most orders of one restaurant on one trip. Their extra minutes on the road
            count as waiting.
        observation: "features"; "previews", which adds what each support would change; or
            "entities", which adds tables of orders and couriers.
        max_orders: The rows of that table of orders; by default enough for the busiest 90 minutes.
        reward: "scalar", or "vector" for its parts, by MO-Gymnasium's conventions.
        render_mode: None or "rgb_array".
        **arguments: The weights of any further terms of the cost, as NAME_weight.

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
    _max_steps: int | None = None

    @takes_a_case_alone
    def __init__(
        self,
        num_envs: int = 1,
        *,
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        instance: InstanceLike | Case = "synthetic-small",
        n_regions: int = 4,
        partition: PartitionLike | None = None,
        epsilon: float = 25,
        theta: float = 10,
        day: str = "sampled",
        speed: float | None = None,
        epoch_minutes: float = 5,
        horizon: float | None = None,
        wait_weight: float = 1,
        lost_weight: float = 100,
        outside_weight: float = 10,
        ftl_weight: float = 0.5,
        ftmax_weight: float = 0.5,
        objective: ObjectiveLike = None,
        scenario: ScenarioLike = None,
        dispatch: str = "paper",
        max_bundle: int = 1,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        render_mode: str | None = None,
        **arguments: float,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._mode = _checked_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        if max_episode_steps not in (None, -1):  # -1 is gym.make's word for no limit
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        case = case_from(case_arguments(locals(), arguments))
        self._choose_reward(reward, case)

        self._simulation = Simulation(
            case,
            n_envs=self.num_envs,
            n_threads=_thread_count(num_threads, self.num_envs),
            observation=observation,
            max_orders=max_orders,
            observation_copies=_OBSERVATION_COPIES,
        )
        self.single_action_space = self._case.action_space()
        self.single_observation_space = self._simulation.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def num_threads(self) -> int:
        """How many threads share the envs."""
        return self._simulation.batch.n_threads

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When an env whose day is over starts the next."""
        return self._mode

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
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
        seeds = seeds_for(self.num_envs, seed)
        if options and set(options) == {"copy_from"}:
            self._copy_from(options["copy_from"], seeds)
            return simulation.observations(), {}

        chosen = self._reset_mask(options or {})
        super().reset(seed=seeds[0])
        for row in np.flatnonzero(chosen).tolist():
            own_seed = seeds[row]
            if own_seed is None and not simulation.is_started:
                own_seed = int(self.np_random.integers(2**63))
            if own_seed is not None:
                simulation.batch.seed(row, own_seed)
        simulation.batch.start(chosen)
        simulation.is_started = True
        return simulation.observations(), {}

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        """Play one epoch in each env.

        Args:
            actions: Of shape (envs, pairs), with a 0 or 1 for each row of `pairs`.

        Returns:
            The observations, the rewards, which days are over, which are truncated, and an info
            that has the `metrics` of those that are over.
        """
        simulation = self._simulation
        batch = simulation.batch
        if not simulation.is_started:
            raise ResetNeeded("Call reset() before step().")
        if self._mode is AutoresetMode.DISABLED and (batch.over | self._truncated()).any():
            raise ResetNeeded("A day is over and autoreset is disabled; call reset().")

        supports = batch.states.supports
        supports[:] = checked_bits(actions, supports.shape)
        if self._max_steps is None:
            batch.step()
        else:
            batch.start(self._truncated(), others=STEP)
        if simulation.case.objective is not None:
            simulation.apply_objective(simulation.case.objective)

        rewards: Any = self._reward_parts() if self._splits_reward else batch.rewards.copy()
        over = batch.over.copy()
        truncated = self._truncated()
        info = {}
        if b"\1" in over.tobytes() + truncated.tobytes():  # faster than any()
            info = self._end_days(over, ended=over | truncated)
        return simulation.observations(), rewards, over, truncated, info

    def last_days(self) -> list[dict[str, Any]]:
        """Sum up each env's day. Call it right after a step that ended some.

        Returns:
            For each env, the day's `reward` in all, its `steps`, and its `metrics` if it is over.
        """
        clocks = self._simulation.batch.states.clock
        if self._mode is AutoresetMode.SAME_STEP:
            clocks = self._simulation.final_clock

        summaries = []
        for clock in clocks:
            reward = clock.total_reward if self._case.objective is None else -clock.objective
            summary: dict[str, Any] = {"reward": float(reward), "steps": int(clock.epoch)}
            if clock.over:
                summary["metrics"] = {
                    name: float(getattr(clock, name)) for name in self._case.metrics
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

    def close_extras(self, **keywords: Any) -> None:
        """End the threads. Gymnasium's `close` calls this.

        Args:
            **keywords: Ignored.
        """
        if hasattr(self, "_simulation"):  # the constructor may have failed
            self._simulation.batch.close()

    def _truncated(self) -> Flags:
        if self._max_steps is None:
            return np.zeros(self.num_envs, np.bool_)
        return self._simulation.batch.epochs >= self._max_steps

    def _copy_from(self, rows: ArrayLike, seeds: Sequence[int | None]) -> None:
        sources = np.asarray(rows)
        is_list = sources.shape == (self.num_envs,) and sources.dtype.kind in "iu"
        if not is_list or sources.min() < 0 or sources.max() >= self.num_envs:
            raise InputError(
                f"copy_from must name a row from 0 to {self.num_envs - 1} for each env, not "
                f"{rows!r}."
            )
        if not self._simulation.is_started:
            raise ResetNeeded("The first reset must start every env.")

        batch = self._simulation.batch
        batch.copy_rows(sources)
        for row, seed in enumerate(seeds):
            if seed is not None:
                batch.seed(row, seed)

    def _end_days(self, over: Flags, ended: Flags) -> dict[str, Any]:
        """The info, as Gymnasium's own vector envs lay it out. Under SAME_STEP, new days start."""
        batch = self._simulation.batch
        info: dict[str, Any] = {}
        if over.any():
            metrics = {}
            for name in self._case.metrics:
                metrics[name] = np.where(over, batch.states.clock[name], 0.0)
                metrics[f"_{name}"] = over.copy()
            info = {"metrics": metrics, "_metrics": over.copy()}
        if self._mode is not AutoresetMode.SAME_STEP:
            return info

        observations = iterate(self.observation_space, self._simulation.observations())
        final = np.fromiter(observations, dtype=object)
        final[~ended] = None
        self._simulation.final_clock = batch.states.clock.copy()
        batch.start(ended)
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": info,
            "_final_info": ended.copy(),
        }

    def _reset_mask(self, options: dict[str, Any]) -> Flags:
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
class Forecast(Futures, DynRegionsVectorEnv):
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
        simulation = simulation_of(origin)
        super().__init__(
            whole_number("n", n, 1), instance=simulation.case_in_play(row), **arguments
        )
        self._follow(simulation, future, row)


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
