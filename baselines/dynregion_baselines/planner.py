"""A policy that looks ahead on forecasts."""

import os

import numpy as np

from dynregion_baselines._inner import PairwisePlayer, mlp_from
from dynregion_baselines.sampling import SamplingPlanner
from dynregion_baselines.search import Gains, Search
from dynregion_env.toolkit import Action, EnvLike, Expert, Forecast, Mlp, Observation, top_level

# In standard errors of a candidate's mean gain.
HOPELESS = -1.0  # it leaves the race below this
SURE = 2.5  # and above this
CAUTION = 0.3  # what a kept gain must exceed

# In minutes of waiting.
USUAL_SPREAD = 15.0  # of gains, lest a few equal ones look sure
KNOWN_MARGIN = 3.0  # the least gain on known orders


@top_level
class PlannerPolicy(SamplingPlanner):
    """Improves the action of `rule` by rollouts on sampled futures.

    It plans for the env's present, and for its weights of the built-in cost.

    Args:
        env: A single or a vector env.
        futures: The most sampled futures on which a candidate is played; 0 plays the known orders
            only. By default 32, and fewer from 5,000 orders on.
        epochs: A rollout's length.
        candidates: The most changes of an action that are played at a time.
        seed: For the futures.
        base: An `Mlp` or its file, to take the place of `rule`: as the action to improve, and in
            the rollouts.
    """

    _is_built_in = True
    _network: Mlp | None = None
    _player: Expert | None = None  # that network's
    _derived = ("_search",)

    def __init__(
        self,
        env: EnvLike,
        futures: int | None = None,
        epochs: int = 10,
        candidates: int = 24,
        seed: int = 0,
        base: Mlp | str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__(env, futures, epochs, candidates, seed)
        if base is not None:
            self._network = mlp_from("base", base)
            self._player = PairwisePlayer(env, self._network)
        self._derive()

    @property
    def fingerprint(self) -> str | None:
        """A benchmark plays its stored days again if this changes."""
        return None if self._network is None else self._network.fingerprint

    def act(self, observation: Observation) -> Action:
        base_policy = self._search.base_policy if self._player is None else self._player.act
        actions = base_policy(observation)
        rows = actions.reshape(-1, actions.shape[-1])
        for row, seen in self._present.running(observation):
            if len(self._search.flips(seen, rows[row])):
                rows[row] = self._plan(row, seen, rows[row])
        return actions

    def _plan(self, row: int, observation: Observation, action: Action) -> Action:
        known = self._present.forecast(row, 1, self._seed_at(observation), "none")
        sampled = self._futures_at(row, observation)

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
        usual_spread = USUAL_SPREAD * self._search.minute(futures)
        for rows in self._rounds():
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
            if not len(racing):
                break
        return verdicts

    def _derive(self) -> None:
        self._search = Search(self._present.case, self._n_candidates, self._network)
