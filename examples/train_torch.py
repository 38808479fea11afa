"""Your own network, from random weights to a score: PPO in plain torch.

Copy this file, and change it.

    python examples/train_torch.py [--seed 0] [--updates 600]

docs/training.md explains it. It needs the [train] extra.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Bernoulli

import dynregion_env
from dynregion_env import Padded
from dynregion_env.toolkit import FEATURES, Twins, suite_tasks, training_cases, training_seed

TWINS = Twins(8)  # envs that play the same day, so that its luck can be taken off their rewards
STRETCH_STEPS = 30  # after so many, the twins are made alike again
STRETCHES_PER_UPDATE = 5
PASSES = 2
LAMBDA = 0.95
CLIP = 0.2
ENTROPY = 0.03
LEARNING_RATE = 0.003
WIDTH = 64
REWARD_MINUTES = 50  # a reward's unit, in minutes of one order's waiting

MATTERS = len(FEATURES["pairs"])  # a pair's previews follow its features, and this flag comes first

Tables = dict[str, np.ndarray]  # an observation under Padded
Wrappers = list[Callable[[Any], Any]]  # innermost first; each takes a single or a vector env


def unsquashed(features: Tensor) -> Tensor:
    """The observation holds x / (|x| + k). Costs add up, so this gives back nearly x / k."""
    return features / (1.1 - features.abs())


class Network(nn.Module):
    """One small actor scores every pair, and one small critic values every region, so any city
    fits.
    """

    def __init__(self, space: gym.spaces.Dict) -> None:
        super().__init__()
        n_city = space["city"].shape[-1]
        n_region = space["regions"].shape[-1]
        n_pair = space["pairs"].shape[-1]
        self.actor = nn.Sequential(
            nn.Linear(n_pair + 2 * n_region + n_city, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, n_pair - MATTERS),
        )
        nn.init.zeros_(self.actor[-1].weight)
        self.critic = nn.Sequential(
            nn.Linear(n_region + n_city, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, 1),
        )

    def logits(self, pairs: Tensor) -> Tensor:
        """The actor gives the slopes of a linear function of the pair's previews."""
        slopes = self.actor(3 * pairs)
        previews = unsquashed(pairs[:, MATTERS + 1 : MATTERS + slopes.shape[1]])
        return slopes[:, 0] - 1 + (slopes[:, 1:] * previews).sum(1)

    def values(self, regions: Tensor, states: Tensor, n_states: int) -> Tensor:
        """Sum over each state's regions. Like the rewards, the values are centred on the twins."""
        region_values = self.critic(unsquashed(regions))[:, 0]
        return TWINS.centred(torch.zeros(n_states).index_add(0, states, region_values))


class Stretch(NamedTuple):
    """Some steps of one city.

    A state is one env at one step, and they are numbered step by step.
    """

    pairs: Tensor  # the actor's inputs, for each choice
    bits: Tensor
    advantages: Tensor
    regions: Tensor  # the critic's inputs, for each region of each state
    region_states: Tensor
    targets: Tensor  # for each state


def pair_inputs(seen: Tables) -> tuple[np.ndarray, np.ndarray, Tensor]:
    """The env and the row of each pair that matters, and its inputs. All other pairs stay off."""
    env, row = np.nonzero(seen["pairs"][..., MATTERS])
    giver = seen["regions"][env, seen["giver"][env, row]]
    receiver = seen["regions"][env, seen["receiver"][env, row]]
    inputs = np.hstack([seen["pairs"][env, row], giver, receiver, seen["city"][env]])
    return env, row, torch.from_numpy(inputs)


def region_inputs(observations: list[Tables]) -> tuple[Tensor, Tensor]:
    """For the observations of several steps: each region's inputs, and its state."""
    regions = np.concatenate([seen["regions"] for seen in observations])
    city = np.concatenate([seen["city"] for seen in observations])
    mask = np.concatenate([seen["region_mask"] for seen in observations])
    state, row = np.nonzero(mask)
    inputs = np.hstack([regions[state, row], city[state]])
    return torch.from_numpy(inputs), torch.from_numpy(state)


def advantages_of(rewards: Tensor, values: Tensor) -> Tensor:
    """GAE without a discount. Both are (steps, envs), and the values have one step more."""
    advantages = TWINS.centred(rewards) + values[1:] - values[:-1]
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += LAMBDA * advantages[step + 1]
    return advantages


@torch.no_grad()
def play(network: Network, envs: gym.vector.VectorEnv) -> Stretch:
    """Go on with the city's day, from a state that the twins share."""
    n_envs = envs.num_envs
    seen, _ = envs.reset(options={"copy_from": TWINS.firsts(n_envs)})
    observations = [seen]
    pairs = []
    bits = []
    choice_states = []
    rewards = []
    for step in range(STRETCH_STEPS):
        env, row, inputs = pair_inputs(seen)
        drawn = torch.bernoulli(network.logits(inputs).sigmoid())
        actions = np.zeros(envs.action_space.shape, np.int8)
        actions[env, row] = drawn.numpy()
        seen, reward, terminated, _, _ = envs.step(actions)

        observations.append(seen)
        pairs.append(inputs)
        bits.append(drawn)
        choice_states.append(torch.from_numpy(env) + step * n_envs)
        rewards.append(reward * envs.unwrapped.instance.n_orders / REWARD_MINUTES)
        if terminated.any():
            break

    regions, region_states = region_inputs(observations)
    values = network.values(regions, region_states, len(observations) * n_envs).view(-1, n_envs)
    if terminated.any():
        values[-1] = 0
        envs.reset()
    advantages = advantages_of(torch.tensor(np.array(rewards), dtype=torch.float32), values)

    has_target = region_states < advantages.numel()  # the last observation has none
    return Stretch(
        pairs=torch.cat(pairs),
        bits=torch.cat(bits),
        advantages=advantages.flatten()[torch.cat(choice_states)],
        regions=regions[has_target],
        region_states=region_states[has_target],
        targets=(advantages + values[:-1]).flatten(),
    )


def improve(network: Network, optimizer: torch.optim.Optimizer, stretches: list[Stretch]) -> None:
    """PPO's update. A minibatch is a share of all choices, and the states of one stretch."""
    pairs = torch.cat([stretch.pairs for stretch in stretches])
    bits = torch.cat([stretch.bits for stretch in stretches])
    advantages = torch.cat([stretch.advantages for stretch in stretches])
    advantages = (advantages / advantages.std()).clamp(-4, 4)
    with torch.no_grad():
        old_log_probs = Bernoulli(logits=network.logits(pairs)).log_prob(bits)

    for _ in range(PASSES):
        minibatches = torch.randperm(len(bits)).tensor_split(len(stretches))
        for rows, stretch in zip(minibatches, stretches, strict=True):
            policy = Bernoulli(logits=network.logits(pairs[rows]))
            ratio = (policy.log_prob(bits[rows]) - old_log_probs[rows]).exp()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            gain = torch.minimum(ratio * advantages[rows], clipped * advantages[rows])
            actor_loss = -(gain + ENTROPY * policy.entropy()).mean()

            values = network.values(stretch.regions, stretch.region_states, len(stretch.targets))
            critic_loss = nn.functional.smooth_l1_loss(values, stretch.targets)

            optimizer.zero_grad()
            (actor_loss + critic_loss).backward()
            optimizer.step()


def make_cities(seed: int, wrappers: Wrappers) -> list[gym.vector.VectorEnv]:
    """The suite's training tasks, and more of the same make. Each has two groups of twins."""
    all_arguments = [task.env_arguments for task in suite_tasks("train", edition=2)]
    all_arguments += [{"instance": case} for case in training_cases(36)]
    n_envs = 2 * TWINS.size
    cities = []
    for index, arguments in enumerate(all_arguments):
        envs = gym.make_vec(
            "DynRegions-v0", n_envs, num_threads=1, observation="previews", **arguments
        )
        for wrapper in wrappers:
            envs = wrapper(envs)
        envs.reset(seed=training_seed(seed) + index * n_envs)
        cities.append(envs)
    return cities


def train(seed: int, n_updates: int, wrappers: Wrappers) -> Network:
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    cities = make_cities(seed, wrappers)
    network = Network(cities[0].single_observation_space)
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_updates)
    for _ in range(n_updates):
        picked = random.permutation(len(cities))[:STRETCHES_PER_UPDATE]
        improve(network, optimizer, [play(network, cities[index]) for index in picked])
        schedule.step()
    return network


def policy_of(network: Network, env: gym.Env) -> Callable[[Tables], np.ndarray]:
    """What `suite` takes: from an env to a function from an observation to an action."""

    @torch.no_grad()
    def policy(observation: Tables) -> np.ndarray:
        batch = {name: table[None] for name, table in observation.items()}
        _, row, inputs = pair_inputs(batch)
        action = np.zeros(env.action_space.shape, np.int8)
        action[row] = network.logits(inputs).numpy() > 0
        return action

    return policy


def main(wrappers: Wrappers) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=int, default=600)
    parser.add_argument("--days", type=int, help="of each task in the score; 10 by default")
    options = parser.parse_args()

    torch.set_num_threads(1)  # the network is too small for more
    network = train(options.seed, options.updates, wrappers)
    scores = dynregion_env.suite(
        {"rule": "rule", "mine": functools.partial(policy_of, network)},
        edition=2,
        split="validation",
        observation="previews",
        wrappers={"mine": wrappers},
        days=options.days,
    )
    columns = ["policy", "score", "score_low", "score_high", "worst_task"]
    print(scores[columns].round(1).to_string(index=False))


if __name__ == "__main__":
    main([Padded])
