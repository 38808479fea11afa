"""What the previews miss, and what the epoch's length does to the cost: python -m
benchmarks.limits
"""

from typing import Any

import numpy as np

from dynregion_env import DynRegionsEnv, bench, make_policy


def share_missed(n_days: int = 10, **arguments: Any) -> float:
    """Of the supports that change the next epoch, those whose preview does not matter."""
    env = DynRegionsEnv(observation="previews", **arguments)
    policy = make_policy("rule", env)
    n_pairs = len(env.pairs)
    none_and_each = np.vstack([np.zeros(n_pairs), np.eye(n_pairs)])

    n_real = 0
    n_missed = 0
    for seed in range(n_days):
        observation, info = env.reset(seed=seed)
        while not info:
            outcomes = env.forecast(future="true").rollouts(none_and_each, epochs=1).outcomes[:, 0]
            is_real = outcomes[1:] != outcomes[0]
            matters = env.views(observation).previews["matters"] > 0
            n_real += is_real.sum()
            n_missed += (is_real & ~matters).sum()
            observation, _, _, _, info = env.step(policy(observation))
    return n_missed / n_real


def main() -> None:
    for arguments in ({}, {"scenario": "declines"}, {"epoch_minutes": 15}, {"epoch_minutes": 30}):
        print(f"Missed by the previews, with {arguments}: {share_missed(**arguments):.1%}")

    for dispatch in ("paper", "early"):
        for minutes in (1, 5, 15):
            days = bench(policies="single", days=20, epoch_minutes=minutes, dispatch=dispatch)
            print(f"Cost under {dispatch}, with epochs of {minutes}: {days['cost'].mean():.1f}")


if __name__ == "__main__":
    main()
