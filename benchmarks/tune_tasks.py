"""Find each task's reference: python -m benchmarks.tune_tasks [INSTANCE ...]

Every setting of the grid plays a few tuning days, and the cheapest ones play many. The grid holds the paper's.
"""

import functools
import itertools
import sys

from dynregion_env import DynRegionsVectorEnv, Instance, load_instance, make_policy
from dynregion_env.toolkit import TUNING, Case

EPSILONS = (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80)
THETAS = (0, 10, 20, 30)
THRESHOLDS = (1.0, 1.2, 1.5, 1.8, 2.0, 2.5, 3.0, 5.0)
ROUNDS = ((6, 48), (24, 12), (120, 1))  # days, and how many settings go on


def best_setting(instance: Instance, n_regions: int) -> tuple[float, float, float]:
    """Epsilon, theta and the threshold."""
    case = functools.cache(lambda epsilon, theta: Case(instance, n_regions=n_regions, epsilon=epsilon, theta=theta))

    def cost(days: int, setting: tuple[float, float, float]) -> float:
        envs = DynRegionsVectorEnv(days, num_threads=1, instance=case(*setting[:2]))
        policy, (observations, info) = make_policy("opc", envs, threshold=setting[2]), envs.reset(seed=TUNING)
        while not info:
            observations, _, _, _, info = envs.step(policy(observations))
        return float(info["metrics"]["cost"].mean())

    settings = list(itertools.product(EPSILONS, THETAS, THRESHOLDS))
    for days, kept in ROUNDS:
        settings = sorted(settings, key=functools.partial(cost, days))[:kept]
    return settings[0]


def main(names: list[str]) -> None:
    for name in names:
        instance = load_instance(name)
        n_regions = 4 if instance.n_orders < 1000 else 9
        print(name, instance.digest, n_regions, *best_setting(instance, n_regions), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
