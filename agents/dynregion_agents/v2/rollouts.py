"""Playing the cities with the present network, and keeping what PPO learns from.

Cities differ in their numbers of regions, and steps in their numbers of choices. So nothing is
padded: a table has a row for each choice or region, and names the sample that it belongs to. A
sample is one env at one step, and they are numbered step by step.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from dynregion_agents.training.recipes import V2Settings
from dynregion_agents.v2.advantages import BySteps, advantages_of
from dynregion_agents.v2.cities import StepResult, TwinEnvs
from dynregion_agents.v2.inputs import Choices, Indices
from dynregion_agents.v2.network import Network
from dynregion_agents.v2.turns import Values, links_among, logits_in_turn
from dynregion_env.toolkit import Observation, Twins

# Choosing is many small calls, each of which hands the GIL over. It is faster if one thread does it
# alone, while the others are in the simulator.
_CHOOSING = threading.Lock()


class Rollout(NamedTuple):
    choices: Choices  # their `env` is the sample
    is_on: NDArray[np.bool_]  # (choices,)
    logits: NDArray[np.float32]  # (choices,): with which they were drawn
    regions: Observation  # (rows, inputs): the critic's
    region_sample: Indices  # (rows,)
    advantages: BySteps
    returns: BySteps


@torch.inference_mode()
def play(
    network: Network, settings: V2Settings, cities: Sequence[TwinEnvs], random: np.random.Generator
) -> Rollout:
    for city in cities:
        city.make_twins_alike()
    n_steps = settings.twin_steps
    envs_each = cities[0].envs.num_envs
    all_choices = []
    all_logits = []
    all_on = []
    outcomes: list[StepResult] = []
    seen = [[city.observations] for city in cities]
    for _ in range(n_steps):
        choices = _joined([city.choices for city in cities], envs_each)
        bars = random.logistic(size=len(choices.env))  # a logit tops one with its own probability
        logits = _logits(network, choices, bars)
        is_on = logits > bars

        ends = np.cumsum([len(city.choices.env) for city in cities])
        outcomes += map(TwinEnvs.step, cities, np.split(is_on, ends[:-1]))
        all_choices.append(choices)
        all_logits.append(logits)
        all_on.append(is_on)
        for city, observations in zip(cities, seen, strict=True):
            observations.append(city.observations)

    n_envs = len(cities) * envs_each
    regions, region_sample = _regions(cities, seen)
    rewards = np.reshape([outcome.rewards for outcome in outcomes], (n_steps, n_envs))
    is_over = np.reshape([outcome.is_over for outcome in outcomes], (n_steps, n_envs))
    values = network.critic(regions, region_sample, (n_steps + 1) * n_envs).view(-1, n_envs)

    # Twins share a day's luck, so taking off their mean leaves what the actions did.
    twins = Twins(settings.twins)
    rewards = twins.centred(rewards)
    centred_values = twins.centred(values.double().numpy())
    advantages = advantages_of(rewards, centred_values, is_over, settings.gae_lambda)
    return Rollout(
        choices=_joined(all_choices, n_envs),
        is_on=np.concatenate(all_on),
        logits=np.concatenate(all_logits, dtype=np.float32),
        regions=regions,
        region_sample=region_sample,
        advantages=advantages,
        returns=advantages + centred_values[:-1],
    )


def _logits(network: Network, choices: Choices, bars: Values) -> Values:
    if not len(choices.env):  # as at night
        return np.zeros(0)
    with _CHOOSING:
        links = links_among(choices, network.inputs)
        alone, pushes = network.actor(choices, links)
        return logits_in_turn(alone.numpy(), pushes.numpy(), links, bars)


def _joined(parts: Sequence[Choices], envs_each: int) -> Choices:
    """One table, in which the parts' envs are numbered one part after the other."""
    return Choices(
        env=np.concatenate([part.env + index * envs_each for index, part in enumerate(parts)]),
        pair=np.concatenate([part.pair for part in parts]),
        inputs=np.concatenate([part.inputs for part in parts]),
        ends=np.concatenate([part.ends for part in parts]),
    )


def _regions(
    cities: Sequence[TwinEnvs], seen: Sequence[Sequence[Observation]]
) -> tuple[Observation, Indices]:
    """The critic's inputs from each city's observations, and the sample of each row."""
    envs_each = cities[0].envs.num_envs
    n_steps = len(seen[0])
    samples = np.arange(n_steps * len(cities) * envs_each).reshape(n_steps, len(cities), envs_each)
    rows = []
    row_samples = []
    for index, city in enumerate(cities):
        places = city.places.of_critic
        n_regions, n_inputs = places.shape
        rows += [step.take(places, axis=1).reshape(-1, n_inputs) for step in seen[index]]
        row_samples.append(samples[:, index].repeat(n_regions))
    return np.concatenate(rows), np.concatenate(row_samples)
