"""Which seeds serve what.

The ranges never meet, so nothing is trained, tuned or chosen on benchmark days.
"""

import numpy as np

from dynregion_env.instance.many_days import n_earlier

MAX_DAYS = 1_000_000  # the length of each range
BENCHMARK = 1 * MAX_DAYS
TUNING = 2 * MAX_DAYS
VALIDATION = 3 * MAX_DAYS


def training_seed(seed: int) -> int:
    """Choose the days of a training run, so that they are none of a benchmark's.

    Args:
        seed: The run's own seed, such as 0, 1 or 2.

    Returns:
        The first of its env seeds. It lies far above the other ranges.
    """
    (bits,) = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return 2**32 + int(bits >> np.uint64(2))


def city_index_of(n_cities: int, seed: int, episode: int, *, shuffle: bool) -> tuple[int, int]:
    """Which city of a list a seed plays; and for a city of many days, `day_index_of`'s episode."""
    if shuffle:
        (bits,) = np.random.SeedSequence(seed, spawn_key=[episode]).generate_state(1, np.uint64)
        return int(bits) % n_cities, episode
    return (seed + episode) % n_cities, episode // n_cities


def day_index_of(n_days: int, seed: int, episode: int = 0) -> int:
    """Which day of a city of many a seed plays.

    Benchmark seeds play the later days, and all others the earlier.
    """
    if BENCHMARK <= seed < TUNING:
        days = range(n_earlier(n_days), n_days)
    else:
        days = range(n_earlier(n_days))
    return days[(seed % MAX_DAYS + episode) % len(days)]
