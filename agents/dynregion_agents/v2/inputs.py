"""What the network reads of observation="previews": the city, its regions, and its pairs."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.weights import FeatureNames, feature_positions
from dynregion_env.toolkit import Case, Observation

Indices = NDArray[np.int64]
Float = TypeVar("Float", np.float32, np.float64)


class Choices(NamedTuple):
    """The pairs that matter in some envs, a row for each. All other pairs stay off."""

    env: Indices
    pair: Indices
    inputs: Observation  # (choices, inputs): of the pair, its giver, its receiver and the city
    ends: Indices  # (choices, 2): the giver and the receiver


class Places(NamedTuple):
    """Where one city's flat observation has the inputs."""

    of_actor: Indices  # (pairs, inputs)
    of_critic: Indices  # (regions, inputs): of the region and the city
    matters: Indices  # (pairs,)
    ends: Indices  # (pairs, 2)

    def choices(self, observations: Observation) -> Choices:
        env, pair = observations.take(self.matters, axis=1).nonzero()
        entries = env[:, None] * observations.shape[1] + self.of_actor[pair]
        return Choices(env, pair, observations.take(entries), self.ends[pair])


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
    def effects(self) -> slice:
        """The columns of a pair's previews, after the flag `matters` with which they begin."""
        return slice(len(self.features["pairs"]) + 1, self.n_pair)

    @property
    def cost(self) -> int:
        """The column of a pair's previewed cost."""
        return len(self.features["pairs"]) + self.features["previews"].index("cost")

    @property
    def n_effects(self) -> int:
        return len(self.features["previews"]) - 1

    def places_in(self, case: Case) -> Places:
        city = feature_positions(case, self.features, "city", "terms")
        regions = feature_positions(case, self.features, "regions", "outlook")
        pairs = feature_positions(case, self.features, "pairs", "previews")
        givers, receivers = case.regions.pairs.T
        of_actor = [pairs, regions[givers], regions[receivers], city.repeat(len(pairs), axis=0)]
        return Places(
            of_actor=np.hstack(of_actor),
            of_critic=np.hstack([regions, city.repeat(len(regions), axis=0)]),
            matters=case.positions("previews", "matters"),
            ends=case.regions.pairs.astype(np.int64),
        )


def linear_terms(features: NDArray[Float]) -> NDArray[Float]:
    """What the network's slopes multiply: a constant, and each feature nearly in plain units.

    The observation holds x / (|x| + k). Costs add up, so a logit or a value is linear in x / k.
    """
    terms = np.ones((len(features), 1 + features.shape[1]), features.dtype)
    terms[:, 1:] = features / (1.04 - np.abs(features))
    return terms
