"""Travel time, the paper's tau: the straight-line time, rounded up to a minute."""

from typing import Any

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import ceil, sqrt

# Keeps round-off from turning an exact number of minutes into one more.
ROUNDING_SLACK = 1e-9


@inlined
def minutes(east: Any, north: Any, pace: float) -> Any:
    """For metres as numbers, lanes or arrays, and minutes per metre. No way at all takes -0.0."""
    return ceil(sqrt(east * east + north * north) * pace - ROUNDING_SLACK)


def travel_minutes(origins: Floats, destinations: Floats, speed: float) -> Floats:
    """Between points whose last axis is (x, y). Broadcasts."""
    times: Floats = minutes(*_offsets(origins, destinations), 1 / speed) + 0.0
    return times


def distance(origins: Floats, destinations: Floats) -> Floats:
    """Likewise, in metres."""
    east, north = _offsets(origins, destinations)
    metres: Floats = np.sqrt(east * east + north * north)
    return metres


def _offsets(origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
    return origins[..., 0] - destinations[..., 0], origins[..., 1] - destinations[..., 1]


def nearest(points: Floats, places: Floats) -> Ints:
    """For each point, the row of the nearest place; the first of equally near ones."""
    from scipy.spatial.distance import cdist

    rows = max(1, 2_000_000 // len(places))  # bounds the memory
    found = [
        cdist(points[start : start + rows], places, "sqeuclidean").argmin(axis=1)
        for start in range(0, len(points), rows)
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])
