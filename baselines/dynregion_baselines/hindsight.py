"""The planner's search on the true future, to show how much is left to gain. It is no bound."""

import functools
from typing import Any

import numpy as np

from dynregion_baselines.search import Gains, Search
from dynregion_env.toolkit import Action, Expert, Forecast, Observation, Present, top_level, whole_number

ROUND_OFF = 1e-9
LATER_CANDIDATES = 6  # a later pass plays each to the end of the day


@top_level
class HindsightPolicy(Expert):
    """Plans the rest of the day, knowing it.

    The first of the `passes` looks `epochs` ahead. Each later one keeps only flips that lower the whole day's cost.
    """

    sees_future = True

    def __init__(self, env: Any, passes: int = 3, epochs: int = 24, candidates: int = 24) -> None:
        self.attach(env)
        self._present = Present(env)
        self._passes, self._epochs = whole_number("passes", passes, 1, 100), whole_number("epochs", epochs, 1, 1000)
        self._n_candidates = whole_number("candidates", candidates, 1)
        self._plans: dict[int, list[tuple[Observation, Action]]] = {}  # for each row, what it will see and do

    def reset(self, seed: int) -> None:
        self._plans.clear()

    def act(self, observation: Observation) -> Action:
        case = self._present.case
        actions = np.zeros((*case.checked(observation).shape[:-1], case.n_bits), np.int8)
        rows = actions.reshape(-1, actions.shape[-1])
        for row, seen in self._present.running(observation):
            if not self._plans.get(row) or not np.array_equal(self._plans[row][0][0], seen):
                self._plans[row] = self._plan(row)
            rows[row] = self._plans[row].pop(0)[1]
        return actions

    def _plan(self, row: int) -> list[tuple[Observation, Action]]:
        steps: list[tuple[Observation, Action]] = []
        for turn in range(self._passes):
            search = Search(
                self._present.case, min(self._n_candidates, LATER_CANDIDATES) if turn else self._n_candidates
            )
            day, over = self._present.forecast(row, 1, 0, "true"), False
            earlier, steps = np.array([action for _, action in steps], np.int8), []
            while not over:
                seen, rest = day.observations[0], earlier[len(steps) :]
                judge = functools.partial(self._gains, search, day, rest)
                action = search.improve(day, seen, rest[0] if len(rest) else search.base_policy(seen), judge)
                steps.append((seen, action))
                over = day.step(action[None])[2][0]
        return steps

    def _gains(self, search: Search, day: Forecast, rest: Action, actions: Action) -> Gains:
        """`rest` is the earlier pass's actions from now on, if there was one."""
        if len(rest):
            plans = np.repeat(rest[None], len(actions), axis=0)
            plans[:, 0] = actions
            returns = day.rollouts(plans, len(rest)).rewards[:, 0].sum(axis=1)
        else:
            returns = search.returns(day, actions, self._epochs)[:, 0]
        gains: Gains = returns[1:] - returns[0] - ROUND_OFF
        return gains
