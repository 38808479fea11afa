"""Random numbers as a pure function of a key and a count (SplitMix64).

A state therefore needs no generator, and its draws are the same in every process, thread and version.
"""

import numpy as np

from dynregion_env.machinery.jit import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def branch(key: np.uint64, count: int | np.uint64) -> np.uint64:
    """The key of an independent stream: the `count`-th output of the stream `key`."""
    bits = key + (np.uint64(count) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, count: int) -> float:
    """The `count`-th number of the stream `key`, in [0, 1)."""
    return float(branch(key, count) >> np.uint64(11)) * 2.0**-53
