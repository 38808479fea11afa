"""The known state as arrays: what a user's objective or feature reads."""

from collections.abc import Mapping
from dataclasses import dataclass

from dynregion_env._arrays import Floats
from dynregion_env._pickles import Pickled, Versioned, top_level


@top_level
@dataclass(frozen=True, eq=False)
class Snapshot(Versioned):
    """What is known at one minute of a day, as arrays. `env.unwrapped.snapshot()` takes one.

    It holds nothing of the future. It stays as it is when the env goes on, and writing to it
    changes nothing in the env. The envs are always the first axis, also for a single env.

    Args:
        time: The minute, of shape (envs,).
        cost: The built-in cost so far, likewise.
        orders: Each numeric column of the frame `orders()`, as floats of shape (envs, rows). It has
            NaN where the frame has, and in the rows of orders that are not there yet. An order's
            `courier` is a row of `couriers`. The rows grow with the day.
        couriers: The same for the frame `couriers()`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> env = gym.make("DynRegions-v0", day="recorded").unwrapped
        >>> observation, info = env.reset(seed=0)
        >>> while not info:
        ...     *_, info = env.step([1] * len(env.pairs))
        >>> np.nansum(env.snapshot().orders["delivered"], axis=1)
        array([504.])
        >>> info["metrics"]["orders"] - info["metrics"]["lost"]
        504.0
    """

    time: Floats
    cost: Floats
    orders: Mapping[str, Floats]
    couriers: Mapping[str, Floats]

    def _state(self) -> Pickled:
        return vars(self) | {"orders": dict(self.orders), "couriers": dict(self.couriers)}
