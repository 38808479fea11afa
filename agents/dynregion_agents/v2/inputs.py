"""What the network reads of observation="previews": the city, its regions, and its pairs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.weights import FeatureNames, feature_positions
from dynregion_env.toolkit import Case, Observation

Indices = NDArray[np.int64]


class Places(NamedTuple):
    """Where one city's flat observation has the inputs. Each table is (rows, inputs)."""

    city: Indices
    regions: Indices
    pairs: Indices
    matters: Indices  # (pairs,)
    ends: Indices  # (pairs, 2): the giver and the receiver

    def open_pairs(self, observations: Observation) -> tuple[Indices, Indices]:
        """The env and the row of each pair that matters. All others stay off."""
        envs, pairs = observations[:, self.matters].nonzero()
        return envs, pairs


@dataclass(frozen=True)
class Inputs:
    """A row of a table has its default features, and then those that the previews add."""

    features: FeatureNames

    @property
    def n_city(self) -> int:
        return len(self.features["city"]) + len(self.features["terms"])

    @property
    def n_region(self) -> int:
        return len(self.features["regions"]) + len(self.features["outlook"])

    @property
    def n_pair(self) -> int:
        return len(self.features["pairs"]) + len(self.features["previews"])

    @property
    def n_actor(self) -> int:
        """The actor reads a pair, its giver, its receiver and the city."""
        return self.n_pair + 2 * self.n_region + self.n_city

    @property
    def matters(self) -> int:
        """The column of that flag, with which a pair's previews begin."""
        return len(self.features["pairs"])

    @property
    def effects(self) -> slice:
        """The columns of a pair's other previews."""
        return slice(self.matters + 1, self.n_pair)

    @property
    def n_effects(self) -> int:
        return len(self.features["previews"]) - 1

    def places_in(self, case: Case) -> Places:
        return Places(
            city=feature_positions(case, self.features, "city", "terms"),
            regions=feature_positions(case, self.features, "regions", "outlook"),
            pairs=feature_positions(case, self.features, "pairs", "previews"),
            matters=case.positions("previews", "matters"),
            ends=case.regions.pairs,
        )


def linear(slopes: Any, features: Any) -> Any:
    """For each row of an array or a tensor. The first of its slopes is the constant.

    The observation holds x / (|x| + k). Costs add up, so this is linear in nearly x / k.
    """
    unsquashed = features / (1.04 - abs(features))
    return slopes[:, 0] + (slopes[:, 1:] * unsquashed).sum(1)
