"""The strongest simple rule that we found."""

import numpy as np

from dynregion_baselines._inner import RULE_BIAS, RULE_WEIGHTS
from dynregion_env.toolkit import (
    Action,
    EnvLike,
    Expert,
    Observation,
    checked_observations,
    number,
    top_level,
)


@top_level
class RulePolicy(Expert):
    """The strongest simple rule that we found.

    A support is on if it reaches a ready order, the giver has a free courier, and a weighted sum of
    features is positive.

    Args:
        env: A single or a vector env.
        bias: The sum's constant. A higher one gives more help.
    """

    _is_built_in = True
    reads_zones = False
    for_builtin_cost = True

    def __init__(self, env: EnvLike, bias: float = RULE_BIAS) -> None:
        case = self.attach(env)
        self._size = case.observation_size
        self._n_bits = case.n_bits
        named = [("pairs", "ready"), ("giver", "free"), *RULE_WEIGHTS]
        self._entries = np.column_stack([case.positions(*feature) for feature in named])
        self._weights = np.array([number("bias", bias, -1e9), *RULE_WEIGHTS.values()])

    def act(self, observation: Observation) -> Action:
        return self._act(checked_observations(observation, self._size), self._weights)

    def _act(self, observation: Observation, weights: np.ndarray) -> Action:
        """`weights` starts with the bias, and may have a row for each observation."""
        features = observation[..., self._entries]
        reaches_order = features[..., 0] > 0
        has_courier = features[..., 1] > 0
        bias = weights[..., :1]
        score = (features[..., 2:] * weights[..., None, 1:]).sum(axis=-1) + bias
        action = np.zeros((*observation.shape[:-1], self._n_bits), np.int8)
        action[..., : len(self._entries)] = reaches_order & has_courier & (score > 0)
        return action
