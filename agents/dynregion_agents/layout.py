"""The shared network's input: observations of any city, padded to one size, with who is next to whom."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dynregion_env import InputError
from dynregion_env.toolkit import FEATURES, Case, Observation, top_level

N_CITY, N_REGION, N_PAIR = (len(FEATURES[table]) for table in ("city", "regions", "pairs"))
# After a row's features come the constants of its city.
ORDERS_PER_BLOCK, REGION_WEIGHT, CITY_WIDTH = range(N_CITY, N_CITY + 3)
PRESENT, REGION_WIDTH = range(N_REGION, N_REGION + 2)
GIVER, RECEIVER, OPEN, PAIR_WIDTH = range(N_PAIR, N_PAIR + 4)
N_CONTEXT = N_CITY + 1  # the city's columns that the network reads

_READY, _DRAWN = ([feature.name for feature in FEATURES["pairs"]].index(name) for name in ("ready", "drawn"))
_FREE = [feature.name for feature in FEATURES["regions"]].index("free")


def reward_scale(case: Case) -> float:
    """Makes the rewards of small and large cities about equally noisy."""
    return float(np.sqrt(max(case.instance.n_orders, 1))) / 4


@top_level
@dataclass(frozen=True)
class Layout:
    n_regions: int
    n_pairs: int

    @classmethod
    def holding(cls, cases: Sequence[Case]) -> Self:
        regions = [case.regions for case in cases]
        return cls(max(each.n_regions for each in regions), max(1, *(len(each.pairs) for each in regions)))

    @classmethod
    def of_spaces(cls, observations: Any, actions: Any) -> Self:
        n_pairs = actions.shape[0]
        layout = cls((math.prod(observations.shape or ()) - cls(0, n_pairs).size) // REGION_WIDTH, n_pairs)
        if observations.shape != (layout.size,) or observations.high.max() <= 1:
            raise InputError("SharedPolicy needs the padded observations of a MixedVecEnv.")
        return layout

    @property
    def size(self) -> int:
        return CITY_WIDTH + self.n_regions * REGION_WIDTH + self.n_pairs * PAIR_WIDTH

    def spaces(self) -> tuple[spaces.Box, spaces.MultiBinary]:
        return spaces.Box(-1, self.n_regions + 25, (self.size,), np.float32), spaces.MultiBinary(self.n_pairs)

    def split(self, padded: Any) -> tuple[Any, Any, Any]:
        """Views of a batch, as an array or a tensor: its city, regions and pairs."""
        pairs_start = CITY_WIDTH + self.n_regions * REGION_WIDTH
        return (
            padded[:, :CITY_WIDTH],
            padded[:, CITY_WIDTH:pairs_start].reshape(-1, self.n_regions, REGION_WIDTH),
            padded[:, pairs_start:].reshape(-1, self.n_pairs, PAIR_WIDTH),
        )

    def pad(self, case: Case, observations: Observation) -> Observation:
        padded = np.zeros((len(observations), self.size), np.float32)
        city, regions, pairs = self.split(padded)
        n_regions, ends, instance = case.regions.n_regions, case.regions.pairs, case.instance
        regions, pairs = regions[:, :n_regions], pairs[:, : len(ends)]
        pairs_start = N_CITY + n_regions * N_REGION
        city[:, :N_CITY] = observations[:, :N_CITY]
        regions[..., :N_REGION] = observations[:, N_CITY:pairs_start].reshape(len(padded), n_regions, N_REGION)
        pair_features = observations[:, pairs_start : pairs_start + len(ends) * N_PAIR]
        pairs[..., :N_PAIR] = pair_features.reshape(len(padded), len(ends), N_PAIR)

        # The cost divides waiting by the orders and distance by the couriers, so their ratio is a price.
        city[:, ORDERS_PER_BLOCK] = instance.n_orders / (instance.n_orders + 4 * max(instance.n_couriers, 1))
        city[:, REGION_WEIGHT] = 100 * reward_scale(case) / max(instance.n_orders, 1)
        regions[..., PRESENT], pairs[..., GIVER:OPEN] = 1, ends
        # Only an open pair can send a courier anywhere in this epoch. The others stay off, and add no noise.
        can_help = (pairs[..., _READY] > 0) & (regions[:, ends[:, 0], _FREE] > 0)
        pairs[..., OPEN] = can_help | (pairs[..., _DRAWN] > 0)
        return padded


def spread(features: Any) -> Any:
    """Most features lie near 0.25 and vary by about as much. This brings them near a standard scale."""
    return 4 * features - 1
