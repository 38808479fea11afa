"""Which seeds serve what. The ranges never meet, so nothing is trained, tuned or chosen on benchmark days."""

import numpy as np

from dynregion_env.instance.many_days import n_earlier

MAX_DAYS = 1_000_000
BENCHMARK, TUNING, VALIDATION = (turn * MAX_DAYS for turn in (1, 2, 3))


def training_seed(seed: int) -> int:
    """The first of a run's env seeds. It lies far above the other ranges."""
    return 2**32 + int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> np.uint64(2))


def turn_of(n_days: int, seed: int, episode: int = 0) -> int:
    """Which day of a city of many a seed plays: benchmark seeds the later ones, and all others the earlier."""
    first, end = (n_earlier(n_days), n_days) if BENCHMARK <= seed < TUNING else (0, n_earlier(n_days))
    return first + (seed % MAX_DAYS + episode) % (end - first)
