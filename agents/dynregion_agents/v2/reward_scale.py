"""The factor on a city's rewards that brings them to the size that the critic learns well."""

import numpy as np

from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import Case, Twins, training_seed

REWARD_MINUTES = 50.0  # the built-in cost's unit, in minutes of one order's waiting

# An objective's units are not known, so they are measured: on twins that act at random.
TWINS = Twins(4)
N_ENVS = 16
USUAL_SPREAD = 4.0  # between such twins' costs so far; about what the built-in cost's unit gives


def reward_scale(case: Case) -> float:
    if case.objective is None:
        return max(case.instance.n_orders, 1) / REWARD_MINUTES

    returns = _returns_so_far(case)
    spread = float(TWINS.centred(returns).std())
    size = float(np.abs(returns).max())
    if spread > 1e-9 * size:
        return USUAL_SPREAD / spread
    return 1 / size if size else 1.0  # no support changes it here


def _returns_so_far(case: Case) -> np.ndarray:
    """Of shape (steps, envs)."""
    envs = DynRegionsVectorEnv(N_ENVS, num_threads=1, instance=case)
    envs.reset(seed=(training_seed(0) + TWINS.groups(N_ENVS)).tolist())
    random = np.random.default_rng(0)
    rewards = []
    for _ in range(case.n_epochs):
        _, reward, _, _, _ = envs.step(random.integers(2, size=(N_ENVS, case.n_bits)))
        rewards.append(reward)
    return np.cumsum(rewards, axis=0)
