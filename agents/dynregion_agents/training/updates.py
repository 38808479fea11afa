"""The loop around PPO's updates: the falling learning rate, validation, logs and checkpoints."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, configure

from dynregion_agents._inner import progress_bar
from dynregion_agents.training.checkpoints import TENSORBOARD, Checkpoints
from dynregion_agents.training.settings import Settings
from dynregion_agents.weights import Weights

CHECKPOINT_SECONDS = 15


class Algorithm(Protocol):
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer
    rollout_steps: int  # of all envs together

    def seed(self, seed: int) -> None: ...

    def update(self, learning_rate: float, logger: Logger) -> None:
        """Play one rollout, and learn from it."""


def run_updates(
    algorithm: Algorithm,
    steps: int,
    validate: Callable[[Weights], dict[str, float]],
    settings: Settings,
    checkpoints: Checkpoints,
) -> None:
    """Go on after so many `steps`."""
    n_rollouts = math.ceil(settings.steps / algorithm.rollout_steps)
    n_finished = steps // algorithm.rollout_steps
    validated = _rollouts_to_validate(n_rollouts, settings.validations)

    # A resumed run must not meet its first days again.
    (seed,) = np.random.SeedSequence([settings.seed, steps]).generate_state(1)
    algorithm.seed(int(seed))

    saved_at = time.monotonic()
    logger = configure(str(checkpoints.folder / TENSORBOARD), ["tensorboard"])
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
                saved_at = time.monotonic()


def _rollouts_to_validate(n_rollouts: int, n_validations: int) -> set[int]:
    """Evenly spaced, and the last one among them."""
    n_validations = min(n_validations, n_rollouts)
    return {math.ceil(n_rollouts * count / n_validations) for count in range(1, n_validations + 1)}
