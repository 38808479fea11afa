"""Policies that ignore the observation."""

import numpy as np

from dynregion_env.toolkit import (
    Action,
    EnvLike,
    Expert,
    Observation,
    number,
    top_level,
    whole_number,
)


class _Blind(Expert):
    reads = None

    def __init__(self, env: EnvLike) -> None:
        self._bits = (self.attach(env).n_bits,)

    def _shape(self, observation: Observation) -> tuple[int, ...]:
        return (*np.shape(observation)[:-1], *self._bits)


@top_level
class StaticPolicy(_Blind):
    """No region ever supports another.

    Args:
        env: A single or a vector env.
    """

    _is_built_in = True

    def act(self, observation: Observation) -> Action:
        return np.zeros(self._shape(observation), np.int8)


@top_level
class AlwaysPolicy(_Blind):
    """Every region supports every neighbour, all day.

    Args:
        env: A single or a vector env.
    """

    _is_built_in = True

    def act(self, observation: Observation) -> Action:
        return np.ones(self._shape(observation), np.int8)


@top_level
class RandomPolicy(_Blind):
    """At each epoch, each support is drawn anew.

    Args:
        env: A single or a vector env.
        probability: That a support is on.
        seed: For the draws.
    """

    _is_built_in = True

    def __init__(self, env: EnvLike, probability: float = 0.5, seed: int = 0) -> None:
        super().__init__(env)
        self._probability = number("probability", probability, high=1)
        self._seed = whole_number("seed", seed)
        self._random = np.random.default_rng(self._seed)

    def reset(self, seed: int) -> None:
        """Begin a day.

        Args:
            seed: The day's. The same one gives the same draws.
        """
        self._random = np.random.default_rng([self._seed, seed])

    def act(self, observation: Observation) -> Action:
        return (self._random.random(self._shape(observation)) < self._probability).astype(np.int8)
