"""The *judge*: the network that estimates what a support gains, and the unit of those gains."""

import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dynregion_baselines._inner import DEFAULT_WEIGHTS, FEATURE_NAMES, Floats
from dynregion_env import Instance
from dynregion_env.toolkit import Mlp, Observation

JUDGE_FILE = Path(__file__).with_name("judge.safetensors")

UNIT_MINUTES = 20.0  # of one order's waiting, under the default weights
LEAST_VARIANCE = 0.3  # of a gain, lest the judge be too sure of any
# About how much of each term of the cost one support is apt to change.
STAKES = {
    "wait_weight": 20.0,
    "lost_weight": 0.02,
    "outside_weight": 1.0,
    "ftl_weight": 20.0,
    "ftmax_weight": 20.0,
}


class Judge(Mlp):
    """It reads a question with its lookahead."""

    feature_names = FEATURE_NAMES

    def estimates(self, questions: Observation) -> tuple[Floats, Floats]:
        """The mean of each support's gain, and its standard deviation between futures."""
        means, log_spreads = self._outputs(questions).T
        return means, np.sqrt(np.exp(2 * log_spreads) + LEAST_VARIANCE)


@functools.cache
def shipped_judge() -> Judge:
    return Judge.load(JUDGE_FILE)


def cost_scale(weights: Mapping[str, float]) -> float:
    """1 for the default weights. The judge gets them divided by it, so only their ratios count."""
    own = sum(stake * weights[name] for name, stake in STAKES.items())
    usual = sum(stake * DEFAULT_WEIGHTS[name] for name, stake in STAKES.items())
    return own / usual or 1.0


def unit_of(day: Instance, scale: float) -> float:
    """What a gain of 1 is in the cost's units."""
    return UNIT_MINUTES * scale / max(day.n_orders, 1)
