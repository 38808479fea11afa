"""Stable-Baselines3's PPO on the native vector env."""

import itertools
import math
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tensorboard  # noqa: F401 - without it, fail before a folder is made
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from dynregion_agents._inner import (
    build_cases,
    print_comparison,
    progress_bar,
    resolve,
    run_folder,
    usable_cores,
    write_csv,
)
from dynregion_agents.checkpoints import CONFIG, CURVE, TABLE, TENSORBOARD, Checkpoints
from dynregion_agents.imitation import imitate
from dynregion_agents.layout import Layout
from dynregion_agents.mixed import MixedVecEnv
from dynregion_agents.network import SharedPolicy
from dynregion_agents.policy import shape_of
from dynregion_agents.settings import Settings
from dynregion_agents.twins import TwinBuffer
from dynregion_agents.validation import Validator, draw_curve
from dynregion_env import InputError, bench, summarize
from dynregion_env.toolkit import Case

CHECKPOINT_SECONDS = 15
VALUE_WEIGHT = 0.005  # the gradients are clipped together, and the critic's would drown the actor's


def train(settings: Settings) -> Path:
    """Train, or resume the same run, then draw the curve and print the table. Returns the run's folder."""
    threads = settings.threads or min(usable_cores(), 8)
    torch.set_num_threads(threads)
    cases = build_cases(settings.cases(), threads, progress=True)
    model = build_model(settings, cases)
    if settings.imitate:
        resolve(settings.imitate)  # a typo must fail before a folder is made
    folder = settings.folder()
    with run_folder(folder / CONFIG, settings.overwrite):
        checkpoints = Checkpoints(settings, cases)
        checkpoints.restore(model)
        _say(f"Training on {len(cases)} case(s) in {folder}. If it stops, the same command resumes it.")
        if settings.imitate and model.num_timesteps == 0:
            imitate(model, settings.imitate, cases, model.policy_kwargs.get("layout"), settings.seed)
        _learn(settings, model, checkpoints, Validator(cases, settings.validation_days))
        draw_curve(checkpoints.history, folder / CURVE)
        if settings.report_days:
            _report(settings, threads)
    _say(f"The learning curve is {folder / CURVE}. Use the best checkpoint as --policy ppo:path={folder}")
    return folder


def build_model(settings: Settings, cases: Sequence[Case]) -> PPO:
    policy: Any = SharedPolicy
    layout: Layout | None = Layout.holding(cases)
    policy_arguments: dict[str, Any] = {"layout": layout, "width": settings.width}
    if settings.network == "mlp":
        if len({shape_of(case) for case in cases}) > 1:
            raise InputError("An mlp fits one city and one set of regions; use --network shared for several.")
        policy, layout, policy_arguments = "MlpPolicy", None, {"net_arch": [settings.width] * 2}
    days_each = settings.twins * math.ceil(settings.envs / settings.twins / len(cases))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # a short last one does no harm
        model: PPO = PPO(
            policy,
            MixedVecEnv(cases, days_each, settings.twins, layout),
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


def _learn(settings: Settings, model: PPO, checkpoints: Checkpoints, validate: Validator) -> None:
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
                    history.append(row := {"steps": model.num_timesteps, **validate(checkpoints.weights(model))})
                    for name in ("cost", "opc_cost", "percent"):
                        model.logger.record(f"validation/{name}", row[name])
                    _say(f"{row['steps']:>11,} steps: cost {row['cost']:.2f}, {row['percent']:+.1f}% against opc")
                    if row is min(history, key=lambda other: other["percent"]):
                        checkpoints.save_best(model)
                model.logger.dump(model.num_timesteps)
                if finished + 1 in due or time.monotonic() - saved_at > CHECKPOINT_SECONDS or finished == 0:
                    checkpoints.save_latest(model)
                    saved_at = time.monotonic()
    except KeyboardInterrupt:
        _say("Stopped. The same command resumes from the latest checkpoint.")
        raise
    finally:
        model.logger.close()


def _report(settings: Settings, jobs: int) -> None:
    """On benchmark days, after the checkpoint is chosen."""
    policies = {name: name for name in ("single", "static", "always", "opc", "rule")}
    policies["ppo"] = f"ppo:path={settings.folder()}"
    tables = []
    for epsilon, theta in itertools.product(settings.epsilon, settings.theta):
        arguments = {
            "epsilon": epsilon,
            "theta": theta,
            "days": settings.report_days,
            **settings.env_arguments(),
        }
        tables.append(
            bench(settings.instance, policies, n_regions=settings.regions, jobs=jobs, progress=True, **arguments)
        )
        print_comparison(tables[-1], summarize(tables[-1]))
    write_csv(pd.concat(tables), settings.folder() / TABLE)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
