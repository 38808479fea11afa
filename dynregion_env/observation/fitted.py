"""What rollouts need beyond the simulator: a policy to follow, and a value for where they end.

The policies `rule` and `planner` and the pairwise env's gain and lookahead all use these.
"""

import math
from collections.abc import Mapping

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.instance.instance import Instance
from dynregion_env.observation.features import FEATURES
from dynregion_env.observation.linear_rule import LinearRule

# Fitted by benchmarks/fit_rule.py. The features are those of the observation, as scaled there.
RULE_BIAS = -3.69
RULE_WEIGHTS = {
    ("pairs", "sooner"): 2.84,
    ("pairs", "total_sooner"): 2.67,
    ("pairs", "helper_approach"): -0.86,
    ("pairs", "helper_stretch"): -0.63,
    ("pairs", "helper_drift"): -2.27,
    ("pairs", "own_stretch"): 1.71,
    ("pairs", "own_drift"): 1.15,
    ("giver", "unassigned_per_courier"): -3.15,
    ("giver", "arriving"): 1.15,
    ("receiver", "unassigned_per_courier"): 3.57,
    ("receiver", "ready_per_free"): -0.36,
    ("receiver", "longest_wait"): 1.24,
    ("receiver", "planned_wait"): 2.39,
    ("receiver", "next_arrival"): 1.22,
}
# `rule` is fitted to the default weights. Its bias falls by this for each factor e by which a
# support is dearer.
BIAS_SLOPE = 2.5
# In rollouts, no help is sought for a region whose orders would wait less than this in all.
LEAST_WAIT = 5.0

# What a unit of each regional feature at a rollout's end is worth, by the cost's weight that prices
# it. Fitted by benchmarks/fit_value.py.
END_VALUES = {
    "wait_weight": {
        "ready": -33.69,
        "spare": -10.82,
        "free": 9.0,
        "unassigned_per_courier": -8.35,
        "planned_wait": -0.57,
        "owed_wait": -0.6,
        "block_minutes": 0.66,
        "staying": -20.98,
    },
    "ftl_weight": {"staying_ftl": 0.89, "owed_ftl": -0.93},
    "ftmax_weight": {"staying_ftmax": 0.39},
}


def rule_under(weights: Mapping[str, float]) -> LinearRule:
    """`rule` as rollouts follow it, for these weights of the cost."""
    of_distance = 10 * (weights["ftl_weight"] + weights["ftmax_weight"])
    dearness = (weights["outside_weight"] + of_distance + 1) / 21
    bias = RULE_BIAS - BIAS_SLOPE * math.log(dearness / max(weights["wait_weight"], 0.01))
    return LinearRule(bias, RULE_WEIGHTS, LEAST_WAIT)


def prices(weights: Mapping[str, float], day: Instance) -> dict[str, float]:
    """Each of the cost's weights, for one minute of one order or courier on that day."""
    n_orders = max(day.n_orders, 1)
    n_couriers = max(day.n_couriers, 1)
    return {
        "wait_weight": weights["wait_weight"] / n_orders,
        "ftl_weight": weights["ftl_weight"] / n_couriers,
        "ftmax_weight": weights["ftmax_weight"] / n_couriers,
    }


def end_values(prices: Mapping[str, float]) -> Floats:
    """What a unit of each of a region's features is worth at these prices, in their order."""
    values = {
        feature: prices[weight] * value
        for weight, features in END_VALUES.items()
        for feature, value in features.items()
    }
    return np.array([values.get(feature.name, 0.0) for feature in FEATURES["regions"]])
