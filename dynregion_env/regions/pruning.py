"""Which assignments no optimum of the p-median model can hold, by Lagrangian relaxation of (4b).

Every sum is of multiples of 1/256, and so exact: all machines prune alike.
"""

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints

ROUNDS = 3000
FIRST_STEP = 0.1
STEP_DECAY = 0.9975
MOMENTUM = 0.5


def possible_assignments(dissimilarity: Floats, known_medians: Ints) -> Flags:
    """Entry (p, q) is false if p joins the median q in no solution as good as the known one."""
    n_regions = len(known_medians)
    multipliers = dissimilarity[:, known_medians].min(axis=1)
    known = multipliers.sum()
    typical = multipliers.sum() / len(multipliers)
    bound = -np.inf
    best_multipliers = multipliers
    step = FIRST_STEP
    drift = np.zeros(len(multipliers))
    gains = np.empty_like(dissimilarity)
    for _ in range(ROUNDS):
        np.minimum(np.subtract(dissimilarity, multipliers[:, None], out=gains), 0, out=gains)
        totals = gains.sum(axis=0)
        medians = np.argsort(totals, kind="stable")[:n_regions]
        value = multipliers.sum() + totals[medians].sum()
        if value > bound:
            bound = value
            best_multipliers = multipliers
        if known - bound < 1:
            break
        # A step in proportion to the multiplier, since a remote restaurant's is a thousand times a
        # central one's.
        drift = MOMENTUM * drift + (1 - MOMENTUM) * (1 - (gains[:, medians] < 0).sum(axis=1))
        multipliers = (
            np.round(256 * (multipliers + step * drift * (best_multipliers + typical)).clip(0))
            / 256
        )
        step *= STEP_DECAY
    reduced = dissimilarity - best_multipliers[:, None]
    totals = np.minimum(reduced, 0).sum(axis=0)
    opening = np.maximum(totals - np.sort(totals)[n_regions - 1], 0)
    possible: Flags = opening + np.maximum(reduced, 0) <= known - bound
    return possible
