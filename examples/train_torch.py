"""PPO in plain torch, in one file. It beats opc in about a minute.

One small network scores every pair. Groups of envs play the same day, so a group's mean return replaces the critic.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import dynregion_env
from dynregion_env.toolkit import FEATURES, case_of, training_seed

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 150
DAYS, TWINS, DISCOUNT, CLIP = 12, 8, 0.97, 0.2

torch.manual_seed(0)
envs = gym.make_vec("DynRegions-v0", DAYS * TWINS, num_threads=1)
case = case_of(envs)
tables = {"pairs": "pairs", "giver": "regions", "receiver": "regions"}
entries = np.column_stack([case.positions(table, one.name) for table, kind in tables.items() for one in FEATURES[kind]])
ready, free = case.positions("pairs", "ready"), case.positions("giver", "free")
network = nn.Sequential(nn.Linear(entries.shape[1], 64), nn.ReLU(), nn.Linear(64, 1), nn.Flatten(0))
optimizer = torch.optim.Adam(network.parameters(), 0.005)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, UPDATES)


def choices(observations: np.ndarray) -> tuple[np.ndarray, torch.Tensor]:
    """The pairs that could send a courier now, and their features. The others stay off."""
    is_open = (observations[..., ready] > 0) & (observations[..., free] > 0)
    return is_open, torch.from_numpy(4 * observations[..., entries][is_open] - 1)


def play(first_seed: int) -> tuple[torch.Tensor, ...]:
    """The features, action and advantage of every choice in one day of each env."""
    observations, info = envs.reset(seed=(first_seed + np.arange(DAYS).repeat(TWINS)).tolist())
    features, taken, opened, rewards = [], [], [], []
    while not info:
        is_open, inputs = choices(observations)
        bits, actions = torch.bernoulli(network(inputs).sigmoid()), np.zeros(is_open.shape, np.int8)
        actions[is_open] = bits.numpy()
        observations, reward, _, _, info = envs.step(actions)
        features.append(inputs), taken.append(bits), opened.append(is_open), rewards.append(reward)
    returns = np.reshape(rewards, (-1, DAYS, TWINS))
    for step in reversed(range(len(returns) - 1)):
        returns[step] += DISCOUNT * returns[step + 1]
    advantages = (returns - returns.mean(axis=2, keepdims=True)).reshape(len(returns), -1)[np.nonzero(opened)[:2]]
    return torch.cat(features), torch.cat(taken), torch.from_numpy(advantages / advantages.std()).float()


for update in range(UPDATES):
    with torch.no_grad():
        features, taken, advantages = play(training_seed(update))
        before = torch.distributions.Bernoulli(logits=network(features)).log_prob(taken)
    for rows in [part for _ in range(2) for part in torch.randperm(len(taken)).chunk(8)]:
        policy = torch.distributions.Bernoulli(logits=network(features[rows]))
        ratio = (policy.log_prob(taken[rows]) - before[rows]).exp()
        gain = torch.minimum(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
        optimizer.zero_grad()
        (-gain - 0.005 * policy.entropy()).mean().backward()
        optimizer.step()
    schedule.step()


def act(observation: np.ndarray) -> np.ndarray:
    action, inputs = choices(observation)
    action[action.copy()] = (network(inputs) > 0).numpy()
    return action


days = dynregion_env.bench(policies={"opc": "opc", "mine": lambda env: act}, days=50, jobs=1)
print(dynregion_env.summarize(days).query("metric == 'cost'").to_string(index=False))
