"""A warm start: the network first copies another policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from dynregion_agents._inner import progress_bar
from dynregion_agents.sb3.layout import Layout, present_of
from dynregion_env import DynRegionsVectorEnv, make_policy
from dynregion_env.toolkit import Case, training_seed

UPDATES, BATCH_SIZE, LEARNING_RATE = 1500, 512, 0.003
DOUBT = 0.12  # the copy does the opposite this often, so that PPO still explores


def imitate(model: PPO, teacher: str, cases: Sequence[Case], layout: Layout | None, seed: int) -> None:
    """On one rollout's worth of the teacher's own days."""
    inputs, targets = [], []
    for turn, case in enumerate(cases):
        envs = DynRegionsVectorEnv(model.n_envs // len(cases), num_threads=1, instance=case)
        policy = make_policy(teacher, envs)
        present = present_of(envs, case)
        observations, info = envs.reset(seed=training_seed(seed) + turn * envs.num_envs)
        while not info:
            actions = policy(observations)
            inputs.append(layout.pad(case, observations, present) if layout else observations)
            targets.append(np.pad(actions, [(0, 0), (0, layout.n_pairs - actions.shape[1] if layout else 0)]))
            observations, _, _, _, info = envs.step(actions)
    seen, done = (torch.from_numpy(np.concatenate(rows)).float() for rows in (inputs, targets))
    optimizer = torch.optim.Adam(model.policy.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, UPDATES)
    with progress_bar("imitation updates", UPDATES, 0, True) as advance:
        for rows in torch.randint(len(seen), (UPDATES, BATCH_SIZE)):
            softened = DOUBT + (1 - 2 * DOUBT) * done[rows]
            distribution: Any = model.policy.get_distribution(seen[rows]).distribution
            loss = torch.nn.functional.binary_cross_entropy_with_logits(distribution.logits, softened, reduction="sum")
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
            advance(1)
