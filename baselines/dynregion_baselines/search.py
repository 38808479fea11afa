"""What the planners and `hindsight` share: the candidates, what a rollout is worth, and which flips
to keep.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from dynregion_baselines import rule
from dynregion_baselines._inner import end_values, prices, rule_under
from dynregion_env import DynRegionsEnv
from dynregion_env.toolkit import Action, Case, Forecast, Mlp, Observation

Gains = NDArray[np.float64]

SWEEPS = 3


class Search:
    def __init__(self, case: Case, most_candidates: int, network: Mlp | None = None) -> None:
        """Rollouts follow the network, or else `rule`."""
        self._pairs = case.regions.pairs
        self._most = most_candidates
        self._open_pairs = case.open_pairs
        self._weights = case.arguments()
        self.base_rule = rule_under(self._weights)
        self.base_policy = rule.RulePolicy(DynRegionsEnv(case), self.base_rule.bias)
        self._then = network or self.base_rule

    def minute(self, futures: Forecast) -> float:
        """What a minute of one order's waiting costs on the day that the forecast copies."""
        return prices(self._weights, futures.instance)["wait_weight"]

    def returns(
        self, futures: Forecast, actions: Action, epochs: int, rows: slice = slice(None)
    ) -> Gains:
        """For each candidate and future: the rewards, and the value of where they end."""
        played = futures.rollouts(
            actions, epochs, self._then, rows=rows, ends=True, builtin_cost=True
        )
        table = played.regions.view(np.float32).reshape(*played.regions.shape, -1)
        weights = end_values(prices(self._weights, futures.instance))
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
        row: int = 0,
    ) -> Action:
        """Keep the flips that gain, best first.

        Those that share a region with a kept one are judged again.

        `judge` takes the action and its variants, and gives each variant's gain. `row` is the
        copy in `present` that the observation belongs to.
        """
        flips = self.flips(observation, action)
        for _ in range(SWEEPS):
            flips = self.distinct(present, slice(row, row + 1), action, flips)
            if not len(flips):
                break
            gains = judge(np.vstack([action, action ^ flips]))
            touched = (self._pairs[flip == 1].ravel().tolist() for flip in flips)
            kept, again = best_first(gains, list(touched))
            action = action ^ np.bitwise_xor.reduce(flips[kept])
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

    def distinct(self, present: Forecast, rows: slice, action: Action, flips: Action) -> Action:
        """Without those that would make the same matches as the action, or as an earlier flip."""
        if not len(flips):
            return flips
        actions = np.vstack([action, action ^ flips])
        outcomes = present.rollouts(actions, 1, rows=rows, builtin_cost=True).outcomes[:, 0]
        _, firsts = np.unique(outcomes, return_index=True)
        flips = flips[np.sort(firsts)[1:] - 1]  # the first of all is the action itself
        if len(flips) > self._most:
            glance = self.returns(present, action ^ flips, 2, rows)[:, 0]
            flips = flips[np.argsort(-glance, kind="stable")[: self._most]]
        return flips


def best_first(gains: Gains, regions: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
    """Of the changes that gain: those to keep, and those that share a region with a kept one."""
    kept = []
    blocked = []
    taken: set[int] = set()
    for index in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)].tolist():
        if taken.isdisjoint(regions[index]):
            kept.append(index)
            taken.update(regions[index])
        else:
            blocked.append(index)
    return kept, blocked
