"""One agent for each region, as a PettingZoo env."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from dynregion_env._arrays import Floats, Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import checked_bits
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.toolkit.padding import USUAL_REGIONS
from dynregion_env.wrappers.actions import positive
from dynregion_env.wrappers.teams import Team


@top_level
class RegionsAsAgents(Versioned, ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` builds. The trajectory is that of `DynRegionsEnv`.

    Agent "region_r" has a bit for each of its rows in `pairs`, padded to the most that any region has. It observes the
    city, itself, and for each bit a flag that it is no padding, the pair and the receiver. `state()` is the single
    env's observation. `Padded`, `MultiDiscreteActions` and `BoxActions` give other views of it.
    """

    metadata = {"name": "dynregions_v0", **DynRegionsEnv.metadata}  # noqa: RUF012

    _max_regions: int | None = None
    _actions = ""  # the name of the wrapper that gave their space

    def __init__(self, *, reward: str = "team", **arguments: Any) -> None:
        if reward not in ("team", "own"):
            raise InputError(f"parallel_env takes reward='team' or 'own', not {reward!r}.")
        self.env, self._shared_reward = DynRegionsEnv(**arguments), reward == "team"
        self.render_mode = self.env.render_mode
        self.agents: list[str] = []
        self._lay_out()

    def _viewed(self, wrapper: str, max_regions: int = USUAL_REGIONS) -> "RegionsAsAgents":
        """What one of our wrappers makes of it."""
        if wrapper not in ("Padded", "MultiDiscreteActions", "BoxActions"):
            raise InputError(f"{wrapper} does not wrap a parallel_env.")
        view = copy.copy(self)
        view.__dict__.update({"_max_regions": max_regions} if wrapper == "Padded" else {"_actions": wrapper})
        view._lay_out()
        return view

    def _lay_out(self) -> None:
        observation = self.env._view["observation"]
        self._team = team = Team(self.env._case, observation, self._max_regions)
        self.possible_agents = team.agents
        seen, taken = (
            spaces.Box(-1, 1, team.local.shape[1:]),
            {
                "": spaces.MultiBinary(team.n_bits),
                "MultiDiscreteActions": spaces.MultiDiscrete([2] * team.n_bits),
                "BoxActions": spaces.Box(-1, 1, (team.n_bits,)),
            }[self._actions],
        )
        vars(seen)["team"] = {"observation": observation, "max_regions": self._max_regions}  # a saved model keeps it
        self.observation_spaces, self.action_spaces = (
            {agent: copy.deepcopy(one) for agent in team.agents} for one in (seen, taken)
        )
        self._padded_space = team.padding.space
        self.state_space: Any = self.env.observation_space
        if self._max_regions:
            self.state_space = spaces.Box(-1, self._max_regions, (spaces.flatdim(self._padded_space),))

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_team": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        self.__dict__.update(state)
        self._team = Team(self.env._case, self.env._view["observation"], self._max_regions)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Observation], dict[str, Any]]:
        """The one option is the single env's `date`. PettingZoo's convention is to ignore others."""
        known = {name: value for name, value in (options or {}).items() if name == "date"}
        observation, _ = self.env.reset(seed=seed, options=known)
        self.agents, self._costs = list(self.possible_agents), self._costs_so_far()
        return self._team.observations(observation), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        agents, supports = self.possible_agents, np.zeros(self.env._case.n_bits, np.int8)
        if self.agents:
            to_bits = positive if self._actions == "BoxActions" else lambda bits: checked_bits(bits, bits.shape)
            supports = self._team.supports(actions, to_bits)
        observation, reward, over, _, info = self.env.step(supports)
        rewards = [reward] * len(agents)
        if not self._shared_reward:
            before, self._costs = self._costs, self._costs_so_far()
            rewards = (before - self._costs).tolist()
        self.agents = [] if over else self.agents
        ends = dict.fromkeys(agents, over), dict.fromkeys(agents, False)
        own_rewards, infos = dict(zip(agents, rewards, strict=True)), {one: dict(info) for one in agents}
        return self._team.observations(observation), own_rewards, *ends, infos

    def state(self) -> Observation:
        self.env._present_day()
        state: Observation = self.env._observation()
        if self._max_regions:
            state = np.asarray(spaces.flatten(self._padded_space, self._team.padding(state)), np.float32)
        return state

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _costs_so_far(self) -> Floats:
        city, day, n_regions = self.env._present_case().city, self.env._present_day(), len(self.possible_agents)
        rules, orders, couriers = city.rules[0], day.orders[: day.clock["n_placed"]], day.couriers
        of_orders = rules.wait_price * (np.minimum(orders["pickup"], day.clock["time"]) - orders["ready"]).clip(0)
        of_orders += rules.wait_price * orders["extra"]
        of_orders += rules.lost_price * day.clock["over"] * (orders["dropoff"] > rules.horizon)
        of_couriers = rules.ftl_price * couriers["ftl"] + rules.ftmax_price * couriers["ftmax"]
        of_couriers += rules.outside_price * couriers["n_outside"]
        regions = np.concatenate([city.sources["region"][orders["source"]], city.couriers["region"]])
        return np.bincount(regions, np.concatenate([of_orders, of_couriers]), n_regions).astype(np.float64)
