"""How a plain value becomes an entry of the observation, and the way back.

A feature with the scale k is observed as x / (|x| + k). That has true bounds, needs no clipping,
and can be undone. One without a scale has the `bend` 0 and the `scale` 1, and so stays as it is.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from dynregion_env._arrays import Observation
from dynregion_env.machinery.jit import inlined

INFINITE = 1e30  # observed as exactly 1

Values = TypeVar("Values", bound=float | np.floating | np.ndarray)


class Scaling(NamedTuple):
    """For each entry of an observation."""

    bend: Observation
    scale: Observation


@inlined
def squash(plain: Values, bend: Any, scale: Any) -> Values:
    observed: Values = plain / (bend * np.abs(plain) + scale)
    return observed


@inlined
def unsquash(observed: Values, bend: Any, scale: Any) -> Values:
    plain: Values = scale * observed / (np.float32(1) - bend * np.abs(observed))
    return plain


@inlined
def squash_all(plain: Observation, scaling: Scaling, observation: Observation) -> None:
    for entry in range(len(plain)):
        observation[entry] = squash(plain[entry], scaling.bend[entry], scaling.scale[entry])
