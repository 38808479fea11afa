"""The same bits in the spaces that other algorithms need."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags
from dynregion_env._checks import InputError
from dynregion_env._gym_types import SingleEnv, Space, StepResult, VectorEnv
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.toolkit.probing import padding_of
from dynregion_env.toolkit.unwrapping import asks_questions, played_case
from dynregion_env.wrappers.either import Either

ACTION_SPACES: dict[type, Callable[[int], Space]] = {  # for so many bits
    spaces.MultiBinary: spaces.MultiBinary,
    spaces.MultiDiscrete: lambda n_bits: spaces.MultiDiscrete([2] * n_bits),
    spaces.Box: lambda n_bits: spaces.Box(-1, 1, (n_bits,)),
}


def _action_space(env: SingleEnv | VectorEnv, space_type: type) -> Space:
    case = played_case(env)
    padding = padding_of(env)
    if padding:
        return ACTION_SPACES[space_type](padding.n_bits)
    return case.marked(ACTION_SPACES[space_type](case.n_bits))


def positive(action: ArrayLike) -> Flags:
    values = np.asarray(action)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise InputError(f"The action must hold numbers, not {action!r}.")
    return values > 0


def _box_for(env: SingleEnv | VectorEnv) -> Space:
    if not asks_questions(env):
        return _action_space(env, spaces.Box)
    box = ACTION_SPACES[spaces.Box](1)
    base = env.unwrapped
    own = getattr(base, "single_action_space", base.action_space)
    vars(box)["pairwise"] = vars(own).get("pairwise", "question")  # the env's note for saved models
    return box


def _from_box(action: ArrayLike, inner: Space) -> Flags:
    bits = positive(action)
    is_answer = bits.shape == (*(inner.shape or ()), 1)  # an answer has no axis of its own
    return bits[..., 0] if is_answer else bits


@top_level
class MultiDiscreteActions(Either):
    """A choice of two for each pair, for algorithms that lack `MultiBinary`.

    Args:
        env: A single env, the native vector env, or a `parallel_env`.
    """

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        super().__init__(env)
        self.action_space = _action_space(env, spaces.MultiDiscrete)

    @top_level
    class Vector(Versioned, VectorWrapper):
        def __init__(self, env: VectorEnv) -> None:
            super().__init__(env)
            self.single_action_space = _action_space(env, spaces.MultiDiscrete)
            self.action_space = batch_space(self.single_action_space, self.num_envs)


@top_level
class BoxActions(Either):
    """A number from -1 to 1 for each pair, for algorithms with continuous actions.

    The support is on if its number is positive. In the pairwise env, the action is one such number.

    Args:
        env: A single env or the native vector env of either id, or a `parallel_env`.
    """

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        super().__init__(env)
        self.action_space = _box_for(env)

    def step(self, action: ArrayLike) -> StepResult:
        return self.env.step(_from_box(action, self.env.action_space))

    @top_level
    class Vector(Versioned, VectorWrapper):
        def __init__(self, env: VectorEnv) -> None:
            super().__init__(env)
            self.single_action_space = _box_for(env)
            self.action_space = batch_space(self.single_action_space, self.num_envs)

        def step(self, actions: Any) -> StepResult:
            return self.env.step(_from_box(actions, self.env.action_space))
