"""SharedPolicy's input: the padded tables as one flat row, with a few constants of the city."""

import functools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dynregion_agents.fixed_features import FIXED_FEATURES
from dynregion_agents.weights import feature_positions
from dynregion_env import InputError, Instance
from dynregion_env.toolkit import Case, EnvLike, Observation, Present, top_level

# A model that Stable-Baselines3 saved does not name its features, so this layout keeps these.
_FEATURES = FIXED_FEATURES
N_CITY = len(_FEATURES["city"])
N_REGION = len(_FEATURES["regions"])
N_PAIR = len(_FEATURES["pairs"])

# After a row's features come the constants of its city.
ORDERS_PER_BLOCK, REGION_WEIGHT, CITY_WIDTH = range(N_CITY, N_CITY + 3)
PRESENT, REGION_WIDTH = range(N_REGION, N_REGION + 2)
GIVER, RECEIVER, OPEN, PAIR_WIDTH = range(N_PAIR, N_PAIR + 4)
N_CONTEXT = N_CITY + 1  # the city's columns that the network reads

_READY = _FEATURES["pairs"].index("ready")
_DRAWN = _FEATURES["pairs"].index("drawn")
_FREE = _FEATURES["regions"].index("free")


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
        n_regions = max(case.regions.n_regions for case in cases)
        n_pairs = max(case.n_bits for case in cases)
        return cls(n_regions, n_pairs)

    @classmethod
    def of_spaces(cls, observations: Any, actions: Any) -> Self:
        n_pairs = actions.shape[0]
        size_of_regions = math.prod(observations.shape or ()) - cls(0, n_pairs).size
        layout = cls(size_of_regions // REGION_WIDTH, n_pairs)
        if observations.shape != (layout.size,) or observations.high.max() <= 1:
            raise InputError(
                "SharedPolicy needs a MixedVecEnv with the default observation, and without "
                "max_regions."
            )
        return layout

    @property
    def size(self) -> int:
        return CITY_WIDTH + self.n_regions * REGION_WIDTH + self.n_pairs * PAIR_WIDTH

    def spaces(self) -> tuple[spaces.Box, spaces.MultiBinary]:
        observations = spaces.Box(-1, self.n_regions + 25, (self.size,), np.float32)
        return observations, spaces.MultiBinary(self.n_pairs)

    def split(self, padded: Any) -> tuple[Any, Any, Any]:
        """Views of a batch, as an array or a tensor: its city, regions and pairs."""
        pairs_start = CITY_WIDTH + self.n_regions * REGION_WIDTH
        return (
            padded[:, :CITY_WIDTH],
            padded[:, CITY_WIDTH:pairs_start].reshape(-1, self.n_regions, REGION_WIDTH),
            padded[:, pairs_start:].reshape(-1, self.n_pairs, PAIR_WIDTH),
        )

    def pad(
        self, case: Case, observations: Observation, present: Present | None = None
    ) -> Observation:
        """From a batch of default observations.

        In a city of many days, `present` tells which of them each observation is of.
        """
        places = _places_in(case)
        ends = case.regions.pairs
        padded = np.zeros((len(observations), self.size), np.float32)
        city, regions, pairs = self.split(padded)
        regions = regions[:, : case.regions.n_regions]
        pairs = pairs[:, : len(ends)]
        city[:, :N_CITY] = observations[:, places["city"][0]]
        regions[..., :N_REGION] = observations[:, places["regions"]]
        pairs[..., :N_PAIR] = observations[:, places["pairs"]]

        # The cost divides waiting by the orders and distance by the couriers, so their ratio
        # counts.
        days = _days_of(case, len(observations), present)
        n_orders = np.array([day.n_orders for day in days])
        n_couriers = np.array([day.n_couriers for day in days])
        city[:, ORDERS_PER_BLOCK] = n_orders / (n_orders + 4 * np.maximum(n_couriers, 1))
        city[:, REGION_WEIGHT] = 100 * reward_scale(case) / np.maximum(n_orders, 1)
        regions[..., PRESENT] = 1
        pairs[..., GIVER:OPEN] = ends

        # Only an open pair can send a courier anywhere in this epoch. The others stay off, and add
        # no noise.
        can_help = (pairs[..., _READY] > 0) & (regions[:, ends[:, 0], _FREE] > 0)
        pairs[..., OPEN] = can_help | (pairs[..., _DRAWN] > 0)
        return padded


def present_of(env: EnvLike, case: Case) -> Present | None:
    """What `Layout.pad` needs in a city of many days, and None in any other."""
    if not case.instance.days:
        return None
    try:
        return Present(env)
    except InputError:
        logging.getLogger("dynregions").warning(
            "dynregions: this policy cannot tell which day these envs play, so it prices each as "
            "a typical one; use gym.make_vec's native env."
        )
        return None


def _days_of(case: Case, n_observations: int, present: Present | None) -> list[Instance]:
    """One day for each observation, or one for all.

    A batch that is not the env's gets the typical day.
    """
    if present is None or present.n_rows not in (1, n_observations):
        return [case.instance]
    return [present.case_in_play(row).instance for row in range(present.n_rows)]


@functools.lru_cache(256)
def _places_in(case: Case) -> dict[str, np.ndarray]:
    tables = ("city", "regions", "pairs")
    return {table: feature_positions(case, _FEATURES, table) for table in tables}


def spread(features: Any) -> Any:
    """Most features lie near 0.25 and vary by about as much.

    This brings them near a standard scale.
    """
    return 4 * features - 1
