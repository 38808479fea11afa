"""One agent for each region, as a PettingZoo env."""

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
from dynregion_env.observation.features import FEATURES

_ABSENT, _PRESENT = -2, -1  # the places of a 0 and a 1, behind the observation


@top_level
class RegionsAsAgents(Versioned, ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` builds. The trajectory is that of `DynRegionsEnv`.

    Agent "region_r" has a bit for each of its rows in `pairs`, padded to the most that any region has. It observes the
    city, itself, and for each bit a flag that it is no padding, the pair and the receiver. `state()` is the single
    env's observation.
    """

    metadata = {"name": "dynregions_v0", **DynRegionsEnv.metadata}  # noqa: RUF012

    def __init__(self, *, reward: str = "team", **arguments: Any) -> None:
        if reward not in ("team", "own") or arguments.get("observation", "features") != "features":
            raise InputError(
                f"parallel_env takes reward='team' or 'own' (not {reward!r}), and the default observation."
            )
        self.env, self._shared_reward = DynRegionsEnv(**arguments), reward == "team"
        self.render_mode, case = self.env.render_mode, self.env._case
        self.possible_agents = [f"region_{region}" for region in range(case.regions.n_regions)]
        self.agents: list[str] = []
        self._givers = case.regions.pairs[:, 0]
        self._bits = np.arange(len(self._givers)) - np.searchsorted(self._givers, self._givers)
        self._n_bits = int(self._bits.max(initial=0)) + 1

        def places(table: str, features: str) -> Any:
            return np.column_stack([case.positions(table, feature.name) for feature in FEATURES[features]])

        offers = np.hstack(
            [np.full((len(self._bits), 1), _PRESENT), places("pairs", "pairs"), places("receiver", "regions")]
        )
        padded = np.full((case.regions.n_regions, self._n_bits, offers.shape[1]), _ABSENT)
        padded[self._givers, self._bits] = offers
        city = places("city", "city").repeat(len(padded), axis=0)
        self._local = np.hstack([city, places("regions", "regions"), padded.reshape(len(padded), -1)])
        self.state_space = self.env.observation_space
        self.observation_spaces = {agent: spaces.Box(-1, 1, self._local.shape[1:]) for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.MultiBinary(self._n_bits) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.MultiBinary:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Observation], dict[str, Any]]:
        """There are no options. PettingZoo's convention is to ignore any."""
        self.env.reset(seed=seed)
        self.agents, self._costs = list(self.possible_agents), self._costs_so_far()
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        agents, supports = self.possible_agents, np.zeros(self.env._case.n_bits, np.int8)
        if self.agents:
            if set(actions) != set(agents):
                raise InputError(f"There must be an action for each of {agents}, not for {list(actions)}.")
            bits = np.array([checked_bits(actions[agent], (self._n_bits,)) for agent in agents])
            supports[: len(self._bits)] = bits[self._givers, self._bits]
        _, reward, over, _, info = self.env.step(supports)
        rewards = [reward] * len(agents)
        if not self._shared_reward:
            before, self._costs = self._costs, self._costs_so_far()
            rewards = (before - self._costs).tolist()
        self.agents = [] if over else self.agents
        ends = dict.fromkeys(agents, over), dict.fromkeys(agents, False)
        return self._observations(), dict(zip(agents, rewards, strict=True)), *ends, {one: dict(info) for one in agents}

    def state(self) -> Observation:
        self.env._present_day()
        state: Observation = self.env._batch.observations[0].copy()
        return state

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _observations(self) -> dict[str, Observation]:
        return dict(
            zip(self.possible_agents, np.append(self.state(), np.arange(2, dtype=np.float32))[self._local], strict=True)
        )

    def _costs_so_far(self) -> Floats:
        city, day, n_regions = self.env._case.city, self.env._present_day(), len(self.possible_agents)
        rules, orders, couriers = city.rules[0], day.orders[: day.clock["n_placed"]], day.couriers
        of_orders = rules.wait_price * (np.minimum(orders["pickup"], day.clock["time"]) - orders["ready"]).clip(0)
        of_orders += rules.lost_price * day.clock["over"] * (orders["dropoff"] > rules.horizon)
        of_couriers = rules.ftl_price * couriers["ftl"] + rules.ftmax_price * couriers["ftmax"]
        of_couriers += rules.outside_price * couriers["n_outside"]
        regions = np.concatenate([city.sources["region"][orders["source"]], city.couriers["region"]])
        return np.bincount(regions, np.concatenate([of_orders, of_couriers]), n_regions).astype(np.float64)
