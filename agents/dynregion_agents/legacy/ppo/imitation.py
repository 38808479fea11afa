"""A warm start: the network first copies another policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from dynregion_agents._inner import progress_bar
from dynregion_agents.legacy.shared.layout import Layout, present_of
from dynregion_env import DynRegionsVectorEnv, make_policy
from dynregion_env.toolkit import Case, training_seed

UPDATES = 1500
BATCH_SIZE = 512
LEARNING_RATE = 0.003
DOUBT = 0.12  # the copy does the opposite this often, so that PPO still explores


def imitate(
    model: PPO, teacher: str, cases: Sequence[Case], layout: Layout | None, seed: int
) -> None:
    """On one rollout's worth of the teacher's own days."""
    seen, done = _demonstrations(teacher, cases, layout, model.n_envs // len(cases), seed)
    optimizer = torch.optim.Adam(model.policy.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, UPDATES)
    with progress_bar("imitation updates", UPDATES, shown=True) as advance:
        for rows in torch.randint(len(seen), (UPDATES, BATCH_SIZE)):
            softened = DOUBT + (1 - 2 * DOUBT) * done[rows]
            distribution: Any = model.policy.get_distribution(seen[rows]).distribution
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                distribution.logits, softened, reduction="sum"
            )
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
            advance(1)


def _demonstrations(
    teacher: str,
    cases: Sequence[Case],
    layout: Layout | None,
    envs_each: int,
    seed: int,
) -> tuple[torch.Tensor, torch.Tensor]:
    """The network's inputs, and the teacher's actions."""
    inputs = []
    targets = []
    for index, case in enumerate(cases):
        envs = DynRegionsVectorEnv(envs_each, num_threads=1, instance=case)
        policy = make_policy(teacher, envs)
        present = present_of(envs, case)
        observations, info = envs.reset(seed=training_seed(seed) + index * envs_each)
        while not info:
            actions = policy(observations)
            if layout is None:
                inputs.append(observations)
                targets.append(actions)
            else:
                inputs.append(layout.pad(case, observations, present))
                targets.append(np.pad(actions, [(0, 0), (0, layout.n_pairs - case.n_bits)]))
            observations, _, _, _, info = envs.step(actions)
    seen = torch.from_numpy(np.concatenate(inputs)).float()
    done = torch.from_numpy(np.concatenate(targets)).float()
    return seen, done
