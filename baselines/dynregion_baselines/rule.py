"""The strongest simple rule that we found."""

from typing import Any

import numpy as np

from dynregion_env._arrays import Action, Floats, Observation
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import checked_observations
from dynregion_env.env.unwrapping import problem_for_policy
from dynregion_env.simulator.features import observation_size, views

# Fitted by benchmarks/fit_rule.py. The features are those of the observation, as scaled there.
BIAS = -3.69
WEIGHTS = {
    ("pair", "sooner"): 2.84,
    ("pair", "total_sooner"): 2.67,
    ("pair", "helper_approach"): -0.86,
    ("pair", "helper_stretch"): -0.63,
    ("pair", "helper_drift"): -2.27,
    ("pair", "own_stretch"): 1.71,
    ("pair", "own_drift"): 1.15,
    ("giver", "unassigned_per_courier"): -3.15,
    ("giver", "arriving"): 1.15,
    ("receiver", "unassigned_per_courier"): 3.57,
    ("receiver", "ready_per_free"): -0.36,
    ("receiver", "longest_wait"): 1.24,
    ("receiver", "planned_wait"): 2.39,
    ("receiver", "next_arrival"): 1.22,
}


@top_level
class RulePolicy(Versioned):
    """A support is on if it reaches a ready order, the giver has a free courier, and a weighted sum is positive."""

    def __init__(self, env: Any) -> None:
        problem = problem_for_policy(env)
        self._size, self._n_bits = observation_size(problem.city), max(1, len(problem.regions.pairs))
        where = views(problem.city, np.arange(self._size, dtype=np.float32))
        giver, receiver = where.regions[problem.regions.pairs.T]
        rows = {"pair": where.pairs, "giver": giver, "receiver": receiver}
        named = [("pair", "ready"), ("giver", "free"), *WEIGHTS]
        # For each pair, where the observation has those features.
        self._entries = np.column_stack([rows[row][name] for row, name in named]).astype(np.int64)
        self._weights = np.array([BIAS, *WEIGHTS.values()])

    def __call__(self, observation: Observation) -> Action:
        return self._act(checked_observations(observation, self._size), self._weights)

    def _act(self, observation: Observation, weights: Floats) -> Action:
        """`weights` starts with the bias, and may have a row for each observation."""
        features = observation[..., self._entries]
        score = (features[..., 2:] * weights[..., None, 1:]).sum(axis=-1) + weights[..., :1]
        action = np.zeros((*observation.shape[:-1], self._n_bits), np.int8)
        action[..., : len(self._entries)] = (features[..., 0] > 0) & (features[..., 1] > 0) & (score > 0)
        return action
