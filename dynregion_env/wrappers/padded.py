"""The same spaces in every city."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.toolkit.padding import USUAL_ENTITIES, USUAL_REGIONS, Padding
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.either import Either


def _spaces(env: Any, max_regions: int, max_entities: int) -> tuple[Padding, spaces.Space[Any]]:
    """The padding, and the action's space."""
    case, base = played_case(env), env.unwrapped
    seen, taken = (getattr(env, f"single_{kind}", getattr(env, kind)) for kind in ("observation_space", "action_space"))
    padding = Padding(case, base._view["observation"], max_regions, max_entities)
    kinds: dict[Any, Any] = {
        spaces.MultiBinary: spaces.MultiBinary,
        spaces.MultiDiscrete: lambda n_bits: spaces.MultiDiscrete([2] * n_bits),
        spaces.Box: lambda n_bits: spaces.Box(-1, 1, (n_bits,)),
    }
    if seen != base._one_space() or type(taken) not in kinds or taken != kinds[type(taken)](case.n_bits):
        raise InputError(
            "Padded needs the env's own observation, and a choice for each pair; put other wrappers outside it."
        )
    return padding, kinds[type(taken)](padding.n_bits)


def _cut(action: Any, env: Any) -> Any:
    if np.shape(action) != env.action_space.shape:
        raise InputError(f"The action must have the shape {env.action_space.shape}, not {np.shape(action)}.")
    return np.asarray(action)[..., : env.env.action_space.shape[-1]]


@top_level
class Padded(Either):
    """Tables for up to `max_regions` regions and all their possible pairs, with masks. A larger city is refused.

    The action has an entry for each row of the table of pairs, and those of masked rows are ignored. `max_entities` is
    the rows for orders, and those for couriers, under observation="entities".
    """

    def __init__(self, env: Any, max_regions: int = USUAL_REGIONS, max_entities: int = USUAL_ENTITIES) -> None:
        super().__init__(env, max_regions=max_regions, max_entities=max_entities)
        self._padding, self.action_space = _spaces(env, max_regions, max_entities)
        self.observation_space = self._padding.space

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**keywords)
        return self._padding(observation), info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(_cut(action, self))
        return self._padding(observation), *rest

    @top_level
    class Vector(Versioned, VectorWrapper):
        def __init__(self, env: Any, max_regions: int = USUAL_REGIONS, max_entities: int = USUAL_ENTITIES) -> None:
            super().__init__(env)
            self._padding, self.single_action_space = _spaces(env, max_regions, max_entities)
            self.single_observation_space = self._padding.space
            self.action_space = batch_space(self.single_action_space, self.num_envs)
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
            observations, info = self.env.reset(**keywords)
            return self._padding(observations), info

        def step(self, actions: Any) -> Any:
            observations, *rest, info = self.env.step(_cut(actions, self))
            for row in np.flatnonzero(info.get("_final_obs", ())):
                info["final_obs"][row] = self._padding(info["final_obs"][row])
            return self._padding(observations), *rest, info
