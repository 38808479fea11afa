"""The loop around a Stable-Baselines3 model's updates: the falling learning rate, validation, logs and checkpoints."""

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
    same = {name: getattr(settings, name) for name in ("batch_size", "gae_lambda", "clip_range", "seed")}
    return same | {"n_epochs": settings.epochs, "ent_coef": settings.entropy, "device": "cpu"}


def run_updates(
    model: PPO,
    update: Callable[[], object],
    validate: Callable[[Weights], dict[str, float]],
    settings: Settings,
    checkpoints: Checkpoints,
) -> None:
    """`update` plays one rollout, and learns from it. The model's steps so far say where to go on."""
    rollout = model.n_envs * model.n_steps
    n_rollouts = math.ceil(settings.steps / rollout)
    due = {
        math.ceil(n_rollouts * (turn + 1) / settings.validations) for turn in range(min(settings.validations, 10**4))
    }
    # A resumed run must not meet its first days again.
    model.set_random_seed(int(np.random.SeedSequence([settings.seed, model.num_timesteps]).generate_state(1)[0]))
    model.set_logger(configure(str(checkpoints.folder / TENSORBOARD), ["tensorboard"]))
    saved_at = time.monotonic()
    try:
        with progress_bar("steps", n_rollouts * rollout, model.num_timesteps, True) as advance:
            for finished in range(model.num_timesteps // rollout + 1, n_rollouts + 1):
                rate = settings.learning_rate * (1 - (finished - 1) / n_rollouts)
                model.lr_schedule = lambda _, rate=rate: rate  # type: ignore[misc]
                update()
                model.num_timesteps = steps = finished * rollout
                advance(rollout)
                if is_due := finished in due or finished == n_rollouts:
                    weights = checkpoints.weights(model.policy, steps)
                    checkpoints.note(row := {"steps": steps, **validate(weights)}, weights, f"{steps:>11,} steps")
                    for name in ("cost", "opc_cost", "percent"):
                        model.logger.record(f"validation/{name}", row[name])
                model.logger.dump(steps)
                if is_due or time.monotonic() - saved_at > CHECKPOINT_SECONDS or finished == 1:
                    checkpoints.save_latest(model)
                    saved_at = time.monotonic()
    finally:
        model.logger.close()
