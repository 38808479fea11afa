"""Your own network, from random weights to a score: PPO in plain torch. Copy this file, and change it.

    python examples/train_torch.py [--seed 0] [--updates 600]

docs/tutorial.md explains it. It needs the [train] extra.
"""

import argparse
import functools
from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import dynregion_env
from dynregion_env import Padded
from dynregion_env.toolkit import FEATURES, suite_tasks, training_cases, training_seed

TWINS, EPOCHS = 8, 30  # envs that play the same day; steps between two updates
MATTERS = len(FEATURES["pairs"])  # a pair's previews follow its features, and this flag comes first
LAMBDA, CLIP, ENTROPY, LEARNING_RATE, WIDTH = 0.95, 0.2, 0.03, 0.003, 64


def unsquashed(features: Tensor) -> Tensor:
    """The observation holds x / (|x| + k). Costs add up, so this gives back nearly x / k."""
    return features / (1.1 - features.abs())


class Network(nn.Module):
    """One small actor scores every pair, and one small critic values every region, so any city fits."""

    def __init__(self, space: gym.spaces.Dict) -> None:
        super().__init__()
        n_city, n_region, n_pair = (space[table].shape[-1] for table in ("city", "regions", "pairs"))
        n_inputs = n_pair + 2 * n_region + n_city
        self.actor = nn.Sequential(nn.Linear(n_inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, n_pair - MATTERS))
        nn.init.zeros_(self.actor[-1].weight)
        self.critic = nn.Sequential(nn.Linear(n_region + n_city, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def logits(self, pairs: Tensor) -> Tensor:
        """The actor gives the slopes of a linear function of the pair's previews."""
        slopes = self.actor(3 * pairs)
        previews = unsquashed(pairs[:, MATTERS + 1 : MATTERS + slopes.shape[1]])
        return slopes[:, 0] - 1 + (slopes[:, 1:] * previews).sum(1)

    def values(self, regions: Tensor, env: Tensor, n_envs: int) -> Tensor:
        """Centred on each run of twins, like the rewards: the day's luck is the same for them all."""
        totals = torch.zeros(n_envs).index_add(0, env, self.critic(unsquashed(regions))[:, 0])
        return centred(totals)


def centred(values: Tensor) -> Tensor:
    twins = values.view(-1, TWINS)
    return (twins - twins.mean(1, keepdim=True)).view(values.shape)


def pair_inputs(seen: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, Tensor]:
    """The env and the row of each pair that matters, and its inputs. All other pairs stay off."""
    env, row = np.nonzero(seen["pairs"][..., MATTERS])
    ends = [seen["regions"][env, seen[end][env, row]] for end in ("giver", "receiver")]
    return env, row, torch.from_numpy(np.hstack([seen["pairs"][env, row], *ends, seen["city"][env]]))


def region_inputs(seen: dict[str, np.ndarray]) -> tuple[Tensor, Tensor]:
    env, row = np.nonzero(seen["region_mask"])
    return torch.from_numpy(np.hstack([seen["regions"][env, row], seen["city"][env]])), torch.from_numpy(env)


def play(network: Network, envs: gym.vector.VectorEnv) -> list[Tensor]:
    """One stretch of a day.

    Returns each choice's inputs, bit and advantage, and each region's inputs, step and target.
    """
    seen, _ = envs.reset(options={"copy_from": np.arange(envs.num_envs) // TWINS * TWINS})  # twins start alike
    choices, regions, rewards, over = [], [region_inputs(seen)], [], [False]
    while len(rewards) < EPOCHS and not any(over):
        env, row, inputs = pair_inputs(seen)
        bits, actions = torch.bernoulli(network.logits(inputs).sigmoid()), np.zeros(envs.action_space.shape, np.int8)
        actions[env, row] = bits.numpy()
        choices.append((inputs, bits, torch.from_numpy(env) + envs.num_envs * len(rewards)))
        seen, reward, over, _, _ = envs.step(actions)
        rewards.append(reward * envs.unwrapped.instance.n_orders / 50)  # in 50 minutes of one order's waiting
        regions.append(region_inputs(seen))
    states = torch.cat([inputs for inputs, _ in regions])
    steps = torch.cat([env + envs.num_envs * turn for turn, (_, env) in enumerate(regions)])
    values = network.values(states, steps, envs.num_envs * len(regions)).view(len(regions), -1)
    if any(over):
        values[-1] = 0
        envs.reset()
    advantages = centred(torch.tensor(np.array(rewards), dtype=torch.float32)) + values[1:] - values[:-1]
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += LAMBDA * advantages[step + 1]
    inputs, bits, places = (torch.cat(parts) for parts in zip(*choices, strict=True))
    earlier = steps < advantages.numel()
    return [
        inputs,
        bits,
        advantages.flatten()[places],
        states[earlier],
        steps[earlier],
        (advantages + values[:-1]).flatten(),
    ]


def improve(network: Network, optimizer: torch.optim.Optimizer, stretches: list[list[Tensor]]) -> None:
    inputs, bits, advantages = (torch.cat([one[part] for one in stretches]) for part in range(3))
    advantages = (advantages / advantages.std()).clamp(-4, 4)
    with torch.no_grad():
        before = torch.distributions.Bernoulli(logits=network.logits(inputs)).log_prob(bits)
    for _ in range(2):
        for rows, (*_, states, steps, targets) in zip(
            torch.randperm(len(bits)).tensor_split(len(stretches)), stretches, strict=True
        ):
            policy = torch.distributions.Bernoulli(logits=network.logits(inputs[rows]))
            ratio = (policy.log_prob(bits[rows]) - before[rows]).exp()
            gain = torch.minimum(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
            error = nn.functional.smooth_l1_loss(network.values(states, steps, len(targets)), targets)
            optimizer.zero_grad()
            (error - (gain + ENTROPY * policy.entropy()).mean()).backward()
            optimizer.step()


def train(seed: int, n_updates: int) -> Network:
    torch.manual_seed(seed)
    settings = [task.env_arguments for task in suite_tasks("train", edition=2)]
    settings += [{"instance": case} for case in training_cases(36)]  # more of the same make
    cities = [
        Padded(gym.make_vec("DynRegions-v0", 2 * TWINS, num_threads=1, observation="previews", **one), max_regions=12)
        for one in settings
    ]
    for turn, envs in enumerate(cities):
        envs.reset(seed=training_seed(seed) + turn * envs.num_envs)
    network, random = Network(cities[0].single_observation_space), np.random.default_rng(seed)
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_updates)
    for _ in range(n_updates):
        with torch.no_grad():
            stretches = [play(network, cities[turn]) for turn in random.permutation(len(cities))[:5]]
        improve(network, optimizer, stretches)
        schedule.step()
    return network


def policy_of(network: Network, env: gym.Env) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """What `suite` takes: from an env to a function from an observation to an action."""

    @torch.no_grad()
    def policy(observation: dict[str, np.ndarray]) -> np.ndarray:
        _, row, inputs = pair_inputs({name: table[None] for name, table in observation.items()})
        action = np.zeros(env.action_space.shape, np.int8)
        action[row] = network.logits(inputs).numpy() > 0
        return action

    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=int, default=600)
    parser.add_argument("--days", type=int, help="of each task in the score; 20 by default")
    options = parser.parse_args()
    torch.set_num_threads(1)  # the network is too small for more
    mine = functools.partial(policy_of, train(options.seed, options.updates))
    scores = dynregion_env.suite(
        {"rule": "rule", "mine": mine}, observation="previews", wrappers={"mine": [Padded]}, days=options.days
    )
    print(scores[["policy", "score", "score_low", "score_high", "worst_task"]].round(1).to_string(index=False))
