"""Learn without reinforcement learning: fit a network to each question's gain, and score it.

    python examples/train_regression.py [--seed 0] [--questions 600000] [--rounds 1]

The policy says yes wherever the network expects a gain. Further rounds are policy iteration: each
measures the gains against what the one before has learned. It needs the [train] extra.
"""

import argparse
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from dynregion_env import Gain, PairwiseEnv, pairwise_policy, suite
from dynregion_env.toolkit import Mlp, training_cases, training_seed

N_QUESTIONS = 600_000
N_CITIES = 96
N_ENVS = 128
N_PASSES = 6
BATCH_SIZE = 512


def collect(seed: int, n_questions: int, baseline: Mlp | None) -> tuple[torch.Tensor, torch.Tensor]:
    """Questions, and for each what a yes gains over a no, if the baseline plays on."""
    envs = gym.make_vec(
        "DynRegionsPairwise-v0",
        N_ENVS,
        instance=training_cases(N_CITIES, seed, tight=0.3),
        shuffle=True,
        observation="lookahead",
        gain=Gain(baseline=baseline, always=True),
        autoreset_mode="SameStep",  # so that each step answers a question
    )
    # Days that are played well have the questions that a good policy will meet.
    foreseen = envs.unwrapped.feature_names.index("lookahead.gain_8")
    questions, _ = envs.reset(seed=training_seed(seed))
    asked = []
    gains = []
    for _ in range(max(n_questions // N_ENVS, 1)):
        asked.append(questions)
        questions, _, _, _, info = envs.step(questions[:, foreseen] > 0.3)
        gains.append(info["gain"])
    envs.close()
    return torch.tensor(np.concatenate(asked)), torch.tensor(np.concatenate(gains)).float()


def fit(questions: torch.Tensor, gains: torch.Tensor) -> nn.Sequential:
    network = nn.Sequential(
        nn.Linear(questions.shape[1], 96),
        nn.ReLU(),
        nn.Linear(96, 96),
        nn.ReLU(),
        nn.Linear(96, 1),
    )
    n_updates = N_PASSES * len(questions) // BATCH_SIZE
    optimizer = torch.optim.AdamW(network.parameters(), lr=0.003, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_updates)
    for _ in range(n_updates):
        batch = torch.randint(len(questions), [BATCH_SIZE])
        loss = nn.functional.mse_loss(network(questions[batch])[:, 0], gains[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return network


def policy_of(network: nn.Sequential) -> Callable:
    """A factory, for `suite` and `bench`."""

    def decide(questions: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return network(torch.from_numpy(questions))[:, 0].numpy() > 0

    return pairwise_policy(decide, observation="lookahead")


def learn(seed: int = 0, n_questions: int = N_QUESTIONS) -> Iterator[Callable]:
    """Each round's policy."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    baseline = None  # which stands for `rule`
    while True:
        questions, gains = collect(seed, n_questions, baseline)
        yield policy_of(fit(questions, gains))
        # Inside a rollout there is no lookahead, so a second network learns to do without.
        plain_questions = questions[:, : len(PairwiseEnv.feature_names)]
        baseline = Mlp.from_torch(fit(plain_questions, gains))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--questions", type=int, default=N_QUESTIONS, help="in each round")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--score-days", type=int, default=10, help="of each validation city")
    options = parser.parse_args()
    rounds = learn(options.seed, options.questions)
    policies = {f"mine-{number + 1}": next(rounds) for number in range(options.rounds)}
    scores = suite(policies, edition=2, split="validation", days=options.score_days, progress=True)
    print(scores[["policy", "score"]])
