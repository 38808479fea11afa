"""The recipe ppo: Stable-Baselines3's PPO on the native vector env."""

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from dynregion_agents._inner import progress_bar
from dynregion_agents.checkpoints import TENSORBOARD, Checkpoints
from dynregion_agents.imitation import imitate
from dynregion_agents.layout import Layout
from dynregion_agents.mixed import MixedVecEnv
from dynregion_agents.network import SharedPolicy
from dynregion_agents.policy import Actor, shape_of
from dynregion_agents.settings import Settings
from dynregion_agents.twins import TwinBuffer
from dynregion_agents.validation import Validator, say
from dynregion_agents.weights import BEST, Weights
from dynregion_env import DynRegionsVectorEnv, InputError
from dynregion_env.toolkit import Case, case_of

CHECKPOINT_SECONDS = 15
VALUE_WEIGHT = 0.005  # the gradients are clipped together, and the critic's would drown the actor's


def build_model(settings: Settings, cases: Sequence[Case]) -> PPO:
    policy: Any = SharedPolicy
    policy_arguments: dict[str, Any] = {"width": settings.width}
    if settings.network == "mlp":
        if len({shape_of(case) for case in cases}) > 1:
            raise InputError("An mlp fits one city and one set of regions; use --network shared for several.")
        policy, policy_arguments = "MlpPolicy", {"net_arch": [settings.width] * 2}
    days_each = settings.twins * math.ceil(settings.envs / settings.twins / len(cases))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # a short last one does no harm
        model: PPO = PPO(
            policy,
            MixedVecEnv(cases, days_each, settings.twins, padded=settings.network == "shared"),
            policy_kwargs=policy_arguments,
            rollout_buffer_class=TwinBuffer,
            rollout_buffer_kwargs={"twins": settings.twins, "n_cases": len(cases)},
            n_steps=settings.rollout_steps,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.entropy,
            vf_coef=VALUE_WEIGHT,
            seed=settings.seed,
            device="cpu",
        )
    return model


def learn(settings: Settings, cases: Sequence[Case], checkpoints: Checkpoints, model: PPO) -> None:
    checkpoints.restore(model)
    if settings.imitate and model.num_timesteps == 0:
        imitate(
            model,
            settings.imitate,
            cases,
            Layout.holding(cases) if settings.network == "shared" else None,
            settings.seed,
        )
    validate = Validator(cases, settings.validation_days)
    history, rollout = checkpoints.history, model.n_envs * model.n_steps
    n_rollouts = math.ceil(settings.steps / rollout)
    due = {
        math.ceil(n_rollouts * (turn + 1) / settings.validations) for turn in range(min(settings.validations, 10**4))
    }
    due.add(n_rollouts)
    # A resumed run must not meet its first days again.
    model.set_random_seed(int(np.random.SeedSequence([settings.seed, model.num_timesteps]).generate_state(1)[0]))
    model.set_logger(configure(str(checkpoints.folder / TENSORBOARD), ["tensorboard"]))
    saved_at = time.monotonic()
    try:
        with progress_bar("steps", n_rollouts * rollout, model.num_timesteps, True) as advance:
            for finished in range(model.num_timesteps // rollout, n_rollouts):
                rate = settings.learning_rate * (1 - finished / n_rollouts)
                model.lr_schedule = lambda _, rate=rate: rate  # type: ignore[misc]
                model.learn(rollout, reset_num_timesteps=False)
                advance(rollout)
                if finished + 1 in due:
                    weights = checkpoints.weights(model.policy, model.num_timesteps)
                    history.append(row := {"steps": model.num_timesteps, **validate(_actor, weights)})
                    for name in ("cost", "opc_cost", "percent"):
                        model.logger.record(f"validation/{name}", row[name])
                    say(row, f"{row['steps']:>11,} steps")
                    if row is min(history, key=lambda other: other["percent"]):
                        checkpoints.save(BEST, weights)
                model.logger.dump(model.num_timesteps)
                if finished + 1 in due or time.monotonic() - saved_at > CHECKPOINT_SECONDS or finished == 0:
                    checkpoints.save_latest(model)
                    saved_at = time.monotonic()
    finally:
        model.logger.close()


def _actor(envs: DynRegionsVectorEnv, weights: Weights) -> Actor:
    return Actor(case_of(envs), weights)
