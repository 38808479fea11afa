"""A policy that is linear in the observation, so that rollouts can run it in compiled code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Floats, Ints, fields_of
from dynregion_env._checks import InputError, number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.features import Outlook
from dynregion_env.observation.layout import positions
from dynregion_env.observation.observe import LATE_FEATURES, Notes, note_prospects
from dynregion_env.observation.scaling import squash
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import State


@top_level
@dataclass(frozen=True)
class LinearRule(Versioned):
    """A policy like `rule`, which a forecast's rollouts can follow in compiled code.

    A support is on if it reaches a ready order, the giver has a free courier, and a weighted sum
    of features is positive.

    Args:
        bias: The sum's constant.
        weights: A weight for each (table, feature), where the table is "pairs", "giver" or
            "receiver". Features are scaled as in the observation.
        least_wait: No support goes to a region whose `ready` x `planned_wait` is less, in minutes.
            That saves time.
    """

    bias: float
    weights: Mapping[tuple[str, str], float]
    least_wait: float = 0.0

    def __post_init__(self) -> None:
        number("least_wait", self.least_wait)
        for weight in (self.bias, *self.weights.values()):
            number("A weight", weight, low=-1e9)
        for table, feature in self.weights:
            if table not in ("pairs", "giver", "receiver"):
                raise InputError(
                    f"A rule's tables are 'pairs', 'giver' and 'receiver', not {table!r}."
                )
            late = LATE_FEATURES["pairs" if table == "pairs" else "regions"]
            if feature in late or feature in fields_of(Outlook):
                raise InputError(
                    f"Rollouts do not compute the feature {feature!r}, so a rule cannot read it."
                )


class PlacedRule(NamedTuple):
    """A LinearRule in one city."""

    entries: Ints  # (pairs, features): their positions in the observation
    weights: Floats  # (features,)
    bias: float
    least_wait: float
    recent_minutes: float = 0.0  # for how long after their placement it reads finished orders


def place_rule(city: City, rule: LinearRule) -> PlacedRule:
    entries = np.zeros((len(city.pairs), len(rule.weights)), np.int64)
    for index, (table, feature) in enumerate(rule.weights):
        entries[:, index] = positions(city, table, feature)
    weights = np.array(list(rule.weights.values()), np.float64)
    return PlacedRule(entries, weights, float(rule.bias), float(rule.least_wait))


@inlined
def follow_rule(city: City, state: State, notes: Notes, rule: PlacedRule, action: Action) -> None:
    for pair in range(len(city.pairs)):
        action[pair] = 0
    if not note_prospects(city, state, notes, rule.least_wait, always=False):
        return

    for pair in range(len(city.pairs)):
        action[pair] = turns_on(city, notes, rule, pair)


@inlined
def turns_on(city: City, notes: Notes, rule: PlacedRule, pair: int) -> bool:
    """By the features that were noted last."""
    giver = notes.plain.regions[city.pairs[pair].giver]
    if not (notes.plain.pairs[pair].ready > 0 and giver.free > 0):
        return False
    bend, scale = notes.scaling
    score = rule.bias
    for index in range(len(rule.weights)):
        entry = rule.entries[pair, index]
        score += rule.weights[index] * squash(notes.flat[entry], bend[entry], scale[entry])
    return score > 0
