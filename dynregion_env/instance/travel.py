"""Travel times on whole arrays."""

import numpy as np

from dynregion_env._arrays import Floats, Ints

# Keeps round-off from turning an exact number of minutes into one more.
ROUNDING_SLACK = 1e-9


def distance(origins: Floats, destinations: Floats) -> Floats:
    """Straight-line metres between points whose last axis is (x, y). Broadcasts."""
    east, north = origins[..., 0] - destinations[..., 0], origins[..., 1] - destinations[..., 1]
    metres: Floats = np.sqrt(east * east + north * north)
    return metres


def travel_minutes(origins: Floats, destinations: Floats, speed: float) -> Floats:
    """The paper's tau: the straight-line time, rounded up to a minute."""
    return np.ceil(distance(origins, destinations) / speed - ROUNDING_SLACK) + 0.0  # never -0.0


def nearest(points: Floats, places: Floats) -> Ints:
    """For each point, the row of the nearest place; the first of equally near ones."""
    from scipy.spatial.distance import cdist

    rows = max(1, 2_000_000 // len(places))  # bounds the memory
    found = [
        cdist(points[start : start + rows], places, "sqeuclidean").argmin(axis=1)
        for start in range(0, len(points), rows)
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])
