"""The loop around a Stable-Baselines3 model's updates: the falling learning rate, validation, logs
and checkpoints.
"""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from dynregion_agents._inner import progress_bar
from dynregion_agents.training.checkpoints import TENSORBOARD, Checkpoints
from dynregion_agents.training.settings import Settings
from dynregion_agents.weights import Weights

CHECKPOINT_SECONDS = 15


def ppo_arguments(settings: Settings) -> dict[str, Any]:
    return {
        "batch_size": settings.batch_size,
        "gae_lambda": settings.gae_lambda,
        "clip_range": settings.clip_range,
        "n_epochs": settings.epochs,
        "ent_coef": settings.entropy,
        "seed": settings.seed,
        "device": "cpu",
    }


def run_updates(
    model: PPO,
    update: Callable[[], object],
    validate: Callable[[Weights], dict[str, float]],
    settings: Settings,
    checkpoints: Checkpoints,
) -> None:
    """`update` plays one rollout, and learns from it.

    The model's steps so far say where to go on.
    """
    rollout_steps = model.n_envs * model.n_steps
    n_rollouts = math.ceil(settings.steps / rollout_steps)
    n_finished = model.num_timesteps // rollout_steps
    validated = _rollouts_to_validate(n_rollouts, settings.validations)

    # A resumed run must not meet its first days again.
    (seed,) = np.random.SeedSequence([settings.seed, model.num_timesteps]).generate_state(1)
    model.set_random_seed(int(seed))
    model.set_logger(configure(str(checkpoints.folder / TENSORBOARD), ["tensorboard"]))

    saved_at = time.monotonic()
    bar = progress_bar("steps", n_rollouts * rollout_steps, model.num_timesteps, shown=True)
    with contextlib.closing(model.logger), bar as advance:
        for rollout in range(n_finished + 1, n_rollouts + 1):
            rate = settings.learning_rate * (1 - (rollout - 1) / n_rollouts)
            model.lr_schedule = lambda _, rate=rate: rate  # type: ignore[misc]
            update()
            model.num_timesteps = rollout * rollout_steps
            advance(rollout_steps)

            if rollout in validated:
                _validate(model, validate, checkpoints)
            model.logger.dump(model.num_timesteps)
            is_overdue = time.monotonic() - saved_at > CHECKPOINT_SECONDS
            if rollout == 1 or rollout in validated or is_overdue:
                checkpoints.save_latest(model)
                saved_at = time.monotonic()


def _rollouts_to_validate(n_rollouts: int, n_validations: int) -> set[int]:
    """Evenly spaced, and the last one among them."""
    n_validations = min(n_validations, n_rollouts)
    return {math.ceil(n_rollouts * count / n_validations) for count in range(1, n_validations + 1)}


def _validate(
    model: PPO, validate: Callable[[Weights], dict[str, float]], checkpoints: Checkpoints
) -> None:
    steps = model.num_timesteps
    weights = checkpoints.weights(model.policy, steps)
    validation = {"steps": steps, **validate(weights)}
    checkpoints.note(validation, weights, f"{steps:>11,} steps")
    for name in ("cost", "opc_cost", "percent"):
        model.logger.record(f"validation/{name}", validation[name])
