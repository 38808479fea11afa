"""The library algorithms that benchmarks/algorithms.py compares, with their settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import skrl.utils
import stable_baselines3
import torch
from skrl.agents.torch.ddqn import DDQN
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.trainers.torch import SequentialTrainer
from skrl.utils.model_instantiators.torch import deterministic_model
from stable_baselines3.common.callbacks import CheckpointCallback

from dynregion_agents import MixedVecEnv, Sb3VecEnv
from dynregion_env import PairwiseEnv, pairwise_policy
from dynregion_env.toolkit import Case

N_ENVS = 64
N_CHECKPOINTS = 16  # at equal distances

Policy = str | Callable[..., Any]  # as `suite` takes it


def falling(share_left: float) -> float:
    return 0.001 * max(share_left, 0)


RELU = {"activation_fn": torch.nn.ReLU}
SETTINGS: dict[str, dict[str, Any]] = {
    "PPO": {
        "n_steps": 128,
        "batch_size": 512,
        "n_epochs": 4,
        "ent_coef": 0.02,
        "policy_kwargs": RELU,
    },
    "A2C": {"n_steps": 4, "ent_coef": 0.02, "normalize_advantage": True, "policy_kwargs": RELU},
    "DQN": {
        "batch_size": 512,
        "train_freq": 1,
        "learning_starts": 5000,
        "target_update_interval": 5000,
        "exploration_initial_eps": 0.4,
        "exploration_final_eps": 0.4,
    },
}


def pairwise_envs(cities: list[Case], reward: str, observation: str = "question") -> Any:
    return gym.make_vec(
        "DynRegionsPairwise-v0",
        N_ENVS,
        instance=cities,
        observation=observation,
        reward=reward,
        num_threads=1,
        autoreset_mode="SameStep",
    )


class Sb3(NamedTuple):
    algorithm: str
    steps: int
    gamma: float
    reward: str | None = "gain"  # of the pairwise env; None for DynRegions-v0
    observation: str = "question"  # likewise of the pairwise env

    def train(self, cities: list[Case], seed: int, folder: Path) -> None:
        if self.reward is None:
            network = "MultiInputPolicy"
            envs = MixedVecEnv(cities, days_each=1, observation="previews", max_regions=12)
        else:
            network = "MlpPolicy"
            envs = Sb3VecEnv(pairwise_envs(cities, self.reward, self.observation))

        algorithm = getattr(stable_baselines3, self.algorithm)
        settings = SETTINGS[self.algorithm]
        model = algorithm(network, envs, falling, gamma=self.gamma, seed=seed, **settings)
        steps_between = self.steps // (envs.num_envs * N_CHECKPOINTS)
        model.learn(self.steps, CheckpointCallback(steps_between, str(folder)))
        model.save(folder / f"rl_model_{self.steps}_steps.zip")

    def policy(self, folder: Path, steps: int) -> Policy:
        return f"sb3:path={folder}/rl_model_{steps}_steps.zip"


class SkrlDdqn(NamedTuple):
    steps: int

    def train(self, cities: list[Case], seed: int, folder: Path) -> None:
        skrl.utils.set_seed(seed)
        envs = wrap_env(pairwise_envs(cities, "gain"), "gymnasium")
        n_turns = self.steps // N_ENVS
        agent = DDQN(
            models={"q_network": _q_network(), "target_q_network": _q_network()},
            memory=RandomMemory(
                memory_size=n_turns, num_envs=N_ENVS, device="cpu", replacement=True
            ),
            observation_space=envs.observation_space,
            action_space=envs.action_space,
            device="cpu",
            cfg={
                "discount_factor": 0,
                "batch_size": 512,
                "learning_starts": 80,
                "learning_rate_scheduler": torch.optim.lr_scheduler.LinearLR,
                "learning_rate_scheduler_kwargs": {
                    "start_factor": 1,
                    "end_factor": 0,
                    "total_iters": n_turns,
                },
                "exploration_scheduler": lambda turn, n_turns: 0.4,
                "experiment": {
                    "directory": str(folder.parent),
                    "experiment_name": folder.name,
                    "write_interval": 0,
                    "checkpoint_interval": n_turns // N_CHECKPOINTS,
                },
            },
        )
        settings = {"timesteps": n_turns, "headless": True, "disable_progressbar": True}
        SequentialTrainer(env=envs, agents=agent, cfg=settings).train()

    def policy(self, folder: Path, steps: int) -> Policy:
        network = _q_network()
        checkpoint = torch.load(folder / "checkpoints" / f"agent_{steps // N_ENVS}.pt")
        network.load_state_dict(checkpoint["q_network"])

        def decide(questions: np.ndarray) -> np.ndarray:
            values, _ = network.act({"observations": torch.from_numpy(questions)})
            return values.argmax(dim=1).numpy()

        return pairwise_policy(decide)


def _q_network() -> Any:
    env = PairwiseEnv()
    network = deterministic_model(
        observation_space=env.observation_space,
        action_space=env.action_space,
        device="cpu",
        network=[
            {"name": "net", "input": "OBSERVATIONS", "layers": [64, 64], "activations": "relu"}
        ],
        output="ACTIONS",
    )
    network.init_state_dict({"observations": torch.zeros(1, *env.observation_space.shape)})
    return network
