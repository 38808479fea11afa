"""A policy that looks ahead on forecasts."""

import functools

import numpy as np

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

USUAL_FUTURES = 32
MOST_ORDERS = 160_000  # in all futures, so that a metropolis gets fewer
FIRST_FUTURES = 4  # and then twice as many in all, with each round

# In standard errors of a candidate's mean gain.
HOPELESS = -1.0  # it leaves the race below this
SURE = 2.5  # and above this
CAUTION = 0.3  # what a kept gain must exceed

# In minutes of waiting.
USUAL_SPREAD = 15.0  # of gains, lest a few equal ones look sure
KNOWN_MARGIN = 3.0  # the least gain on known orders


@top_level
class PlannerPolicy(Expert):
    """Improves the action of `rule` by rollouts on sampled futures.

    It plans for the env's present, and for its weights of the built-in cost.

    Args:
        env: A single or a vector env.
        futures: The most sampled futures on which a candidate is played; 0 plays the known orders
            only. By default 32, and fewer from 5,000 orders on.
        epochs: A rollout's length.
        candidates: The most changes of an action that are played at a time.
        seed: For the futures.
    """

    for_builtin_cost = True
    _derived = ("_search",)

    def __init__(
        self,
        env: EnvLike,
        futures: int | None = None,
        epochs: int = 10,
        candidates: int = 24,
        seed: int = 0,
    ) -> None:
        self.attach(env)
        self._present = Present(env)
        if futures is None:
            affordable = MOST_ORDERS // max(self._present.case.instance.n_orders, 1)
            futures = min(USUAL_FUTURES, max(FIRST_FUTURES, affordable))
        self._n_futures = whole_number("futures", futures, 0, 4096)
        self._epochs = whole_number("epochs", epochs, 1, 1000)
        self._n_candidates = whole_number("candidates", candidates, 1)
        self._seed = whole_number("seed", seed)
        self._day_seed = 0
        self._derive()

    @property
    def sees_future(self) -> bool:
        """On a recorded day, its futures are drawn from that same day."""
        return self._n_futures > 0 and self._present.case.foretells

    def reset(self, seed: int) -> None:
        """Begin a day.

        Args:
            seed: The day's. The futures depend on it.
        """
        self._day_seed = seed

    def act(self, observation: Observation) -> Action:
        actions = self._search.base_policy(observation)
        rows = actions.reshape(-1, actions.shape[-1])
        for row, seen in self._present.running(observation):
            if len(self._search.flips(seen, rows[row])):
                rows[row] = self._plan(row, seen, rows[row])
        return actions

    def _plan(self, row: int, observation: Observation, action: Action) -> Action:
        time_bits = int(observation[:1].view(np.uint32)[0])
        entropy = [self._seed, self._day_seed, time_bits]
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        known = self._present.forecast(row, 1, seed, "none")

        @functools.cache
        def sampled() -> Forecast:
            return self._present.forecast(row, self._n_futures, seed, "sampled")

        def judge(actions: Action) -> Gains:
            if not self._n_futures:
                returns = self._search.returns(known, actions, self._epochs)[:, 0]
                gains: Gains = returns[1:] - returns[0] - KNOWN_MARGIN * self._search.minute(known)
                return gains
            return self._race(sampled(), actions)

        return self._search.improve(known, observation, action, judge)

    def _race(self, futures: Forecast, actions: Action) -> Gains:
        """All candidates meet the same futures, and only the undecided ones meet more."""
        gains = np.zeros((len(actions) - 1, self._n_futures))
        verdicts = np.zeros(len(gains))
        racing = np.arange(len(gains))
        done = 0
        usual_spread = USUAL_SPREAD * self._search.minute(futures)
        while len(racing) and done < self._n_futures:
            rows = slice(done, min(max(FIRST_FUTURES, 2 * done), self._n_futures))
            returns = self._search.returns(
                futures, actions[np.append(0, racing + 1)], self._epochs, rows
            )
            gains[racing, rows] = returns[1:] - returns[0]
            done = rows.stop
            mean = gains[racing, :done].mean(axis=1)
            variance = gains[racing, :done].var(axis=1)
            error = np.sqrt((variance + usual_spread**2 / done) / max(done - 1, 1))
            verdicts[racing] = mean - CAUTION * error
            racing = racing[(mean > HOPELESS * error) & (mean < SURE * error)]
        return verdicts

    def _derive(self) -> None:
        self._search = Search(self._present.case, self._n_candidates)
