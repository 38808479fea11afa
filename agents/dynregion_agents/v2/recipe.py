"""The recipe v2: Stable-Baselines3's PPO on previews, from random weights and with no teacher.

cities.py has its vector env, and network.py its network.
"""

import functools
import warnings
from collections.abc import Callable, Sequence

from stable_baselines3 import PPO

from dynregion_agents._inner import case_under
from dynregion_agents.training.checkpoints import Checkpoints
from dynregion_agents.training.settings import Settings
from dynregion_agents.training.updates import ppo_arguments, run_updates
from dynregion_agents.training.validation import Validator
from dynregion_agents.v2.cities import TwinCities
from dynregion_agents.v2.inputs import Inputs
from dynregion_agents.v2.network import PairPolicy
from dynregion_agents.v2.policy import PpoV2Policy
from dynregion_agents.v2.rollouts import TwinRollouts
from dynregion_env.toolkit import Case, Twins, suite_tasks, training_cases

VALUE_WEIGHT = 0.02  # the gradients are clipped together, and the critic's would drown the actor's


def learner(
    settings: Settings, cases: Sequence[Case], threads: int
) -> Callable[[Checkpoints], None]:
    return functools.partial(_learn, settings, cases, threads)


def _learn(
    settings: Settings, cases: Sequence[Case], threads: int, checkpoints: Checkpoints
) -> None:
    # 1. The cities: the user's, or new ones of the second edition's make. Those are validated on
    # its validation split.
    held_out = cases
    thresholds = []
    if settings.cities:
        tasks = suite_tasks("validation", edition=2)
        held_out = [Case(**task.env_arguments) for task in tasks]
        thresholds = [task.threshold for task in tasks]
        cases = training_cases(settings.cities)
        held_out = [case_under(case, settings.objective) for case in held_out]
        cases = [case_under(case, settings.objective) for case in cases]
    twins = Twins(settings.twins)
    envs = TwinCities(cases, Inputs(checkpoints.features), settings.envs, twins, threads)

    # 2. PPO, without a discount: a day is finite, and a lost order is charged only at its end.
    with warnings.catch_warnings():
        # Ours are all of one size.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = PPO(
            PairPolicy,
            envs,
            policy_kwargs={"layout": envs.layout, "twins": twins, "width": settings.width},
            rollout_buffer_class=TwinRollouts,
            rollout_buffer_kwargs={"envs": envs},
            n_steps=settings.twin_steps,
            gamma=1.0,
            vf_coef=VALUE_WEIGHT,
            **ppo_arguments(settings),
        )
    checkpoints.restore(model)

    # 3. Each call of `learn` resets the envs, which picks cities and makes the twins alike, and
    # then makes one update.
    update = functools.partial(model.learn, envs.num_envs * settings.twin_steps, log_interval=10**9)
    validate = Validator(held_out, settings.validation_days, thresholds=thresholds)
    try:
        run_updates(model, update, functools.partial(validate, PpoV2Policy), settings, checkpoints)
    finally:
        envs.close()
