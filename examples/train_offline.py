"""Learn from stored data: write a Minari dataset, and train TorchRL's CQL on it.

    python examples/train_offline.py [--days 400] [--updates 8000]

The data is of `rule` on DynRegionsPairwise-v0, with some random answers. It goes to Minari's usual
folder, or to MINARI_DATASETS_PATH, and a later run uses it again. This needs:

    pip install '.[train]' 'minari[create,hdf5]' torchrl
"""

import argparse
from collections.abc import Callable

import gymnasium as gym
import minari
import numpy as np
import torch
from minari.data_collector import EpisodeBuffer
from tensordict import TensorDict
from torchrl.data import Categorical
from torchrl.modules import MLP, QValueActor
from torchrl.objectives import DiscreteCQLLoss, SoftUpdate

import dynregion_env
from dynregion_env.toolkit import training_cases, training_seed

RANDOM_SHARE = 0.4  # of the answers
# CQL pulls the policy towards the data's. At the full weight, it would copy `rule`.
CAUTION = 0.02
N_DAYS = 400
N_UPDATES = 8000

FEATURE_NAMES = dynregion_env.PairwiseEnv.feature_names
BY_RULE = FEATURE_NAMES.index("rule.answer")


def play_day(env: gym.Env, seed: int) -> EpisodeBuffer:
    random = np.random.default_rng(seed)
    question, _ = env.reset(seed=seed)
    questions = [question]
    answers = []
    rewards = []
    is_over = False
    while not is_over:
        answer = int(question[BY_RULE])
        if random.uniform() < RANDOM_SHARE:
            answer = int(random.integers(2))
        question, reward, is_over, _, _ = env.step(answer)
        questions.append(question)
        answers.append(answer)
        rewards.append(reward)

    is_last = np.arange(len(answers)) == len(answers) - 1
    return EpisodeBuffer(
        observations=np.array(questions),
        actions=np.array(answers),
        rewards=rewards,
        terminations=is_last,
        truncations=np.zeros_like(is_last),
    )


def write_dataset(name: str, n_days: int) -> None:
    cities = training_cases(min(n_days, 96), tight=0.5)
    env = gym.make("DynRegionsPairwise-v0", instance=cities)
    minari.create_dataset_from_buffers(
        name,
        [play_day(env, training_seed(0) + day) for day in range(n_days)],
        observation_space=env.observation_space,
        action_space=env.action_space,
        algorithm_name=f"rule, with {RANDOM_SHARE:.0%} random answers",
        description="Days in generated training cities, with the reward 'gain'.",
    )


def transitions_in(name: str) -> TensorDict:
    """Not by TorchRL's own MinariExperienceReplay, which in 0.15 reads this dataset as zeros."""
    days = []
    for episode in minari.load_dataset(name).iterate_episodes():
        is_over = episode.terminations[:, None]
        after = {
            "observation": episode.observations[1:],
            "reward": episode.rewards[:, None].astype(np.float32),
            "done": is_over,
            "terminated": is_over,
        }
        day = {"observation": episode.observations[:-1], "action": episode.actions, "next": after}
        days.append(TensorDict(day, batch_size=len(episode)))
    return torch.cat(days)


def train(transitions: TensorDict, n_updates: int) -> Callable[[np.ndarray], np.ndarray]:
    """Returns the trained network's answers."""
    network = MLP(len(FEATURE_NAMES), 2, num_cells=[64, 64], activation_class=torch.nn.ReLU)
    losses = DiscreteCQLLoss(QValueActor(network, spec=Categorical(2)), action_space="categorical")
    losses.make_value_estimator(gamma=0)
    target = SoftUpdate(losses, tau=0.005)
    optimizer = torch.optim.Adam(losses.parameters(), lr=0.001)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_updates)

    for _ in range(n_updates):
        loss = losses(transitions[torch.randint(len(transitions), (512,))])
        optimizer.zero_grad()
        (loss["loss_qvalue"] + CAUTION * loss["loss_cql"]).backward()
        optimizer.step()
        schedule.step()
        target.step()
    return lambda questions: network(torch.from_numpy(questions)).argmax(dim=1).numpy()


def learn(n_days: int = N_DAYS, n_updates: int = N_UPDATES) -> Callable[[np.ndarray], np.ndarray]:
    name = f"dynregions/rule-{n_days}-days-v0"
    if name not in minari.list_local_datasets():
        write_dataset(name, n_days)
    transitions = transitions_in(name)
    print(f"{name} has {len(transitions):,} answers.")
    torch.manual_seed(0)
    return train(transitions, n_updates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=N_DAYS, help="in the dataset")
    parser.add_argument("--updates", type=int, default=N_UPDATES)
    parser.add_argument("--score-days", type=int, default=10, help="of each validation city")
    options = parser.parse_args()
    decide = learn(options.days, options.updates)

    policies = {"rule": "rule", "mine": dynregion_env.pairwise_policy(decide)}
    scores = dynregion_env.suite(
        policies, edition=2, split="validation", days=options.score_days, jobs=1
    )
    print(scores[["policy", "score", "score_low", "score_high"]].round(1).to_string(index=False))


if __name__ == "__main__":
    main()
