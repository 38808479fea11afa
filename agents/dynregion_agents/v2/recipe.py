"""The recipe v2: PPO on previews, from random weights and with no teacher.

ppo.py has the algorithm, network.py the network, and cities.py the envs.
"""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import torch

from dynregion_agents._inner import case_under
from dynregion_agents.training.checkpoints import Checkpoints
from dynregion_agents.training.recipes import V2Settings
from dynregion_agents.training.updates import run_updates
from dynregion_agents.training.validation import Validator
from dynregion_agents.v2.cities import Cities
from dynregion_agents.v2.inputs import Inputs
from dynregion_agents.v2.network import Network
from dynregion_agents.v2.policy import PpoV3Policy
from dynregion_agents.v2.ppo import Ppo
from dynregion_agents.weights import FIRST_WITH_TURNS
from dynregion_env.toolkit import Case, Twins, suite_tasks, training_cases


def learner(
    settings: V2Settings, cases: Sequence[Case], threads: int
) -> Callable[[Checkpoints], None]:
    return functools.partial(_learn, settings, cases, threads)


def _learn(
    settings: V2Settings, cases: Sequence[Case], n_threads: int, checkpoints: Checkpoints
) -> None:
    # 1. The cities: the user's, or generated ones. Those are validated on the suite's validation
    # split.
    held_out = cases
    thresholds = []
    if settings.cities:
        tasks = suite_tasks("validation", edition=2)
        held_out = [Case(**task.env_arguments) for task in tasks]
        thresholds = [task.threshold for task in tasks]
        cases = training_cases(settings.cities, tight=settings.tight)
        held_out = [case_under(case, settings.objective) for case in held_out]
        cases = [case_under(case, settings.objective) for case in cases]
    inputs = Inputs(checkpoints.features)
    cities = Cities(cases, inputs, settings.envs, Twins(settings.twins), n_threads)
    validator = Validator(
        held_out, settings.validation_days, threads=n_threads, thresholds=thresholds
    )

    # 2. The network. A resumed run keeps the kind that it began with.
    torch.manual_seed(settings.seed)
    network = Network(inputs, settings.width, takes_turns=checkpoints.version >= FIRST_WITH_TURNS)

    # 3. PPO. Its tensors are too small for torch to share among threads, so it shares whole jobs.
    torch.set_num_threads(1)
    with ThreadPoolExecutor(cities.n_teams) as threads:
        ppo = Ppo(settings, cities, network, threads)
        n_steps = checkpoints.restore(ppo.network, ppo.optimizer)
        if settings.objective is not None:
            checkpoints.require_same_objective(validator.opc_cost)
        validate = functools.partial(validator, PpoV3Policy)
        run_updates(ppo, n_steps, validate, settings, checkpoints)
