"""Your own feature for each region, from the snapshot. train_torch.py trains on it, and scores it.

    python examples/own_features.py [--seed 0] [--updates 600]

docs/extending.md explains it. It needs the [train] extra.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from dynregion_env import Padded, Snapshot


def overdue(day: Snapshot, n_regions: int) -> np.ndarray:
    """For each env and region: its orders that have had no courier for over 20 minutes."""
    orders = day.orders
    is_old = day.time[:, None] - orders["placement_time"] > 20
    env, row = np.nonzero(is_old & np.isnan(orders["courier"]))
    counts = np.zeros((len(day.time), n_regions), np.float32)
    np.add.at(counts, (env, orders["region"][env, row].astype(int)), 1)
    return counts / (counts + 2)  # within [0, 1), like the other features


def with_overdue(env: Any) -> Any:
    """Add that column to the regions of a single or a vector env under Padded."""
    is_vector = isinstance(env, gym.vector.VectorEnv)
    space = env.single_observation_space if is_vector else env.observation_space
    n_regions, n_columns = space["regions"].shape
    wider = gym.spaces.Dict({**space, "regions": gym.spaces.Box(-1, 1, (n_regions, n_columns + 1))})

    def add_column(seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        column = overdue(env.unwrapped.snapshot(), n_regions)
        column = column.reshape(*seen["regions"].shape[:-1], 1)
        return seen | {"regions": np.concatenate([seen["regions"], column], axis=-1)}

    if is_vector:
        return gym.wrappers.vector.TransformObservation(
            env, add_column, single_observation_space=wider
        )
    return gym.wrappers.TransformObservation(env, add_column, wider)


if __name__ == "__main__":
    import train_torch

    train_torch.main([Padded, with_overdue])
