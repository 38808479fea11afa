"""Which assignments no optimum of the p-median model can hold, by Lagrangian relaxation of (4b).

Every sum is of multiples of 1/256, and so exact: all machines prune alike.
"""

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints

ROUNDS, FIRST_STEP, STEP_DECAY, MOMENTUM = 3000, 0.1, 0.9975, 0.5


def possible_assignments(dissimilarity: Floats, known_medians: Ints) -> Flags:
    """Entry (p, q) is false if p joins the median q in no solution as good as the known one."""
    n_regions, prices = len(known_medians), dissimilarity[:, known_medians].min(axis=1)
    known, typical = prices.sum(), prices.sum() / len(prices)
    bound, best_prices, step, drift = -np.inf, prices, FIRST_STEP, np.zeros(len(prices))
    gains = np.empty_like(dissimilarity)
    for _ in range(ROUNDS):
        np.minimum(np.subtract(dissimilarity, prices[:, None], out=gains), 0, out=gains)
        totals = gains.sum(axis=0)
        medians = np.argsort(totals, kind="stable")[:n_regions]
        if (value := prices.sum() + totals[medians].sum()) > bound:
            bound, best_prices = value, prices
        if known - bound < 1:
            break
        # A step in proportion to the price, since a remote restaurant's is a thousand times a central one's.
        drift = MOMENTUM * drift + (1 - MOMENTUM) * (1 - (gains[:, medians] < 0).sum(axis=1))
        prices = np.round(256 * (prices + step * drift * (best_prices + typical)).clip(0)) / 256
        step *= STEP_DECAY
    reduced = dissimilarity - best_prices[:, None]
    totals = np.minimum(reduced, 0).sum(axis=0)
    opening = np.maximum(totals - np.sort(totals)[n_regions - 1], 0)
    possible: Flags = opening + np.maximum(reduced, 0) <= known - bound
    return possible
