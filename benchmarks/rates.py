"""A stopwatch for `versus`. It uses only public names, and so runs on other releases too.

It reads the name of a case on each line, and answers with the seconds that its day took.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import dynregion_env
from dynregion_env.toolkit import training_cases

A = {"instance": "A", "n_regions": 4, "epsilon": 25, "speed": 320}
B = {"instance": "B", "n_regions": 9, "epsilon": 50, "speed": 320}


def many_days() -> dict[str, Any]:
    """Thirty copies of A: each has tables of its own, and is as much work as A."""
    day = dynregion_env.load_instance("A")
    return A | {"instance": {f"day{number}": day for number in range(30)}}


CASES: dict[str, Callable[[], dict[str, Any]]] = {
    "A": lambda: A,
    "B": lambda: B,
    "previews": lambda: A | {"observation": "previews"},
    "many days": many_days,
}

# The number of envs, their arguments, and the steps that are timed.
PAIRWISE: dict[str, tuple[int, Callable[[], dict[str, Any]], int]] = {
    "pairwise, one env": (1, dict, 1500),
    "pairwise": (64, dict, 100),
    "pairwise, scalar": (64, lambda: {"reward": "scalar"}, 200),
    "pairwise, many cities": (16, lambda: {"instance": training_cases(12)}, 300),
}


@functools.cache
def prepared(name: str) -> tuple[Any, list[Any]]:
    """The env, and the actions that `opc` takes on its first day."""
    if name == "one env":
        env = gym.make("DynRegions-v0", **A)
    else:
        env = gym.make_vec("DynRegions-v0", 64, num_threads=2, **CASES[name]())
    policy = dynregion_env.make_policy("opc", env)
    observation, info = env.reset(seed=0)
    actions = []
    while not info:
        actions.append(policy(observation))
        observation, _, _, _, info = env.step(actions[-1])
    return env, actions


@functools.cache
def prepared_pairwise(name: str) -> tuple[Any, np.ndarray]:
    """The env, and answers of which a third are yes."""
    n_envs, arguments, n_steps = PAIRWISE[name]
    if n_envs == 1:
        env = gym.wrappers.Autoreset(gym.make("DynRegionsPairwise-v0", **arguments()))
    else:
        env = gym.make_vec("DynRegionsPairwise-v0", n_envs, num_threads=2, **arguments())
    draws = np.random.default_rng(0).random((n_steps, *env.action_space.shape))
    return env, (draws < 1 / 3).astype(np.int64)


def seconds(name: str) -> float:
    env, actions = prepared_pairwise(name) if name in PAIRWISE else prepared(name)
    n_days = 20 if name == "one env" else 1
    began = time.perf_counter()
    for _ in range(n_days):
        env.reset(seed=0)
        for action in actions:
            env.step(action)
    return time.perf_counter() - began


if __name__ == "__main__":
    for line in sys.stdin:
        print(seconds(line.strip()), flush=True)
