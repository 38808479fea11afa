"""The loop around PPO's updates: the falling learning rate, validation, logs and checkpoints."""

import contextlib
import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat

from dynregion_agents._inner import progress_bar
from dynregion_agents.training.checkpoints import TENSORBOARD, Checkpoints
from dynregion_agents.training.recipes import PpoSettings
from dynregion_agents.weights import Weights

CHECKPOINT_SECONDS = 15


class Algorithm(Protocol):
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer
    rollout_steps: int  # of all envs together

    def seed(self, seed: int) -> None: ...

    def update(self, learning_rate: float, logger: Logger) -> None:
        """Play one rollout, and learn from it."""


class _HeldLogs(KVWriter):
    """Writes to TensorBoard only what a checkpoint covers, since a resumed run repeats the rest."""

    def __init__(self, folder: Path) -> None:
        self._board = TensorBoardOutputFormat(str(folder))
        self._held: list[Callable[[], None]] = []

    def write(
        self, key_values: dict[str, object], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        write = functools.partial(self._board.write, dict(key_values), dict(key_excluded), step)
        self._held.append(write)

    def release(self) -> None:
        for write in self._held:
            write()
        self._held.clear()

    def close(self) -> None:
        self._board.close()


def run_updates(
    algorithm: Algorithm,
    steps: int,
    validate: Callable[[Weights], dict[str, float]],
    settings: PpoSettings,
    checkpoints: Checkpoints,
) -> None:
    """Go on after so many `steps`."""
    if steps >= settings.steps:  # a rollout's size depends on the threads, so they cannot tell
        return
    n_rollouts = math.ceil(settings.steps / algorithm.rollout_steps)
    n_finished = steps // algorithm.rollout_steps
    validated = _rollouts_to_validate(n_rollouts, settings.validations)

    # A resumed run must not meet its first days again.
    (seed,) = np.random.SeedSequence([settings.seed, steps]).generate_state(1)
    algorithm.seed(int(seed))

    saved_at = time.monotonic()
    logs = _HeldLogs(checkpoints.folder / TENSORBOARD)
    logger = Logger(folder=None, output_formats=[logs])
    bar = progress_bar("steps", n_rollouts * algorithm.rollout_steps, steps, shown=True)
    with contextlib.closing(logger), bar as advance:
        for rollout in range(n_finished + 1, n_rollouts + 1):
            algorithm.update(settings.learning_rate * (1 - (rollout - 1) / n_rollouts), logger)
            steps = rollout * algorithm.rollout_steps
            advance(algorithm.rollout_steps)

            if rollout in validated:
                weights = checkpoints.weights(algorithm.network, steps)
                validation = {"steps": steps, **validate(weights)}
                checkpoints.note(validation, weights, f"{steps:>11,} steps")
                for name in ("cost", "opc_cost", "percent"):
                    logger.record(f"validation/{name}", validation[name])
            logger.dump(steps)

            is_overdue = time.monotonic() - saved_at > CHECKPOINT_SECONDS
            if rollout == 1 or rollout in validated or is_overdue:
                checkpoints.save_latest(algorithm.network, algorithm.optimizer, steps)
                logs.release()
                saved_at = time.monotonic()


def _rollouts_to_validate(n_rollouts: int, n_validations: int) -> set[int]:
    """Evenly spaced, and the last one among them."""
    n_validations = min(n_validations, n_rollouts)
    return {math.ceil(n_rollouts * count / n_validations) for count in range(1, n_validations + 1)}
