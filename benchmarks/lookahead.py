"""Train the published rows that have the lookahead: python -m benchmarks.lookahead NAME ...

Keep the machine idle, since train.py stops by the clock. Finished runs stay in runs/lookahead, and
benchmarks/publish.py scores them.
"""

import functools
import sys
from collections.abc import Callable
from pathlib import Path

import cloudpickle
import torch

import train
from benchmarks.learners import Policy, Sb3
from dynregion_env._storage import write_bytes
from dynregion_env.toolkit import training_cases
from examples import train_regression

FOLDER = Path("runs/lookahead")
DQN = Sb3("DQN", 393_216, gamma=0, observation="lookahead")


def ppo(folder: Path, minutes: float, n_seeds: int, flags: list[str]) -> list[Policy]:
    runs = [folder / f"seed-{seed}" for seed in range(n_seeds)]
    for seed, run in enumerate(runs):
        train.train(train.env_arguments(flags), seed, minutes, run)
    return [f"sb3:path={run / 'best.zip'}" for run in runs]


def dqn(folder: Path) -> list[Policy]:
    if not (folder / f"rl_model_{DQN.steps}_steps.zip").exists():
        torch.set_num_threads(1)
        DQN.train(training_cases(96, tight=0.5), 0, folder)
    return [DQN.policy(folder, DQN.steps)]


def regression(folder: Path) -> list[Policy]:
    file = folder / "factory.pickle"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_bytes(file, cloudpickle.dumps(next(train_regression.learn())))
    return [cloudpickle.loads(file.read_bytes())]


ROWS: dict[str, Callable[[Path], list[Policy]]] = {
    "lookahead-ppo": functools.partial(ppo, minutes=10, n_seeds=3, flags=[]),
    "lookahead-ppo-wide": functools.partial(
        ppo, minutes=4, n_seeds=3, flags=["--epsilon=60", "--theta=0"]
    ),
    "lookahead-ppo-sampled": functools.partial(
        ppo, minutes=5, n_seeds=1, flags=["--future=sampled"]
    ),
    "lookahead-dqn": dqn,
    "lookahead-regression": regression,
}


def trained_runs(name: str) -> list[Policy]:
    return ROWS[name](FOLDER / name)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        trained_runs(name)
