"""The recipe v1. Each round, the learner plays new days, and rollouts grade its choices.

It then learns from the lessons of all rounds. The last round refines it by PPO's objective.
"""

import functools
import math
from collections.abc import Callable, Sequence

import joblib
import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from dynregion_agents._inner import progress_bar
from dynregion_agents.legacy.v1 import cities
from dynregion_agents.legacy.v1.inputs import Inputs
from dynregion_agents.legacy.v1.network import GainNetwork, refine, regress
from dynregion_agents.legacy.v1.policy import PpoV1Policy
from dynregion_agents.legacy.v1.teacher import Lessons, lessons_of_day
from dynregion_agents.training.checkpoints import TENSORBOARD, Checkpoints
from dynregion_agents.training.recipes import V1Settings
from dynregion_agents.training.validation import Validator
from dynregion_agents.weights import LATEST, Weights
from dynregion_env.toolkit import Case, training_seed

DAYS_AT_ONCE = 2  # in one city, since generating it takes about as long
PASSES = 3
REFINING_PASSES = 1
REFINING_RATE = 0.05  # a share of the learning rate


def learner(
    settings: V1Settings, cases: Sequence[Case], threads: int
) -> Callable[[Checkpoints], None]:
    return functools.partial(_learn, settings, cases, threads)


def _learn(
    settings: V1Settings, cases: Sequence[Case], threads: int, checkpoints: Checkpoints
) -> None:
    # The network is small, and torch's threads crawl when another program takes a core.
    torch.set_num_threads(1)
    torch.manual_seed(settings.seed)
    network = GainNetwork(Inputs(cases[0]).width, settings.width)
    steps = 0
    latest = checkpoints.latest()
    if latest is not None:
        network.load_state_dict(
            {name: torch.tensor(tensor) for name, tensor in latest.tensors.items()}
        )
        steps = latest.facts["steps"]
    n_finished = len(checkpoints.history)
    if n_finished == settings.rounds:
        return

    held_out = cities.validation_cases(**settings.env_arguments()) if settings.generated else cases
    validate = Validator(held_out, settings.validation_days, threads)
    n_jobs = math.ceil(settings.days / DAYS_AT_ONCE)
    n_days = DAYS_AT_ONCE * n_jobs
    lessons: list[Lessons] = []
    bar = progress_bar("days", n_days * settings.rounds, n_days * n_finished, shown=True)
    with SummaryWriter(checkpoints.folder / TENSORBOARD) as board, bar as advance:
        for turn in range(n_finished, settings.rounds):
            learner = checkpoints.weights(network, steps)
            random = np.random.default_rng([settings.seed, turn])
            jobs = (
                joblib.delayed(_lessons)(
                    settings, _choose(cases, settings.generated, random), learner, int(seed)
                )
                for seed in random.integers(2**62, size=n_jobs)
            )
            for new_lessons, n_steps in joblib.Parallel(threads, return_as="generator")(jobs):
                lessons += new_lessons
                steps += n_steps
                advance(DAYS_AT_ONCE)
            _fit(network, lessons, settings, turn)

            weights = checkpoints.weights(network, steps)
            validation = {"steps": steps, **validate(PpoV1Policy, weights)}
            checkpoints.note(validation, weights, f"round {turn + 1}")
            checkpoints.save(LATEST, weights)
            board.add_scalar("validation/percent", validation["percent"], steps)


def _choose(cases: Sequence[Case], generated: float, random: np.random.Generator) -> Case | None:
    """None stands for a generated city.

    A large city is played less often, since its days take longer.
    """
    chances = np.array([1 / max(case.instance.n_orders, 500) for case in cases])
    if random.random() < generated:
        return None
    return cases[random.choice(len(cases), p=chances / chances.sum())]


def _lessons(
    settings: V1Settings, case: Case | None, learner: Weights, seed: int
) -> tuple[list[Lessons], int]:
    arguments = settings.env_arguments()
    case = case or cities.training_case(np.random.default_rng(seed), **arguments)
    days = [lessons_of_day(case, learner, training_seed(seed) + day) for day in range(DAYS_AT_ONCE)]
    return days, DAYS_AT_ONCE * case.n_epochs


def _fit(network: GainNetwork, lessons: list[Lessons], settings: V1Settings, turn: int) -> None:
    if not any(len(day.gains) for day in lessons):
        return  # no support can change anything in this city
    torch.manual_seed(settings.seed + turn)
    if turn == 0:
        network.calibrate(Lessons(*map(np.concatenate, zip(*lessons, strict=True))))
    if turn > 0 and turn == settings.rounds - 1:
        refine(
            network,
            lessons,
            settings.clip_range,
            REFINING_PASSES,
            REFINING_RATE * settings.learning_rate,
        )
    else:
        regress(network, lessons, PASSES, settings.learning_rate)
