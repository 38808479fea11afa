"""What is known of some supports' gains: the judge's estimates, corrected by sampled futures."""

import numpy as np
from scipy.special import ndtr

from dynregion_baselines._inner import Floats, Ints
from dynregion_baselines.search import best_first

# Its estimate counts as so many sampled ones. On its own labels it is worth more, but it errs most
# in the rare states that matter most.
JUDGE_FUTURES = 8.0


class Beliefs:
    def __init__(self, means: Floats, spreads: Floats, regions: Ints) -> None:
        """`regions` has each support's giver and receiver."""
        self._totals = JUDGE_FUTURES * means
        self._counts = np.full(len(means), JUDGE_FUTURES)
        self._spreads = spreads
        self._regions = regions.tolist()
        self._compete = (regions[:, None, :, None] == regions[None, :, None, :]).any(axis=(2, 3))
        np.fill_diagonal(self._compete, False)

    @property
    def gains(self) -> Floats:
        gains: Floats = self._totals / self._counts
        return gains

    def add(self, supports: Ints, played: Floats) -> None:
        """Their gains on some futures, a row for each."""
        self._totals[supports] += played.sum(axis=1)
        self._counts[supports] += played.shape[1]

    def worth_sampling(self, supports: Ints, price: float) -> Ints:
        """Those of which a further future is worth more than the price, the most valuable first.

        Its worth is the knowledge gradient: how much better the choice is expected to be with twice
        the futures, for each of those.
        """
        shifts = self._spreads / np.sqrt(2 * self._counts)  # of the estimates, typically
        distances = np.abs(self.gains - self._bars()) / shifts
        densities = np.exp(-(distances**2) / 2) / np.sqrt(2 * np.pi)
        worths = shifts * (densities - distances * ndtr(-distances)) / self._counts
        ranked = supports[np.argsort(-worths[supports], kind="stable")]
        chosen: Ints = ranked[worths[ranked] > price]
        return chosen

    def _bars(self) -> Floats:
        """What each must gain to be kept: 0, or as much as one that wants the same region.

        A kept one is held against the best that it blocks, and any other against the kept ones.
        """
        gains = self.gains
        kept, _ = best_first(gains, self._regions)
        is_kept = np.zeros(len(gains), np.bool_)
        is_kept[kept] = True
        is_rival = np.where(is_kept[:, None], gains <= gains[:, None], is_kept)
        bars: Floats = np.where(self._compete & is_rival, gains, 0.0).max(axis=1)
        return bars
