"""What `planner` and `hindsight` share: the candidates, what a rollout is worth, and which flips to
keep.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from dynregion_baselines import rule
from dynregion_env import DynRegionsEnv, Instance
from dynregion_env.toolkit import Action, Case, Forecast, LinearRule, Observation

Gains = NDArray[np.float64]

# What a unit of each regional feature at a rollout's end is worth, by the cost's weight that prices
# it.
# Fitted by benchmarks/fit_value.py.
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
# In rollouts, `rule` does not look for help for a region whose orders would wait less than this in
# all.
LEAST_WAIT = 5.0
# `rule` is fitted to the default weights. Its bias falls by this for each factor e by which a
# support is dearer.
BIAS_SLOPE = 2.5
SWEEPS = 3


def prices(weights: Mapping[str, float], day: Instance) -> dict[str, float]:
    """Each of the cost's weights, for one minute of one order or courier on that day."""
    n_orders = max(day.n_orders, 1)
    n_couriers = max(day.n_couriers, 1)
    return {
        "wait_weight": weights["wait_weight"] / n_orders,
        "ftl_weight": weights["ftl_weight"] / n_couriers,
        "ftmax_weight": weights["ftmax_weight"] / n_couriers,
    }


class Search:
    def __init__(self, case: Case, most_candidates: int) -> None:
        self._pairs = case.regions.pairs
        self._most = most_candidates
        self._open_pairs = case.open_pairs
        self._weights = weights = case.arguments()
        dearness = (
            weights["outside_weight"] + 10 * (weights["ftl_weight"] + weights["ftmax_weight"]) + 1
        ) / 21
        bias = rule.BIAS - BIAS_SLOPE * math.log(dearness / max(weights["wait_weight"], 0.01))
        self.base_rule = LinearRule(bias, rule.WEIGHTS, LEAST_WAIT)
        self.base_policy = rule.RulePolicy(DynRegionsEnv(case), bias)

    def minute(self, futures: Forecast) -> float:
        """What a minute of one order's waiting costs on the day that the forecast copies."""
        return prices(self._weights, futures.instance)["wait_weight"]

    def returns(
        self, futures: Forecast, actions: Action, epochs: int, rows: slice = slice(None)
    ) -> Gains:
        """For each candidate and future: the rewards, and the value of where they end."""
        played = futures.rollouts(
            actions, epochs, self.base_rule, rows=rows, ends=True, builtin_cost=True
        )
        table = played.regions.view(np.float32).reshape(*played.regions.shape, -1)
        values = {
            feature: price * value
            for weight, price in prices(self._weights, futures.instance).items()
            for feature, value in END_VALUES[weight].items()
        }
        weights = [values.get(name, 0.0) for name in played.regions.dtype.names]
        totals: Gains = played.rewards.sum(axis=2) + (
            table.sum(axis=2, dtype=np.float64) * weights
        ).sum(axis=2)
        return totals

    def improve(
        self,
        present: Forecast,
        observation: Observation,
        action: Action,
        judge: Callable[[Action], Gains],
    ) -> Action:
        """Keep the flips that gain, best first.

        Those that share a region with a kept one are judged again.

        `judge` takes the action and its variants, and gives each variant's gain.
        """
        flips = self.flips(observation, action)
        for _ in range(SWEEPS):
            flips = self.distinct(present, action, flips)
            if not len(flips):
                break
            gains = judge(np.vstack([action, action ^ flips]))
            again = []
            taken: set[int] = set()
            for index in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
                regions = set(self._pairs[flips[index] == 1].ravel().tolist())
                if taken.isdisjoint(regions):
                    action = action ^ flips[index]
                    taken |= regions
                else:
                    again.append(index)
            flips = flips[again]
        return action

    def flips(self, observation: Observation, action: Action) -> Action:
        """A mask for each support that could move an order or a courier, and for all supports of
        one receiver.
        """
        singles = np.flatnonzero(self._open_pairs(observation))[:, None] == np.arange(
            len(self._pairs)
        )
        receivers = self._pairs[:, 1]
        helped = np.bincount(receivers, action[: len(receivers)]) > 1
        groups = (np.flatnonzero(helped)[:, None] == receivers) & (action[: len(receivers)] == 1)
        return np.vstack([singles, groups]).astype(np.int8)

    def distinct(self, present: Forecast, action: Action, flips: Action) -> Action:
        """Without those that would make the same matches as the action, or as an earlier flip."""
        if not len(flips):
            return flips
        actions = np.vstack([action, action ^ flips])
        outcomes = present.rollouts(actions, 1, rows=slice(1), builtin_cost=True).outcomes[:, 0]
        _, firsts = np.unique(outcomes, return_index=True)
        flips = flips[np.sort(firsts)[1:] - 1]  # the first of all is the action itself
        if len(flips) > self._most:
            glance = self.returns(present, action ^ flips, 2, slice(1))[:, 0]
            flips = flips[np.argsort(-glance, kind="stable")[: self._most]]
        return flips
