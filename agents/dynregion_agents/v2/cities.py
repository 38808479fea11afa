"""The cities that are trained on. In each, groups of twins play the same day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.v2.inputs import Inputs
from dynregion_agents.v2.reward_scale import reward_scale
from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import Case, Twins, training_seed


class StepResult(NamedTuple):
    """Of one step, for each env."""

    rewards: NDArray[np.float64]
    is_over: NDArray[np.bool_]


class TwinEnvs:
    """Some groups of twins in one case. Its days go on where they stopped."""

    def __init__(self, case: Case, inputs: Inputs, n_envs: int, twins: Twins, seed: int) -> None:
        self.envs = DynRegionsVectorEnv(
            n_envs,
            num_threads=1,
            autoreset_mode="SameStep",
            instance=case,
            observation="previews",
        )
        self.places = inputs.places_in(case)
        self.noise = 0.0  # the running mean of its squared advantages
        self._n_bits = case.n_bits
        self._firsts = twins.firsts(n_envs)
        self._reward_scale = reward_scale(case)
        self.envs.reset(seed=(seed + self._firsts).tolist())

    def make_twins_alike(self) -> None:
        self.observations, _ = self.envs.reset(options={"copy_from": self._firsts})
        self.choices = self.places.choices(self.observations)

    def step(self, is_on: NDArray[np.bool_]) -> StepResult:
        """`is_on` answers each of `choices`."""
        actions = np.zeros((self.envs.num_envs, self._n_bits), np.int8)
        actions[self.choices.env, self.choices.pair] = is_on
        self.observations, rewards, is_over, _, _ = self.envs.step(actions)
        self.choices = self.places.choices(self.observations)
        return StepResult(self._reward_scale * rewards, is_over)


class Cities:
    """All cases. A rollout plays as many of them as there are groups of twins."""

    def __init__(
        self, cases: Sequence[Case], inputs: Inputs, n_envs: int, twins: Twins, threads: int
    ) -> None:
        self._inputs = inputs
        self._twins = twins
        n_groups = twins.n_groups(n_envs)
        n_copies = math.ceil(min(threads, n_groups) / len(cases))  # so that every thread has a city
        self._cases = list(cases) * n_copies
        self._n_picked = min(n_groups, len(self._cases))
        self.n_teams = min(threads, self._n_picked)
        self._envs_each = twins.size * math.ceil(n_groups / self._n_picked)
        self.n_envs = self._n_picked * self._envs_each
        self._opened: dict[int, TwinEnvs] = {}

    def seed(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._first_seed = training_seed(seed)

    def pick(self) -> list[list[TwinEnvs]]:
        """The next rollout's cities, in a team for each thread."""
        indices = self._random.permutation(len(self._cases))[: self._n_picked].tolist()
        indices.sort(key=lambda index: self._cases[index].instance.n_orders)  # for even teams
        picked = [self._city(index) for index in indices]
        return [picked[team :: self.n_teams] for team in range(self.n_teams)]

    def _city(self, index: int) -> TwinEnvs:
        if index not in self._opened:
            self._opened[index] = TwinEnvs(
                self._cases[index],
                self._inputs,
                self._envs_each,
                self._twins,
                seed=self._first_seed + index * self._envs_each,
            )
        return self._opened[index]
