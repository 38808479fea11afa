"""A stopwatch for `versus`. It uses only public names, and so runs on every release.

It reads the name of a case on each line, and answers with the seconds that its day took.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import dynregion_env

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


def seconds(name: str) -> float:
    env, actions = prepared(name)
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
