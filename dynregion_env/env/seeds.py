"""Which seeds serve what. The ranges never meet, so nothing is trained, tuned or chosen on benchmark days."""

import numpy as np

MAX_DAYS = 1_000_000
BENCHMARK, TUNING, VALIDATION = (turn * MAX_DAYS for turn in (1, 2, 3))


def training_seed(seed: int) -> int:
    """The first of a run's env seeds. It lies far above the other ranges."""
    return 2**32 + int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> np.uint64(2))
