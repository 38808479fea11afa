"""How much better than its twins each env did."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.v2.cities import TwinEnvs

BySteps = NDArray[np.float64]  # (steps, envs)

NOISE_MEMORY = 0.9
NOISE_FLOOR = 0.3  # this share of the median city's noise is added to each


def advantages_of(
    rewards: BySteps, values: BySteps, is_over: NDArray[np.bool_], gae_lambda: float
) -> BySteps:
    """Generalised advantage estimation. `values` also has the step after the last.

    There is no discount: a day is finite, and a lost order is charged only at its end.
    """
    goes_on = ~is_over
    advantages = rewards + goes_on * values[1:] - values[:-1]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += gae_lambda * goes_on[step] * advantages[step + 1]
    return advantages


def levelled(tables: Sequence[BySteps], teams: Sequence[Sequence[TwinEnvs]]) -> list[BySteps]:
    """Each team's advantages, divided by each city's usual noise and then scaled to a spread of 1.

    Otherwise the overloaded cities would drown all others.
    """
    cities = [city for team in teams for city in team]
    advantages = np.hstack(tables)
    by_city = advantages.reshape(len(advantages), len(cities), -1)
    squares = (by_city**2).mean(axis=(0, 2))
    for city, square in zip(cities, squares, strict=True):
        if square > 1e-6:  # not at night
            city.noise = NOISE_MEMORY * (city.noise or square) + (1 - NOISE_MEMORY) * square

    noise = np.maximum([city.noise for city in cities], squares / 2)
    by_city /= np.sqrt(noise + NOISE_FLOOR * np.median(noise) + 1e-6)[:, None]
    standardised = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    ends = np.cumsum([table.shape[1] for table in tables])
    return np.hsplit(standardised, ends[:-1])
