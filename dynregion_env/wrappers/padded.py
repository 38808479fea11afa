"""The same spaces in every city."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from dynregion_env._checks import InputError
from dynregion_env._gym_types import ResetResult, SingleEnv, Space, StepResult, VectorEnv
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.toolkit.padding import USUAL_ENTITIES, USUAL_REGIONS, Padding, PadsTables
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.actions import ACTION_SPACES
from dynregion_env.wrappers.either import Either


def _spaces(
    env: SingleEnv | VectorEnv, max_regions: int, max_entities: int
) -> tuple[Padding, Space]:
    """The padding, and the action's space."""
    case = played_case(env)
    simulation = simulation_of(env)
    padding = Padding(case, simulation.observation, max_regions, max_entities)

    observations = getattr(env, "single_observation_space", env.observation_space)
    actions = getattr(env, "single_action_space", env.action_space)
    space_for = ACTION_SPACES.get(type(actions))
    if (
        space_for is None
        or actions != space_for(case.n_bits)
        or observations != simulation.observation_space()
    ):
        raise InputError(
            "Padded needs the env's own observation, and a choice for each pair; put other "
            "wrappers outside it."
        )
    return padding, space_for(padding.n_bits)


def _cut(action: ArrayLike, padded: Space, inner: Space) -> np.ndarray:
    if np.shape(action) != padded.shape:
        raise InputError(f"The action must have the shape {padded.shape}, not {np.shape(action)}.")
    *_, n_bits = inner.shape or (0,)
    return np.asarray(action)[..., :n_bits]


@top_level
class Padded(PadsTables, Either):
    """The same spaces in every city, so that one network can play them all.

    An observation becomes tables of the regions and of all their possible pairs, with masks for the
    real rows. The action has an entry for each row of the pairs, and those of masked rows are
    ignored.

    Args:
        env: A single env, the native vector env, or a `parallel_env`.
        max_regions: The rows of the table of regions. A city with more is refused.
        max_entities: Under observation="entities", the rows for orders, and those for couriers.

    Example:
        >>> import gymnasium as gym
        >>> env = Padded(gym.make("DynRegions-v0", n_regions=3), max_regions=5)
        >>> observation, info = env.reset(seed=0)
        >>> observation["region_mask"].tolist()
        [1, 1, 1, 0, 0]
    """

    def __init__(
        self,
        env: SingleEnv | VectorEnv,
        max_regions: int = USUAL_REGIONS,
        max_entities: int = USUAL_ENTITIES,
    ) -> None:
        super().__init__(env, max_regions=max_regions, max_entities=max_entities)
        self._padding, self.action_space = _spaces(env, max_regions, max_entities)
        self.observation_space = self._padding.space

    def reset(self, **keywords: Any) -> ResetResult:
        observation, info = self.env.reset(**keywords)
        return self._padding(observation), info

    def step(self, action: ArrayLike) -> StepResult:
        bits = _cut(action, self.action_space, self.env.action_space)
        observation, reward, terminated, truncated, info = self.env.step(bits)
        return self._padding(observation), reward, terminated, truncated, info

    @top_level
    class Vector(PadsTables, Versioned, VectorWrapper):
        def __init__(
            self,
            env: VectorEnv,
            max_regions: int = USUAL_REGIONS,
            max_entities: int = USUAL_ENTITIES,
        ) -> None:
            super().__init__(env)
            self._padding, self.single_action_space = _spaces(env, max_regions, max_entities)
            self.single_observation_space = self._padding.space
            self.action_space = batch_space(self.single_action_space, self.num_envs)
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        def reset(self, **keywords: Any) -> ResetResult:
            observations, info = self.env.reset(**keywords)
            return self._padding(observations), info

        def step(self, actions: Any) -> StepResult:
            bits = _cut(actions, self.action_space, self.env.action_space)
            observations, rewards, terminated, truncated, info = self.env.step(bits)
            for row in np.flatnonzero(info.get("_final_obs", ())):
                info["final_obs"][row] = self._padding(info["final_obs"][row])
            return self._padding(observations), rewards, terminated, truncated, info
