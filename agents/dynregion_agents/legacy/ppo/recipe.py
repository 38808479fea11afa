"""The recipe ppo: Stable-Baselines3's PPO on the native vector env."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from dynregion_agents.legacy.ppo.imitation import imitate
from dynregion_agents.legacy.ppo.policy import Actor
from dynregion_agents.legacy.ppo.twins import TwinBuffer
from dynregion_agents.legacy.shared.layout import Layout, present_of
from dynregion_agents.legacy.shared.mixed import MixedVecEnv
from dynregion_agents.legacy.shared.policy import SharedPolicy
from dynregion_agents.training.checkpoints import Checkpoints
from dynregion_agents.training.recipes import FirstSettings
from dynregion_agents.training.updates import run_updates
from dynregion_agents.training.validation import Validator
from dynregion_agents.weights import Weights, shape_of
from dynregion_env import DynRegionsVectorEnv, InputError
from dynregion_env.toolkit import Case, Twins, case_of

VALUE_WEIGHT = 0.005  # the gradients are clipped together, and the critic's would drown the actor's


def build_model(settings: FirstSettings, cases: Sequence[Case]) -> PPO:
    policy: Any = SharedPolicy
    policy_arguments: dict[str, Any] = {"width": settings.width}
    if settings.network == "mlp":
        if len({shape_of(case) for case in cases}) > 1:
            raise InputError(
                "An mlp fits one city and one set of regions; use --network shared for several."
            )
        policy = "MlpPolicy"
        policy_arguments = {"net_arch": [settings.width] * 2}
    twins = Twins(settings.twins)
    days_each = twins.size * math.ceil(twins.n_groups(settings.envs) / len(cases))
    with warnings.catch_warnings():
        # A short last one does no harm.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: PPO = PPO(
            policy,
            MixedVecEnv(cases, days_each, settings.twins, padded=settings.network == "shared"),
            policy_kwargs=policy_arguments,
            rollout_buffer_class=TwinBuffer,
            rollout_buffer_kwargs={"twins": twins, "n_cases": len(cases)},
            n_steps=settings.rollout_steps,
            gamma=settings.gamma,
            vf_coef=VALUE_WEIGHT,
            batch_size=settings.batch_size,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            n_epochs=settings.epochs,
            ent_coef=settings.entropy,
            seed=settings.seed,
            device="cpu",
        )
    return model


def learner(
    settings: FirstSettings, cases: Sequence[Case], threads: int
) -> Callable[[Checkpoints], None]:
    return functools.partial(_learn, settings, cases, build_model(settings, cases))


def _learn(
    settings: FirstSettings, cases: Sequence[Case], model: PPO, checkpoints: Checkpoints
) -> None:
    model.num_timesteps = checkpoints.restore(model.policy, model.policy.optimizer)
    if settings.imitate and model.num_timesteps == 0:
        layout = Layout.holding(cases) if settings.network == "shared" else None
        imitate(model, settings.imitate, cases, layout, settings.seed)
    validate = functools.partial(Validator(cases, settings.validation_days), _actor)
    run_updates(_Algorithm(model), model.num_timesteps, validate, settings, checkpoints)


class _Algorithm:
    """The model, as `run_updates` needs it."""

    def __init__(self, model: PPO) -> None:
        self._model = model
        self.network: torch.nn.Module = model.policy
        self.optimizer = model.policy.optimizer
        self.rollout_steps = model.n_envs * model.n_steps

    def seed(self, seed: int) -> None:
        self._model.set_random_seed(seed)

    def update(self, learning_rate: float, logger: Logger) -> None:
        self._model.set_logger(logger)
        self._model.lr_schedule = lambda _: learning_rate
        self._model.learn(self.rollout_steps, reset_num_timesteps=False)


def _actor(envs: DynRegionsVectorEnv, weights: Weights) -> Actor:
    case = case_of(envs)
    return Actor(case, weights, present_of(envs, case))
