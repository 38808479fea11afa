"""The strongest simple rule that we found."""

import numpy as np

from dynregion_env.toolkit import (
    Action,
    EnvLike,
    Expert,
    Observation,
    checked_observations,
    number,
    top_level,
)

# Fitted by benchmarks/fit_rule.py. The features are those of the observation, as scaled there.
BIAS = -3.69
WEIGHTS = {
    ("pairs", "sooner"): 2.84,
    ("pairs", "total_sooner"): 2.67,
    ("pairs", "helper_approach"): -0.86,
    ("pairs", "helper_stretch"): -0.63,
    ("pairs", "helper_drift"): -2.27,
    ("pairs", "own_stretch"): 1.71,
    ("pairs", "own_drift"): 1.15,
    ("giver", "unassigned_per_courier"): -3.15,
    ("giver", "arriving"): 1.15,
    ("receiver", "unassigned_per_courier"): 3.57,
    ("receiver", "ready_per_free"): -0.36,
    ("receiver", "longest_wait"): 1.24,
    ("receiver", "planned_wait"): 2.39,
    ("receiver", "next_arrival"): 1.22,
}


@top_level
class RulePolicy(Expert):
    """The strongest simple rule that we found.

    A support is on if it reaches a ready order, the giver has a free courier, and a weighted sum of
    features is positive.

    Args:
        env: A single or a vector env.
        bias: The sum's constant. A higher one gives more help.
    """

    reads_zones = False
    for_builtin_cost = True

    def __init__(self, env: EnvLike, bias: float = BIAS) -> None:
        case = self.attach(env)
        self._size = case.observation_size
        self._n_bits = case.n_bits
        named = [("pairs", "ready"), ("giver", "free"), *WEIGHTS]
        self._entries = np.column_stack([case.positions(*feature) for feature in named])
        self._weights = np.array([number("bias", bias, -1e9), *WEIGHTS.values()])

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
