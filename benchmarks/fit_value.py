"""Fit what the end of a rollout is worth: python -m benchmarks.fit_value

Along days of `rule`, each flip and the unflipped action meet the same futures. What the flip gains
after the rollout's end is regressed on how it changed the features there. It uses training cities
and seeds only.
"""

from collections.abc import Iterator

import numpy as np

from dynregion_baselines.search import Search
from dynregion_env import DynRegionsEnv, make_policy
from dynregion_env.observation.fitted import END_VALUES, prices
from dynregion_env.toolkit import case_of, training_seed

# instance, regions, epsilon, days
CASES = [
    ("A", 4, 15, 2),
    ("1o100t100s2p100", 4, 25, 1),
    ("core-0", 4, 15, 3),
    ("core-2", 9, 15, 1),
    ("centres-1", 4, 25, 2),
    ("corridor-1", 9, 25, 1),
    ("suburb-0", 4, 50, 2),
    ("suburb-2", 4, 50, 2),
]
END = 8
EPOCHS = 30
FUTURES = 16
FEATURES = [(weight, name) for weight, names in END_VALUES.items() for name in names]


def samples(env: DynRegionsEnv, seed: int) -> Iterator[np.ndarray]:
    """Rows of priced changes in the features, and last the later gain; in minutes of waiting."""
    case = case_of(env)
    policy = make_policy("rule", env)
    observation, info = env.reset(seed=seed)
    search = Search(case, 8)
    price = prices(case.arguments(), case.instance)
    futures = env.forecast(FUTURES, num_threads=1)
    while not info:
        action = policy(observation)
        futures.refill(seed + FUTURES * int(env.time))
        actions = np.vstack(
            [action, action ^ search.distinct(futures, action, search.flips(observation, action))]
        )
        if len(actions) > 1:
            ends = futures.rollouts(actions, END, search.base_rule, ends=True).regions
            later = (
                futures.rollouts(actions, EPOCHS, search.base_rule).rewards[..., END:].sum(axis=2)
            )
            table = np.stack(
                [*(price[weight] * ends[name].sum(axis=2) for weight, name in FEATURES), later],
                axis=2,
            )
            yield (table[1:] - table[0]).reshape(-1, len(FEATURES) + 1) / price["wait_weight"]
        observation, _, _, _, info = env.step(action)


def main() -> None:
    rows = []
    for turn, (name, m, epsilon, days) in enumerate(CASES):
        env = DynRegionsEnv(name, n_regions=m, epsilon=epsilon, theta=0)
        rows += [
            part for day in range(days) for part in samples(env, training_seed(10 * turn + day))
        ]
    table = np.vstack(rows)
    for feature, value in zip(
        FEATURES, np.linalg.lstsq(table[:, :-1], table[:, -1])[0], strict=True
    ):
        print(*feature, f"{value:.2f}")


if __name__ == "__main__":
    main()
