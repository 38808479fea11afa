"""Many cities as one Stable-Baselines3 vector env, in which groups of twins play the same day."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dynregion_agents.v2.inputs import Inputs
from dynregion_agents.v2.reward_scale import reward_scale
from dynregion_agents.v2.rows import SLOTS, RowLayout, Tables
from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import Action, Case, Observation, Twins, training_seed

# A city's noise is the running mean of its squared advantages.
NOISE_MEMORY = 0.9
NOISE_FLOOR = 0.3  # this share of the median city's is added to each


class _City:
    """Some groups of twins in one case. Its days go on where they stopped."""

    def __init__(self, case: Case, inputs: Inputs, n_envs: int, twins: Twins, seed: int) -> None:
        self.envs = DynRegionsVectorEnv(
            n_envs,
            num_threads=1,
            autoreset_mode="SameStep",
            instance=case,
            observation="previews",
        )
        self.noise = 0.0
        self._n_bits = case.n_bits
        self._places = inputs.places_in(case)
        self._firsts = twins.firsts(n_envs)
        self._reward_scale = reward_scale(case)
        self.envs.reset(seed=(seed + self._firsts).tolist())

    def make_twins_alike(self, tables: Tables) -> None:
        observations, _ = self.envs.reset(options={"copy_from": self._firsts})
        self._show(observations, tables)

    def step(self, bits: Action, tables: Tables) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """`bits` has one for each slot. Returns the rewards, and which days are over."""
        env, slot, pair = self._shown
        actions = np.zeros((self.envs.num_envs, self._n_bits), np.int8)
        actions[env, pair] = bits[env, slot]
        observations, rewards, over, _, _ = self.envs.step(actions)
        self._show(observations, tables)
        return self._reward_scale * rewards, over

    def _show(self, observations: Observation, tables: Tables) -> None:
        places = self._places
        tables.city[:] = observations[:, places.city[0]]
        real_regions = tables.regions[:, : len(places.regions)]
        real_regions[..., :-1] = observations[:, places.regions]
        real_regions[..., -1] = 1

        env, pair = places.open_pairs(observations)
        slot = np.arange(len(env)) - np.searchsorted(env, env)
        env, slot, pair = self._shown = np.stack([env, slot, pair])[:, slot < SLOTS]
        tables.slots[env, slot, :-2] = observations[env[:, None], places.pairs[pair]]
        tables.slots[env, slot, -2:] = places.ends[pair]


class TwinCities(VecEnv):
    """Each `reset` picks some of the cases, and makes the twins in them alike again.

    It starts no new day. Rewards are centred on the twins' mean.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        inputs: Inputs,
        n_envs: int,
        twins: Twins,
        threads: int = 1,
    ) -> None:
        n_groups = twins.n_groups(n_envs)
        n_copies = math.ceil(min(threads, n_groups) / len(cases))  # so that every thread has a city
        self._cases = list(cases) * n_copies
        self._n_picked = min(n_groups, len(self._cases))
        self._envs_each = twins.size * math.ceil(n_groups / self._n_picked)
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self.twins = twins
        self.layout = RowLayout(inputs, max(case.regions.n_regions for case in cases))
        super().__init__(
            self._n_picked * self._envs_each,
            spaces.Box(-1, self.layout.n_regions, (self.layout.size,)),
            spaces.MultiBinary(SLOTS),
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._random = np.random.default_rng(seed)
        self._first_seed = training_seed(seed or 0)
        self._cities: dict[int, _City] = {}
        return [seed] * self.num_envs

    def reset(self) -> Observation:
        indices = self._random.permutation(len(self._cases))[: self._n_picked]
        self._picked = [self._city(index) for index in indices.tolist()]
        rows, parts = self._blank_rows()
        for city, tables in zip(self._picked, parts, strict=True):
            city.make_twins_alike(tables)
        return rows

    def step_async(self, actions: Action) -> None:
        self._actions = actions.reshape(self._n_picked, self._envs_each, SLOTS)

    def step_wait(self) -> VecEnvStepReturn:
        rows, parts = self._blank_rows()
        for_each = map if self._pool is None else self._pool.map  # the simulator releases the GIL
        rewards, over = zip(*for_each(_City.step, self._picked, self._actions, parts), strict=True)
        centred = self.twins.centred(np.concatenate(rewards))
        return rows, centred, np.concatenate(over), [{}] * self.num_envs

    def levelled(self, advantages: NDArray[np.float32]) -> NDArray[np.float32]:
        """Divided by each city's usual noise, or else the overloaded ones would drown
        all others.
        """
        by_city = advantages.reshape(len(advantages), self._n_picked, self._envs_each)
        squares = (by_city**2).mean(axis=(0, 2))
        for city, square in zip(self._picked, squares, strict=True):
            if square > 1e-6:  # not at night
                city.noise = NOISE_MEMORY * (city.noise or square) + (1 - NOISE_MEMORY) * square

        noise = np.maximum([city.noise for city in self._picked], squares / 2)
        factors = (noise + NOISE_FLOOR * np.median(noise) + 1e-6) ** -0.5
        return np.asarray(advantages * np.repeat(factors, self._envs_each), np.float32)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[None]:
        return [None] * self.num_envs  # the library asks only for the render mode

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError("TwinCities has no single envs.")

    set_attr = env_method = env_is_wrapped = _refuse

    def _city(self, index: int) -> _City:
        if index not in self._cities:
            self._cities[index] = _City(
                self._cases[index],
                self.layout.inputs,
                self._envs_each,
                self.twins,
                seed=self._first_seed + index * self._envs_each,
            )
        return self._cities[index]

    def _blank_rows(self) -> tuple[Observation, list[Tables]]:
        """And each city's views of its own."""
        rows = np.zeros((self.num_envs, self.layout.size), np.float32)
        return rows, [self.layout.split(own) for own in np.split(rows, self._n_picked)]
