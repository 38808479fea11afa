"""The losses of PPO (Schulman et al., 2017), summed over some samples of a rollout."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from dynregion_agents.v2.advantages import BySteps
from dynregion_agents.v2.inputs import Choices, Indices
from dynregion_agents.v2.network import Network
from dynregion_agents.v2.rollouts import Rollout
from dynregion_agents.v2.turns import links_among
from dynregion_env.toolkit import Twins


class ActorTerms(NamedTuple):
    gain: Tensor  # the clipped objective
    entropy: Tensor


def actor_terms(
    network: Network, rollout: Rollout, samples: Indices, clip_range: float
) -> ActorTerms:
    rows = _rows_of(samples, rollout.choices.env)
    choices = Choices._make(column.take(rows, axis=0) for column in rollout.choices)
    is_on = torch.from_numpy(rollout.is_on[rows])
    links = links_among(choices, network.inputs)
    alone, pushes = network.actor(choices, links)
    logits = alone.index_add(0, torch.from_numpy(links.later), pushes * is_on[links.earlier])

    # Each choice has a ratio of its own. A step's product would be clipped in any large city.
    sign = torch.where(is_on, 1.0, -1.0)
    log_chance = logsigmoid(sign * logits)
    old_log_chance = logsigmoid(sign * torch.from_numpy(rollout.logits[rows]))
    ratio = (log_chance - old_log_chance).exp()
    clipped = ratio.clamp(1 - clip_range, 1 + clip_range)

    advantage = _entries(rollout.advantages, choices.env)
    gain = torch.minimum(advantage * ratio, advantage * clipped)
    entropy = -logsigmoid(-logits) - logits * logits.sigmoid()
    return ActorTerms(gain.sum(), entropy.sum())


def critic_error(network: Network, rollout: Rollout, samples: Indices, twins: Twins) -> Tensor:
    """The values are centred, so the critic learns only what tells twins apart."""
    rows = _rows_of(samples, rollout.region_sample)
    regions = rollout.regions.take(rows, axis=0)
    values = network.critic(regions, rollout.region_sample[rows], rollout.returns.size)[samples]
    return (twins.centred(values) - _entries(rollout.returns, samples)).square().sum()


def _rows_of(samples: Indices, sample_of_row: Indices) -> Indices:
    """The rows of a table that belong to those samples. `np.isin` is slower."""
    last_sample = max(samples.max(), sample_of_row.max(initial=0))
    is_wanted = np.zeros(last_sample + 1, np.bool_)
    is_wanted[samples] = True
    return np.flatnonzero(is_wanted.take(sample_of_row))


def _entries(table: BySteps, samples: Indices) -> Tensor:
    return torch.from_numpy(table.take(samples).astype(np.float32))
