"""Find a task's reference: python -m benchmarks.tune_tasks TASK ...

Every setting of the grid, which holds the paper's, plays a few tuning days, and the cheapest ones
play more. From the best, it then moves to a neighbour on the grid for as long as one is cheaper.
"""

import functools
import itertools
import sys
from typing import Any

import numpy as np

from dynregion_env import DynRegionsVectorEnv, load_instance, make_policy
from dynregion_env.env.playing import play_day
from dynregion_env.tasks.standard import TASKS
from dynregion_env.toolkit import TUNING, Case

EPSILONS = (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80)
THETAS = (0, 10, 20, 30)
THRESHOLDS = (1.0, 1.2, 1.5, 1.8, 2.0, 2.5, 3.0, 5.0)
# For each edition: the days of each round, and how many settings go on.
ROUNDS = {1: ((6, 48), (24, 12), (120, 1)), 2: ((2, 32), (12, 4), (60, 1))}

Setting = tuple[float, float, float]  # epsilon, theta and the threshold


def best_setting(arguments: dict[str, Any], edition: int = 2) -> Setting:
    """For the env of those arguments."""
    arguments = arguments | {"instance": load_instance(arguments["instance"])}
    case = functools.cache(
        lambda epsilon, theta: Case(**arguments | {"epsilon": epsilon, "theta": theta})
    )

    @functools.cache
    def cost(days: int, setting: Setting) -> float:
        envs = DynRegionsVectorEnv(days, num_threads=1, instance=case(*setting[:2]))
        policy = make_policy("opc", envs, threshold=setting[2])
        return float(play_day(envs, policy, TUNING)["cost"].mean())

    # An epsilon that reaches no more than a smaller one gives the same days.
    reaches = {
        case(epsilon, 0)
        .regions.zone_givers[case(epsilon, 0).regions.restaurant_zone]
        .tobytes(): epsilon
        for epsilon in EPSILONS[::-1]
    }
    axes = sorted(reaches.values()), THETAS, THRESHOLDS
    grid = settings = list(itertools.product(*axes))
    for days, kept in ROUNDS[edition]:
        settings = sorted(settings, key=functools.partial(cost, days))[:kept]
    places = np.array(
        [[axis.index(value) for axis, value in zip(axes, setting, strict=True)] for setting in grid]
    )
    best = settings[0]
    before = None
    while best != before and edition > 1:
        near = np.flatnonzero(np.abs(places - places[grid.index(best)]).sum(axis=1) == 1)
        before = best
        best = min([best, *(grid[row] for row in near)], key=functools.partial(cost, days))
    return best


if __name__ == "__main__":
    for task in (TASKS[name] for name in sys.argv[1:]):
        print(task.name, *best_setting(task.env_arguments, task.edition), flush=True)
