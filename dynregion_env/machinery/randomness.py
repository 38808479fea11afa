"""Random numbers as a pure function of a key and a count (SplitMix64).

A state therefore needs no generator, and its draws are the same in every process, thread and
version.
"""

import math

import numpy as np

from dynregion_env.machinery.jit import compiled, inlined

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


@compiled
def normal(key: np.uint64, count: int) -> float:
    """Likewise, a standard normal one.

    Rounded, so that a logarithm's last bit cannot tell machines apart.
    """
    own = branch(key, count)
    value = math.sqrt(-2 * math.log(1.0 - uniform(own, 0))) * math.cos(
        2 * math.pi * uniform(own, 1)
    )
    return math.floor(value * 2.0**20 + 0.5) * 2.0**-20
