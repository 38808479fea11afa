"""Beam search through a known day: several plans go on side by side, and the best one wins."""

from typing import NamedTuple, TypeAlias

import numpy as np

from dynregion_baselines.search import Gains, Search
from dynregion_env.toolkit import Action, Forecast, Observation

ROUND_OFF = 1e-9

Plan: TypeAlias = list[tuple[Observation, Action]]  # what it will see and do, step by step


class Branch(NamedTuple):
    """One more action for the plan in a row of the forecast."""

    promise: float  # the plan's rewards so far, and the return of a rollout with this action
    row: int
    action: Action


def beam_search(search: Search, days: Forecast, epochs: int) -> Plan:
    """`days` has a copy of the true future for each plan of the beam."""
    plans: list[Plan] = [[]]
    earned = np.zeros(days.num_envs)
    is_over = False
    while not is_over:
        seen = days.observations
        branches = [
            Branch(earned[row] + worth, row, action)
            for row in range(len(plans))
            for worth, action in _tried(search, days, row, seen[row], epochs)
        ]
        kept = _most_promising(branches, days.num_envs)
        plans = [[*plans[row], (seen[row], action)] for _, row, action in kept]

        kept += [kept[0]] * (days.num_envs - len(kept))  # the spare rows must step too
        rows = [branch.row for branch in kept]
        days.reset(options={"copy_from": rows})
        _, rewards, terminated, _, _ = days.step([branch.action for branch in kept])
        earned = earned[rows] + rewards
        is_over = bool(terminated.any())
    return plans[np.argmax(earned[: len(plans)])]


def _tried(
    search: Search, days: Forecast, row: int, seen: Observation, epochs: int
) -> list[tuple[float, Action]]:
    """All actions that the search meets while it improves that of `rule`, each with its return."""
    rows = slice(row, row + 1)
    tried: dict[bytes, tuple[float, Action]] = {}

    def judge(actions: Action) -> Gains:
        returns = search.returns(days, actions, epochs, rows)[:, 0]
        for worth, action in zip(returns, actions, strict=True):
            tried[action.tobytes()] = worth, action
        gains: Gains = returns[1:] - returns[0] - ROUND_OFF
        return gains

    best = search.improve(days, seen, search.base_policy(seen), judge, row)
    if best.tobytes() not in tried:
        judge(best[None])
    return list(tried.values())


def _most_promising(branches: list[Branch], width: int) -> list[Branch]:
    """Those of equal promise nearly always lead to the same day, so only the first is kept."""
    kept: list[Branch] = []
    for branch in sorted(branches, key=lambda branch: -branch.promise):
        if not kept or kept[-1].promise - branch.promise > ROUND_OFF:
            kept.append(branch)
    return kept[:width]
