"""What `planner` and `planner-v2` share beside the search: their parameters, and their futures."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from dynregion_env.toolkit import EnvLike, Expert, Forecast, Observation, Present, whole_number

USUAL_FUTURES = 32
MOST_ORDERS = 160_000  # in all futures, so that a metropolis gets fewer
FIRST_FUTURES = 4  # and then twice as many in all, with each round


class SamplingPlanner(Expert):
    for_builtin_cost = True

    def __init__(
        self, env: EnvLike, futures: int | None, epochs: int, candidates: int, seed: int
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

    def _seed_at(self, observation: Observation) -> int:
        time_bits = int(observation[:1].view(np.uint32)[0])
        entropy = [self._seed, self._day_seed, time_bits]
        return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])

    def _futures_at(self, row: int, observation: Observation) -> Callable[[], Forecast]:
        """They are drawn when they are first asked for, since many epochs need none."""

        @functools.cache
        def sampled() -> Forecast:
            seed = self._seed_at(observation)
            return self._present.forecast(row, self._n_futures, seed, "sampled")

        return sampled

    def _rounds(self) -> Iterator[slice]:
        """The futures of each round of a race."""
        done = 0
        while done < self._n_futures:
            end = min(max(FIRST_FUTURES, 2 * done), self._n_futures)
            yield slice(done, end)
            done = end
