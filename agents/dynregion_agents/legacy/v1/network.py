"""The network in torch, and its two ways to learn. policy.py repeats it in NumPy."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from dynregion_agents.legacy.v1.inputs import N_CHANGES
from dynregion_agents.legacy.v1.policy import UNIT
from dynregion_agents.legacy.v1.teacher import Lessons

BATCH_SIZE = 1024
WEIGHT_DECAY = 0.5
SOFTNESS = 3.0 / UNIT  # for PPO, a support is on with the chance sigmoid(gain / SOFTNESS)


class GainNetwork(nn.Module):
    """A gain is nearly linear in what the support changes, so those inputs also reach the output
    directly.
    """

    scale: Tensor
    middle: Tensor

    def __init__(self, n_inputs: int, width: int) -> None:
        super().__init__()
        self.register_buffer("scale", torch.ones(n_inputs))
        self.register_buffer("middle", torch.zeros(n_inputs))
        self.first = nn.Linear(n_inputs, width)
        self.second = nn.Linear(width, width)
        self.third = nn.Linear(width, width // 2 + 1)
        self.last = nn.Linear(width // 2 + 1, 1)
        self.direct = nn.Linear(N_CHANGES, 1)
        for parameter in (*self.last.parameters(), *self.direct.parameters()):
            nn.init.zeros_(parameter)

    def calibrate(self, lessons: Lessons) -> None:
        """Scale each input by its usual size where it is not zero."""
        inputs = torch.from_numpy(lessons.inputs).float()
        sizes = inputs.abs().sum(0) / (inputs != 0).sum(0).clamp(min=1)
        self.scale = torch.where(sizes > 1e-3, sizes, 1)
        self.middle = (inputs / self.scale).asinh().mean(0)

    def forward(self, inputs: Tensor) -> Tensor:
        scaled = inputs / self.scale
        hidden = self.first(scaled.asinh() - self.middle).relu()
        hidden = hidden + self.second(hidden).relu()
        gains: Tensor = self.last(self.third(hidden).relu()) + self.direct(scaled[:, :N_CHANGES])
        return gains[:, 0]


def regress(network: GainNetwork, lessons: Sequence[Lessons], passes: float, rate: float) -> None:
    """Least squares, which a noisy gain does not bias.

    An error counts less where the decision is clear anyway.
    """

    def loss(inputs: Tensor, gains: Tensor) -> Tensor:
        estimates: Tensor = network(inputs)
        return (estimates - gains) ** 2 / (1 + estimates.detach() ** 2)

    _descend(network, lessons, loss, passes, rate)


def refine(
    network: GainNetwork, lessons: Sequence[Lessons], clip_range: float, passes: float, rate: float
) -> None:
    """PPO's clipped objective.

    A rollout gives the advantages of both choices, so neither has to be sampled.
    """
    before = copy.deepcopy(network).requires_grad_(False)

    def loss(inputs: Tensor, gains: Tensor) -> Tensor:
        old = _chances(before, inputs)
        new = _chances(network, inputs)
        advantages = torch.stack([old[1], -old[0]]) * gains
        ratios = new / old.clamp(min=1e-6)
        clipped = ratios.clamp(1 - clip_range, 1 + clip_range)
        return -(old * torch.minimum(ratios * advantages, clipped * advantages)).sum(0)

    _descend(network, lessons, loss, passes, rate)


def _chances(network: GainNetwork, inputs: Tensor) -> Tensor:
    """Of on and of off."""
    on = (network(inputs) / SOFTNESS).sigmoid()
    return torch.stack([on, 1 - on])


def _descend(
    network: GainNetwork,
    lessons: Sequence[Lessons],
    loss: Callable[[Tensor, Tensor], Tensor],
    passes: float,
    rate: float,
) -> None:
    inputs, gains, weights = (
        torch.from_numpy(np.concatenate(parts)) for parts in zip(*lessons, strict=True)
    )
    n_updates = max(10, round(passes * len(gains) / BATCH_SIZE))
    optimizer = torch.optim.AdamW(network.parameters(), rate, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, rate, n_updates + 1, pct_start=0.15, cycle_momentum=False
    )
    for _ in range(n_updates):
        rows = torch.randint(len(gains), (BATCH_SIZE,))
        optimizer.zero_grad()
        losses = loss(inputs[rows].float(), gains[rows] / UNIT)
        torch.autograd.backward((weights[rows] * losses).mean())
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        schedule.step()
