"""The planner's search with learned parts."""

from collections.abc import Callable

import numpy as np

from dynregion_baselines._inner import Questions, Survey
from dynregion_baselines.planner_v2.beliefs import Beliefs
from dynregion_baselines.planner_v2.judge import cost_scale, shipped_judge, unit_of
from dynregion_baselines.planner_v2.shortage import surcharge, unseen_gains
from dynregion_baselines.sampling import USUAL_FUTURES, SamplingPlanner
from dynregion_baselines.search import Gains, Search, best_first
from dynregion_env.toolkit import Action, EnvLike, Forecast, Observation, top_level

EPOCHS = 10
CANDIDATES = 24
SWEEPS = 8
# What one rollout must be expected to gain, with the usual futures and in a city of so many orders.
USUAL_PRICE = 0.0035
USUAL_ORDERS = 800


@top_level
class PlannerV2Policy(SamplingPlanner):
    """Adds supports best first, as a network judges them, and samples futures where it is unsure.

    It plans for the env's present, and for its weights of the built-in cost.

    Args:
        env: A single or a vector env.
        futures: The most sampled futures on which a support is played; 0 leaves all to the network.
            By default 32, and fewer from 5,000 orders on. With more, it also samples for
            smaller doubts.
        seed: For the futures.
    """

    _is_built_in = True
    _derived = ("_search", "_surveys", "_judge", "_scale")

    def __init__(self, env: EnvLike, futures: int | None = None, seed: int = 0) -> None:
        super().__init__(env, futures, EPOCHS, CANDIDATES, seed)
        self._derive()

    @property
    def fingerprint(self) -> str:
        """A benchmark plays its stored days again if this changes."""
        return self._judge.fingerprint

    def act(self, observation: Observation) -> Action:
        case = self._present.case
        actions = np.zeros((self._present.n_rows, case.n_bits), np.int8)
        for row, seen in self._present.running(observation):
            actions[row] = self._plan(row, seen)
        return actions.reshape(*np.shape(observation)[:-1], case.n_bits)

    def _plan(self, row: int, observation: Observation) -> Action:
        """A sweep adds at most one support for each region. Its neighbours are then judged anew."""
        case = self._present.case
        regions = case.regions.pairs
        if row not in self._surveys:
            self._surveys[row] = Survey(self._present, row, self._scale)
        sampled = self._futures_at(row, observation)

        action = np.zeros(case.n_bits, np.int8)
        asked = self._surveys[row].begin()
        for _ in range(SWEEPS):
            if not len(asked.pairs):
                break
            gains = self._gains(action, asked, sampled)
            kept, _ = best_first(gains, regions[asked.pairs].tolist())
            if not kept:
                break
            action[asked.pairs[kept]] = 1

            has_changed = np.zeros(case.regions.n_regions, np.bool_)
            has_changed[regions[asked.pairs[kept]]] = True
            wanted = case.open_pairs(observation) & has_changed[regions].any(axis=1)
            asked = self._surveys[row].beside(action, wanted)
        return action

    def _gains(self, action: Action, asked: Questions, sampled: Callable[[], Forecast]) -> Gains:
        """Of adding each support. All meet the same futures, and only the unsure ones meet more."""
        means, spreads = self._judge.estimates(asked.questions)
        unseen = unseen_gains(asked.questions)
        means = means + unseen
        if not self._n_futures:
            return means

        beliefs = Beliefs(means, spreads, self._present.case.regions.pairs[asked.pairs])
        price = self._price * surcharge(asked.questions)
        racing = np.arange(len(means))
        for rows in self._rounds():
            racing = beliefs.worth_sampling(racing, price)[: self._n_candidates]
            if not len(racing):
                break
            played = self._played(sampled(), action, asked.pairs[racing], rows)
            beliefs.add(racing, played + unseen[racing, None])
        return beliefs.gains

    @property
    def _price(self) -> float:
        """A rollout is slower in a larger city, and the worth of the n-th falls as n^-1.5."""
        size = self._present.case.instance.n_orders / USUAL_ORDERS
        return float(USUAL_PRICE * size**0.5 * (USUAL_FUTURES / self._n_futures) ** 1.5)

    def _played(self, futures: Forecast, action: Action, pairs: np.ndarray, rows: slice) -> Gains:
        """What each of these supports gains on each of those futures, in the judge's unit."""
        actions = np.tile(action, (1 + len(pairs), 1))
        actions[1 + np.arange(len(pairs)), pairs] = 1
        returns = self._search.returns(futures, actions, self._epochs, rows)
        gains: Gains = (returns[1:] - returns[0]) / unit_of(futures.instance, self._scale)
        return gains

    def _derive(self) -> None:
        case = self._present.case
        self._search = Search(case, self._n_candidates)
        self._judge = shipped_judge()
        self._scale = cost_scale(case.day.weights)
        self._surveys: dict[int, Survey] = {}
