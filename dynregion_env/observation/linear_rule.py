"""A policy that is linear in the observation, so that rollouts can run it in compiled code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Floats, Ints
from dynregion_env._checks import InputError, number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.features import ROW_TYPES, positions
from dynregion_env.observation.observe import LATE_FEATURES, Notes, note_prospects
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import Day


@top_level
@dataclass(frozen=True)
class LinearRule(Versioned):
    """A support is on if it reaches a ready order, the giver has a free courier, and a weighted sum is positive.

    weights: for each (table, feature), where the table is "pairs", "giver" or "receiver", and the feature is scaled
        as in the observation.
    least_wait: no support goes to a region whose `ready` x `planned_wait` is less, in minutes. That saves time.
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
                raise InputError(f"A rule's tables are 'pairs', 'giver' and 'receiver', not {table!r}.")
            if feature in (
                *LATE_FEATURES["pairs" if table == "pairs" else "regions"],
                *(ROW_TYPES["outlook"].names or ()),
            ):
                raise InputError(f"Rollouts do not compute the feature {feature!r}, so a rule cannot read it.")


class PlacedRule(NamedTuple):
    """A LinearRule in one city."""

    entries: Ints  # (pairs, features): their positions in the observation
    weights: Floats  # (features,)
    bias: float
    least_wait: float


def place_rule(city: City, rule: LinearRule) -> PlacedRule:
    entries = np.zeros((len(city.pairs), len(rule.weights)), np.int64)
    for turn, feature in enumerate(rule.weights):
        entries[:, turn] = positions(city, *feature)
    return PlacedRule(entries, np.array(list(rule.weights.values()), float), float(rule.bias), float(rule.least_wait))


@inlined
def follow_rule(city: City, day: Day, notes: Notes, rule: PlacedRule, action: Action) -> None:
    for pair in range(len(city.pairs)):
        action[pair] = 0
    if not note_prospects(city, day, notes, rule.least_wait, False):
        return
    flat, bend, scale = notes.flat, notes.encoding[0], notes.encoding[1]
    for pair in range(len(city.pairs)):
        if notes.plain.pairs[pair].ready > 0 and notes.plain.regions[city.pairs[pair].giver].free > 0:
            score = rule.bias
            for turn in range(len(rule.weights)):
                entry = rule.entries[pair, turn]
                score += rule.weights[turn] * (flat[entry] / (bend[entry] * abs(flat[entry]) + scale[entry]))
            action[pair] = score > 0
