"""The planner's search on the true future, to show how much is left to gain. It is no bound."""

import functools

import numpy as np

from dynregion_baselines.beam import ROUND_OFF, Plan, beam_search
from dynregion_baselines.search import Gains, Search
from dynregion_env.toolkit import (
    Action,
    EnvLike,
    Expert,
    Forecast,
    Observation,
    Present,
    top_level,
    whole_number,
)

LATER_CANDIDATES = 6  # a later pass plays each to the end of the day


@top_level
class HindsightPolicy(Expert):
    """Plans the rest of the day, knowing its future.

    It shows how much is left to gain, and is no bound.

    Args:
        env: A single or a vector env.
        passes: Through the day. Each after the first keeps only changes that lower the whole day's
            cost.
        epochs: How far the first pass looks ahead.
        candidates: The most changes of an action that are played at a time.
        beam: How many plans the first pass follows side by side.
    """

    _is_built_in = True
    sees_future = True
    for_builtin_cost = True
    _beam = 1  # for a pickle without one

    def __init__(
        self, env: EnvLike, passes: int = 3, epochs: int = 24, candidates: int = 24, beam: int = 1
    ) -> None:
        self.attach(env)
        self._present = Present(env)
        self._passes = whole_number("passes", passes, 1, 100)
        self._epochs = whole_number("epochs", epochs, 1, 1000)
        self._n_candidates = whole_number("candidates", candidates, 1)
        self._beam = whole_number("beam", beam, 1, 4096)
        self._plans: dict[int, Plan] = {}  # by the env's row

    def reset(self, seed: int) -> None:
        """Begin a day.

        Args:
            seed: The day's. It is not needed.
        """
        self._plans.clear()

    def act(self, observation: Observation) -> Action:
        case = self._present.case
        actions = np.zeros((*case.checked(observation).shape[:-1], case.n_bits), np.int8)
        rows = actions.reshape(-1, actions.shape[-1])
        for row, seen in self._present.running(observation):
            if not self._is_on_plan(row, seen):
                self._plans[row] = self._plan(row)
            _, rows[row] = self._plans[row].pop(0)
        return actions

    def _is_on_plan(self, row: int, observation: Observation) -> bool:
        if not self._plans.get(row):
            return False
        expected, _ = self._plans[row][0]
        return np.array_equal(expected, observation)

    def _plan(self, row: int) -> Plan:
        plan = self._first_plan(row)
        for _ in range(1, self._passes):
            earlier = plan
            plan = self._improved(row, earlier, min(self._n_candidates, LATER_CANDIDATES))
            if np.array_equal(_actions_of(plan), _actions_of(earlier)):
                break  # no later pass would change it either
        return plan

    def _first_plan(self, row: int) -> Plan:
        if self._beam == 1:
            return self._improved(row, [], self._n_candidates)
        search = Search(self._present.case, self._n_candidates)
        days = self._present.forecast(row, self._beam, 0, "true")
        return beam_search(search, days, self._epochs)

    def _improved(self, row: int, earlier: Plan, n_candidates: int) -> Plan:
        """One pass through the rest of the day."""
        search = Search(self._present.case, n_candidates)
        day = self._present.forecast(row, 1, 0, "true")
        earlier_actions = _actions_of(earlier)
        plan: Plan = []
        is_over = False
        while not is_over:
            seen = day.observations[0]
            rest = earlier_actions[len(plan) :]
            start = rest[0] if len(rest) else search.base_policy(seen)
            action = search.improve(
                day, seen, start, functools.partial(self._gains, search, day, rest)
            )
            plan.append((seen, action))
            _, _, terminated, _, _ = day.step(action[None])
            is_over = terminated[0]
        return plan

    def _gains(self, search: Search, day: Forecast, rest: Action, actions: Action) -> Gains:
        """`rest` is the earlier pass's actions from now on, if there was one."""
        if len(rest):
            plans = np.repeat(rest[None], len(actions), axis=0)
            plans[:, 0] = actions
            returns = day.rollouts(plans, len(rest), builtin_cost=True).rewards[:, 0].sum(axis=1)
        else:
            returns = search.returns(day, actions, self._epochs)[:, 0]
        gains: Gains = returns[1:] - returns[0] - ROUND_OFF
        return gains


def _actions_of(plan: Plan) -> Action:
    return np.array([action for _, action in plan], np.int8)
