"""PPO, in which each thread plays a team of cities and then finds the gradients of its own samples.

Stable-Baselines3's PPO needs rows of one length, which would limit the choices of a step.
"""

import functools
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from dynregion_agents.training.recipes import V2Settings
from dynregion_agents.v2.advantages import levelled
from dynregion_agents.v2.cities import Cities
from dynregion_agents.v2.inputs import Indices
from dynregion_agents.v2.losses import actor_terms, critic_error
from dynregion_agents.v2.network import Network
from dynregion_agents.v2.rollouts import Rollout, play
from dynregion_env.toolkit import Twins

VALUE_WEIGHT = 0.02  # the gradients are clipped together, and the critic's would drown the actor's
MAX_GRADIENT = 0.5


class Lesson(NamedTuple):
    """From one team's part of a minibatch. All are sums over its samples."""

    gradients: Sequence[Tensor]
    entropy: float
    value_error: float


class Ppo:
    def __init__(
        self, settings: V2Settings, cities: Cities, network: Network, threads: Executor
    ) -> None:
        self.network: nn.Module = nn.ModuleDict({"mlp_extractor": network})  # as files name it
        self.optimizer: torch.optim.Optimizer = torch.optim.Adam(network.parameters(), fused=True)
        self.rollout_steps = cities.n_envs * settings.twin_steps
        self._settings = settings
        self._cities = cities
        self._network = network
        self._parameters = list(network.parameters())
        self._threads = threads
        self._twins = Twins(settings.twins)

    def seed(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 1])
        self._cities.seed(seed)

    def update(self, learning_rate: float, logger: Logger) -> None:
        teams = self._cities.pick()
        play_team = functools.partial(play, self._network, self._settings)
        rollouts = list(self._threads.map(play_team, teams, self._random.spawn(len(teams))))
        advantages = levelled([rollout.advantages for rollout in rollouts], teams)
        rollouts = [
            rollout._replace(advantages=own)
            for rollout, own in zip(rollouts, advantages, strict=True)
        ]

        for group in self.optimizer.param_groups:
            group["lr"] = learning_rate
        logger.record("train/learning_rate", learning_rate)
        for parts in self._minibatches(rollouts):
            lessons = list(self._threads.map(self._lesson, rollouts, parts))
            n_samples = sum(map(len, parts))
            self._step(lessons, n_samples)
            entropy = sum(lesson.entropy for lesson in lessons)
            value_error = sum(lesson.value_error for lesson in lessons)
            logger.record_mean("train/entropy_loss", -entropy / n_samples)
            logger.record_mean("train/value_loss", value_error / n_samples)

    def _minibatches(self, rollouts: Sequence[Rollout]) -> Iterator[list[Indices]]:
        """Each has some samples of every rollout. Twins stay together, so as to be centred."""
        groups = [np.arange(own.returns.size).reshape(-1, self._twins.size) for own in rollouts]
        wanted = round(self.rollout_steps / self._settings.batch_size)
        n_batches = np.clip(wanted, 1, min(map(len, groups)))
        for _ in range(self._settings.epochs):
            splits = [np.array_split(self._random.permutation(own), n_batches) for own in groups]
            for parts in zip(*splits, strict=True):
                yield [part.ravel() for part in parts]

    def _lesson(self, rollout: Rollout, samples: Indices) -> Lesson:
        gain, entropy = actor_terms(self._network, rollout, samples, self._settings.clip_range)
        value_error = critic_error(self._network, rollout, samples, self._twins)
        loss = VALUE_WEIGHT * value_error - gain - self._settings.entropy * entropy
        gradients = torch.autograd.grad(loss, self._parameters)
        return Lesson(gradients, entropy.item(), value_error.item())

    def _step(self, lessons: Sequence[Lesson], n_samples: int) -> None:
        for index, parameter in enumerate(self._parameters):
            gradients = [lesson.gradients[index] for lesson in lessons]
            parameter.grad = functools.reduce(torch.add, gradients) / n_samples
        nn.utils.clip_grad_norm_(self._parameters, MAX_GRADIENT, foreach=True)
        self.optimizer.step()
