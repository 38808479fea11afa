"""Many cities as one Stable-Baselines3 vector env, in which runs of twins play the same day.

Most of a day's cost is luck, and twins share it. So rewards are centred on their mean, and so are the values.
"""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from dynregion_agents.v2.inputs import N_CITY, N_PAIR, N_REGION, open_pairs, places_in
from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import Case, training_seed

SLOTS = 16  # for the pairs that matter. In the rare step that has more, the last ones stay off.
REWARD_MINUTES = 50.0  # a reward's unit, in minutes of one order's waiting
NOISE_MEMORY, NOISE_FLOOR = 0.9, 0.3  # of a city's mean squared advantage: its decay, and the median city's share added


def split(rows: Any, n_regions: int) -> tuple[Any, Any, Any]:
    """Views of a batch, as an array or a tensor: its city, its regions, and its slots.

    A region ends in a 1 if it is real, and a slot in its giver and receiver.
    """
    end = N_CITY + n_regions * (N_REGION + 1)
    city, regions, slots = rows[:, :N_CITY], rows[:, N_CITY:end], rows[:, end:]
    return city, regions.reshape(len(rows), n_regions, -1), slots.reshape(len(rows), SLOTS, -1)


class _City:
    """Some runs of twins in one case. Its days go on where they stopped."""

    def __init__(self, case: Case, n_envs: int, twins: int, seed: int) -> None:
        self.envs = DynRegionsVectorEnv(
            n_envs, num_threads=1, autoreset_mode="SameStep", instance=case, observation="previews"
        )
        self.places, self.firsts = places_in(case), np.arange(n_envs) // twins * twins
        self.scale = max(case.instance.n_orders, 1) / REWARD_MINUTES
        self.noise = 0.0
        self.envs.reset(seed=(seed + self.firsts).tolist())

    def show(self, observations: Any, city: Any, regions: Any, slots: Any) -> None:
        places, (env, pair) = self.places, open_pairs(self.places, observations)
        slot = np.arange(len(env)) - np.searchsorted(env, env)
        self.chosen = env, slot, pair = env[slot < SLOTS], slot[slot < SLOTS], pair[slot < SLOTS]
        city[:] = observations[:, places.city[0]]
        regions[:, : len(places.regions), :-1] = observations[:, places.regions]
        regions[:, : len(places.regions), -1] = 1
        slots[env, slot, :N_PAIR] = observations[env[:, None], places.pairs[pair]]
        slots[env, slot, N_PAIR:] = places.ends[pair]

    def step(self, bits: Any, *tables: Any) -> tuple[Any, Any]:
        (env, slot, pair), actions = self.chosen, np.zeros(self.envs.action_space.shape or (), np.int8)
        actions[env, pair] = bits[env, slot]
        observations, rewards, over, _, _ = self.envs.step(actions)
        self.show(observations, *tables)
        return self.scale * rewards, over


class TwinCities(VecEnv):
    """Each `reset` picks some of the cases, and makes the twins in them alike again. It starts no new day."""

    def __init__(self, cases: Sequence[Case], n_envs: int, twins: int, threads: int = 1) -> None:
        n_runs = -(-n_envs // twins)
        copies = -(-min(threads, n_runs) // len(cases))  # of each case, so that every thread has one
        self._n_picked = min(n_runs, copies * len(cases))
        self._cases, self._twins, self._each = list(cases) * copies, twins, twins * -(-n_runs // self._n_picked)
        self.n_regions = max(case.regions.n_regions for case in cases)
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        size = N_CITY + self.n_regions * (N_REGION + 1) + SLOTS * (N_PAIR + 2)
        super().__init__(
            self._n_picked * self._each, spaces.Box(-1, self.n_regions, (size,)), spaces.MultiBinary(SLOTS)
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._random, self._first_seed = np.random.default_rng(seed), training_seed(seed or 0)
        self._cities: dict[int, _City] = {}
        return [seed] * self.num_envs

    def reset(self) -> Any:
        turns = self._random.permutation(len(self._cases))[: self._n_picked].tolist()
        for turn in set(turns) - set(self._cities):
            self._cities[turn] = _City(self._cases[turn], self._each, self._twins, self._first_seed + turn * self._each)
        self._picked = [self._cities[turn] for turn in turns]
        rows, parts = self._blank()
        for city, tables in zip(self._picked, parts, strict=True):
            city.show(city.envs.reset(options={"copy_from": city.firsts})[0], *tables)
        return rows

    def levelled(self, advantages: Any) -> Any:
        """Divided by each city's usual noise, or else the overloaded ones would drown all others."""
        squares = (advantages**2).reshape(len(advantages), self._n_picked, -1).mean(axis=(0, 2))
        for city, square in zip(self._picked, squares, strict=True):
            if square > 1e-6:  # not at night
                city.noise = NOISE_MEMORY * (city.noise or square) + (1 - NOISE_MEMORY) * square
        noise = np.maximum([city.noise for city in self._picked], squares / 2)
        return advantages * np.repeat((noise + NOISE_FLOOR * np.median(noise) + 1e-6) ** -0.5, self._each)

    def step_async(self, actions: Any) -> None:
        self._actions = actions.reshape(self._n_picked, self._each, SLOTS)

    def step_wait(self) -> VecEnvStepReturn:
        rows, parts = self._blank()
        each = map if self._pool is None else self._pool.map  # the simulator releases the GIL
        results = each(lambda city, bits, tables: city.step(bits, *tables), self._picked, self._actions, parts)
        rewards, over = (np.concatenate(part) for part in zip(*results, strict=True))
        return rows, centred(rewards, self._twins), over, [{}] * self.num_envs

    def _blank(self) -> tuple[Any, list[tuple[Any, Any, Any]]]:
        rows = np.zeros((self.num_envs, *(self.observation_space.shape or ())), np.float32)
        return rows, [split(part, self.n_regions) for part in rows.reshape(self._n_picked, self._each, -1)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs  # the library asks only for the render mode

    def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError("TwinCities has no single envs.")

    set_attr = env_method = env_is_wrapped = _refuse


def centred(values: Any, twins: int) -> Any:
    """For arrays or tensors. Without twins, they stay as they are."""
    runs = values.reshape(-1, twins)
    return (runs - runs.mean(1)[:, None]).reshape(values.shape) if twins > 1 else values


class TwinRollouts(RolloutBuffer):
    """Its minibatches keep twins together, so that their values can be centred."""

    def __init__(self, *arguments: Any, twins: int, envs: TwinCities, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._twins, self._envs = twins, envs

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        levelled = self._envs.levelled(self.advantages).astype(np.float32)
        parts = self.observations, self.actions.astype(np.float32), self.values, self.log_probs, levelled, self.returns
        runs = [torch.from_numpy(part).view(-1, self._twins, *part.shape[2:]) for part in parts]
        n_batches = max(1, round(self.values.size / (batch_size or self.values.size)))
        for rows in torch.randperm(len(runs[0])).tensor_split(min(n_batches, len(runs[0]))):
            yield RolloutBufferSamples(*(part[rows].flatten(0, 1) for part in runs))
