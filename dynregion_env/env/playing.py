"""The plain way to play a day. Benchmarks have their own, with a referee."""

from collections.abc import Callable, Sequence
from typing import Any

from dynregion_env._gym_types import Info, SingleEnv, VectorEnv


def play_day(
    env: SingleEnv | VectorEnv, policy: Callable[[Any], Any], seed: int | Sequence[int] | None
) -> Info:
    """Returns its metrics. The days of a vector env of DynRegions-v0 end together."""
    observation, info = env.reset(seed=seed)  # type: ignore[arg-type]
    while not info:
        observation, _, _, _, info = env.step(policy(observation))
    metrics: Info = info["metrics"]
    return metrics
