"""What the network reads of observation="previews": the city, its regions, and the pairs that matter."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_env.toolkit import FEATURES, PREVIEW_FEATURES, Case, Observation, Padding

N_CITY, N_REGION, N_PAIR = (
    len(FEATURES[table]) + len(PREVIEW_FEATURES[added])
    for table, added in (("city", "terms"), ("regions", "outlook"), ("pairs", "previews"))
)
MATTERS = len(FEATURES["pairs"])  # the column of that flag, with which a pair's previews begin
N_PRICES = N_PAIR - MATTERS


class Places(NamedTuple):
    """Where one city's observation has each row of the three tables, and each pair's giver and receiver."""

    city: NDArray[np.int64]
    regions: NDArray[np.int64]
    pairs: NDArray[np.int64]
    ends: NDArray[np.int64]


def places_in(case: Case) -> Places:
    return Places(**Padding(case, "previews", case.regions.n_regions).places, ends=case.regions.pairs)


def open_pairs(places: Places, observations: Observation) -> Sequence[NDArray[np.int64]]:
    """The env and the row of each pair that matters. All others stay off."""
    return observations[:, places.pairs[:, MATTERS]].nonzero()


def unsquashed(features: Any) -> Any:
    """The observation holds x / (|x| + k). Costs add up, so the network also gets nearly x / k."""
    return features / (1.04 - abs(features))
