"""Fit the weights of the `rule` policy by an evolution strategy: python -m benchmarks.fit_rule

It uses training seeds, and neither base day 2 nor 9.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from dynregion_baselines import RulePolicy
from dynregion_env.env.playing import play_day
from dynregion_env.env.seeds import training_seed
from dynregion_env.observation.fitted import RULE_WEIGHTS

# instance, regions, epsilon, and the days that each candidate plays in a generation
CASES = [("A", 4, 25, 8), ("synthetic-large", 9, 50, 3), ("7o50t100s2p100", 6, 50, 1)]
CANDIDATES = 32
GENERATIONS = 300
SPREAD = 0.3
START = {
    ("pairs", "sooner"): 2,
    ("giver", "unassigned_per_courier"): -1,
    ("receiver", "unassigned_per_courier"): 1,
}


def costs(envs: Any, policy: RulePolicy, candidates: np.ndarray, first_seed: int) -> np.ndarray:
    """All candidates play the same days."""
    days = envs.num_envs // len(candidates)
    weights = np.repeat(candidates, days, axis=0)
    seeds = list(range(first_seed, first_seed + days)) * len(candidates)
    metrics = play_day(envs, lambda observations: policy._act(observations, weights), seeds)
    return metrics["cost"].reshape(-1, days).mean(axis=1)


def main() -> None:
    cities = [
        gym.make_vec(
            "DynRegions-v0", CANDIDATES * days, instance=name, n_regions=m, epsilon=epsilon
        )
        for name, m, epsilon, days in CASES
    ]
    policies = [RulePolicy(envs) for envs in cities]
    random = np.random.RandomState(0)
    weights = np.array([-1.0, *(START.get(feature, 0) for feature in RULE_WEIGHTS)])
    for generation in range(GENERATIONS):
        noise = random.normal(size=(CANDIDATES // 2, len(weights)))
        # Features lie near 0.25, so this keeps the mean score.
        noise[:, 0] -= 0.25 * noise[:, 1:].sum(axis=1)
        noise = np.concatenate([noise, -noise])
        seed = training_seed(generation)
        results = [
            costs(*case, weights + SPREAD * noise, seed)
            for case in zip(cities, policies, strict=True)
        ]
        ranks = np.log(results).sum(axis=0).argsort().argsort() / (CANDIDATES - 1) - 0.5
        weights -= (
            SPREAD * (5 * (1 - generation / GENERATIONS) + 0.4) * (ranks @ noise) / CANDIDATES
        )
    for name, weight in zip(["RULE_BIAS", *RULE_WEIGHTS], weights, strict=True):
        print(f"{name}: {weight:.2f},")


if __name__ == "__main__":
    main()
