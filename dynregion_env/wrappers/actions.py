"""The same bits in the spaces that other algorithms need."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.case import Space
from dynregion_env.toolkit.probing import padding_of
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.either import Either


def _choices(env: Any) -> spaces.MultiDiscrete:
    return _in_place_of(env, lambda n_bits: spaces.MultiDiscrete([2] * n_bits))


def _box(env: Any) -> spaces.Box:
    return _in_place_of(env, lambda n_bits: spaces.Box(-1, 1, (n_bits,)))


def _in_place_of(env: Any, space: Callable[[int], Space]) -> Space:
    case, padding = played_case(env), padding_of(env)
    return space(padding.n_bits) if padding else case.marked(space(case.n_bits))


def positive(action: Any) -> Any:
    values = np.asarray(action)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise InputError(f"The action must hold numbers, not {action!r}.")
    return values > 0


@top_level
class MultiDiscreteActions(Either):
    """A choice of two for each pair."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.action_space = _choices(env)

    @top_level
    class Vector(Versioned, VectorWrapper):
        def __init__(self, env: Any) -> None:
            super().__init__(env)
            self.single_action_space = _choices(env)
            self.action_space = batch_space(self.single_action_space, self.num_envs)


@top_level
class BoxActions(Either):
    """A number from -1 to 1 for each pair. The support is on if it is positive."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.action_space = _box(env)

    def step(self, action: Any) -> Any:
        return self.env.step(positive(action))

    @top_level
    class Vector(Versioned, VectorWrapper):
        def __init__(self, env: Any) -> None:
            super().__init__(env)
            self.single_action_space = _box(env)
            self.action_space = batch_space(self.single_action_space, self.num_envs)

        def step(self, actions: Any) -> Any:
            return self.env.step(positive(actions))
