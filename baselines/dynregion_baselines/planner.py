"""A policy that looks ahead on forecasts."""

from typing import Any

import numpy as np

from dynregion_baselines.search import Gains, Search
from dynregion_env.toolkit import Action, Expert, Forecast, Observation, Present, top_level, whole_number

USUAL_FUTURES, MOST_ORDERS = 32, 160_000  # in all futures, so that a metropolis gets fewer
FIRST_FUTURES = 4  # and then twice as many in all, with each round
# In standard errors of a candidate's mean gain: where it leaves the race, and what a kept gain must exceed.
HOPELESS, SURE, CAUTION = -1.0, 2.5, 0.3
# In minutes of waiting: a usual spread of gains, lest a few equal ones look sure; and the least gain on known orders.
USUAL_SPREAD, KNOWN_MARGIN = 15.0, 3.0


@top_level
class PlannerPolicy(Expert):
    """Improves the action of `rule` by rollouts. It plans for the env's present, and for its cost weights.

    futures: the most sampled futures on which a candidate is played; 0 plays the known orders only. By default 32, and
        fewer from 5,000 orders on.
    epochs: a rollout's length. candidates: the most flips that are played at a time.
    """

    def __init__(
        self, env: Any, futures: int | None = None, epochs: int = 10, candidates: int = 24, seed: int = 0
    ) -> None:
        self.attach(env)
        self._present = Present(env)
        if futures is None:
            futures = min(
                USUAL_FUTURES, max(FIRST_FUTURES, MOST_ORDERS // max(self._present.case.instance.n_orders, 1))
            )
        self._n_futures = whole_number("futures", futures, 0, 4096)
        self._epochs = whole_number("epochs", epochs, 1, 1000)
        self._n_candidates = whole_number("candidates", candidates, 1)
        self._seed, self._day_seed = whole_number("seed", seed), 0
        self._search = Search(self._present.case, self._n_candidates)

    @property
    def sees_future(self) -> bool:
        """On a recorded day, its futures are drawn from that same day."""
        return self._n_futures > 0 and self._present.case.foretells

    def reset(self, seed: int) -> None:
        self._day_seed = seed

    def act(self, observation: Observation) -> Action:
        actions = self._search.base_policy(observation)
        rows = actions.reshape(-1, actions.shape[-1])
        for row, seen in self._present.running(observation):
            if len(self._search.flips(seen, rows[row])):
                rows[row] = self._plan(row, seen, rows[row])
        return actions

    def _plan(self, row: int, observation: Observation, action: Action) -> Action:
        entropy = [self._seed, self._day_seed, int(observation[:1].view(np.uint32)[0])]  # the last is the time
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        known = self._present.forecast(row, 1, seed, "none")
        sampled: list[Forecast] = []

        def judge(actions: Action) -> Gains:
            if not self._n_futures:
                returns = self._search.returns(known, actions, self._epochs)[:, 0]
                gains: Gains = returns[1:] - returns[0] - KNOWN_MARGIN * self._search.minute(known)
                return gains
            sampled[:] = sampled or [self._present.forecast(row, self._n_futures, seed, "sampled")]
            return self._race(sampled[0], actions)

        return self._search.improve(known, observation, action, judge)

    def _race(self, futures: Forecast, actions: Action) -> Gains:
        """All candidates meet the same futures, and only the undecided ones meet more."""
        gains = np.zeros((len(actions) - 1, self._n_futures))
        verdicts, racing, done = np.zeros(len(gains)), np.arange(len(gains)), 0
        usual_spread = USUAL_SPREAD * self._search.minute(futures)
        while len(racing) and done < self._n_futures:
            rows = slice(done, min(max(FIRST_FUTURES, 2 * done), self._n_futures))
            returns = self._search.returns(futures, actions[np.append(0, racing + 1)], self._epochs, rows)
            gains[racing, rows], done = returns[1:] - returns[0], rows.stop
            mean, variance = gains[racing, :done].mean(axis=1), gains[racing, :done].var(axis=1)
            error = np.sqrt((variance + usual_spread**2 / done) / max(done - 1, 1))
            verdicts[racing] = mean - CAUTION * error
            racing = racing[(mean > HOPELESS * error) & (mean < SURE * error)]
        return verdicts

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_search": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state, _search=Search(state["_present"].case, state["_n_candidates"]))
