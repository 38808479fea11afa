"""One agent for each region, as a PettingZoo env."""

import copy
from collections.abc import Mapping
from typing import cast

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from dynregion_env._arrays import Floats, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import Info, Space
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.inputs import checked_bits
from dynregion_env.toolkit.padding import USUAL_REGIONS
from dynregion_env.wrappers.actions import ACTION_SPACES, positive
from dynregion_env.wrappers.teams import Team

_SPACE_OF_WRAPPER = {"MultiDiscreteActions": spaces.MultiDiscrete, "BoxActions": spaces.Box}


@top_level
class RegionsAsAgents(Versioned, ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` builds. The trajectory is that of `DynRegionsEnv`.

    Agent "region_r" has a bit for each of its rows in `pairs`, padded to the most that any region
    has. It observes the city, itself, and for each bit a flag that it is no padding, the pair and
    the receiver. `state()` is the single env's observation. `Padded`, `MultiDiscreteActions` and
    `BoxActions` give other views of it.
    """

    metadata = {"name": "dynregions_v0", **DynRegionsEnv.metadata}  # noqa: RUF012

    _derived = ("_team",)
    _max_regions: int | None = None
    _actions = ""  # the name of the wrapper that gave their space

    def __init__(self, env: DynRegionsEnv, *, shares_reward: bool) -> None:
        self.env = env
        self._shared_reward = shares_reward
        objective = simulation_of(self.env).case.objective
        if objective is not None and not self._shared_reward:
            raise InputError(
                f"reward='own' shares out the built-in cost, and the objective {objective.name} "
                "has no shares; use reward='team'."
            )
        self.render_mode = self.env.render_mode
        self.agents: list[str] = []
        self._lay_out()

    def seen_through(self, wrapper: str, max_regions: int = USUAL_REGIONS) -> "RegionsAsAgents":
        """What one of our wrappers makes of it."""
        view = copy.copy(self)
        view._adopt(wrapper, max_regions)
        return view

    def _adopt(self, wrapper: str, max_regions: int) -> None:
        if wrapper == "Padded":
            self._max_regions = max_regions
        elif wrapper in _SPACE_OF_WRAPPER:
            self._actions = wrapper
        else:
            raise InputError(f"{wrapper} does not wrap a parallel_env.")
        self._lay_out()

    def _lay_out(self) -> None:
        observation = simulation_of(self.env).observation
        self._derive()
        team = self._team
        self.possible_agents = team.agents

        observations = spaces.Box(-1, 1, team.local.shape[1:])
        # A saved model keeps its spaces, and so knows how it was trained.
        vars(observations)["team"] = {"observation": observation, "max_regions": self._max_regions}
        space_type = _SPACE_OF_WRAPPER.get(self._actions, spaces.MultiBinary)
        actions = ACTION_SPACES[space_type](team.n_bits)
        self.observation_spaces = {agent: copy.deepcopy(observations) for agent in team.agents}
        self.action_spaces = {agent: copy.deepcopy(actions) for agent in team.agents}

        self._padded_space = team.padding.space
        self.state_space: Space = self.env.observation_space
        if self._max_regions:
            self.state_space = spaces.Box(
                -1, self._max_regions, (spaces.flatdim(self._padded_space),)
            )

    def _derive(self) -> None:
        simulation = simulation_of(self.env)
        self._team = Team(simulation.case, simulation.observation, self._max_regions)

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        """The one option is the single env's `date`.

        PettingZoo's convention is to ignore others.
        """
        known = {name: value for name, value in (options or {}).items() if name == "date"}
        observation, _ = self.env.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        self._costs = self._costs_so_far()
        return self._team.observations(observation), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[Mapping[str, object], ...]:
        agents = self.possible_agents
        if self.agents:
            supports = self._team.supports(actions, self._checked_bits)
        else:  # the env will say that it needs a reset
            supports = np.zeros(simulation_of(self.env).case.n_bits, np.int8)
        observation, reward, is_over, _, info = self.env.step(supports)

        if self._shared_reward:
            rewards = dict.fromkeys(agents, reward)
        else:
            before = self._costs
            self._costs = self._costs_so_far()
            rewards = dict(zip(agents, (before - self._costs).tolist(), strict=True))
        if is_over:
            self.agents = []
        terminated = dict.fromkeys(agents, is_over)
        truncated = dict.fromkeys(agents, False)
        infos = {agent: dict(info) for agent in agents}
        return self._team.observations(observation), rewards, terminated, truncated, infos

    def state(self) -> Observation:
        simulation_of(self.env).require_started()
        state = cast(Observation, simulation_of(self.env).first_observation())
        if self._max_regions:
            state = np.asarray(
                spaces.flatten(self._padded_space, self._team.padding(state)), np.float32
            )
        return state

    def render(self) -> np.ndarray | None:
        frame: np.ndarray | None = self.env.render()
        return frame

    def close(self) -> None:
        self.env.close()

    def _checked_bits(self, actions: np.ndarray) -> np.ndarray:
        if self._actions == "BoxActions":
            return positive(actions)
        return checked_bits(actions, actions.shape)

    def _costs_so_far(self) -> Floats:
        if self._shared_reward:
            return np.zeros(len(self.possible_agents))
        return simulation_of(self.env).region_costs()
