"""Convex hulls of restaurants."""

import numpy as np

from dynregion_env._arrays import Floats


def hull_corners(places: Floats) -> Floats:
    """The hull's corners, counter-clockwise. Places on one line give its two ends."""
    from scipy.spatial import ConvexHull, QhullError

    distinct = np.unique(places, axis=0)  # sorted by x, then y
    if len(distinct) < 3:
        return distinct
    try:
        return distinct[ConvexHull(distinct).vertices]
    except QhullError:
        return distinct[[0, -1]]
