"""What each ingredient of ppo-v1 adds, on a small budget: python -m benchmarks.ingredients. Needs the [train] extra.

Each network learns from the same number of days, and is scored on the validation cities.
"""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import Any

import joblib
import numpy as np
import torch

from benchmarks.common import Row, print_markdown
from dynregion_agents import PpoV1Policy, Settings
from dynregion_agents.training.validation import Validator
from dynregion_agents.v1 import cities, recipe
from dynregion_agents.v1.inputs import N_CHANGES, Inputs
from dynregion_agents.v1.network import GainNetwork, refine, regress
from dynregion_agents.v1.teacher import Lessons
from dynregion_agents.weights import Weights
from dynregion_baselines import PlannerPolicy, RulePolicy
from dynregion_env.toolkit import EFFECTS, Case

DAYS, WIDTH, VALIDATION_DAYS, JOBS = 160, 96, 6, 2  # twice DAYS for each network
SETTINGS = Settings(recipe="v1")
PLAIN = functools.partial(PpoV1Policy, urgency=False)
UNTRAINED = GainNetwork(Inputs(Case()).width, WIDTH)


def weights(network: GainNetwork) -> Weights:
    tensors = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    return Weights(tensors, {"settings": {"recipe": "v1"}, "steps": int(network is not UNTRAINED)})


def lessons(learner: GainNetwork, batch: int, case: Case | None = None) -> list[Lessons]:
    seeds = 1000 * batch + np.arange(DAYS // recipe.DAYS_AT_ONCE)
    jobs = (joblib.delayed(recipe._lessons)(SETTINGS, case, weights(learner), int(seed)) for seed in seeds)
    return [day for days, _ in joblib.Parallel(JOBS)(jobs) for day in days]


def learned(days: list[Lessons], previews: bool = True) -> GainNetwork:
    torch.manual_seed(0)
    network = GainNetwork(len(UNTRAINED.scale), WIDTH)
    network.calibrate(Lessons(*map(np.concatenate, zip(*days, strict=True))))
    if not previews:
        giver, receiver = N_CHANGES, N_CHANGES + len(EFFECTS) + 9
        network.scale[: giver + len(EFFECTS)] = network.scale[receiver : receiver + len(EFFECTS)] = torch.inf
    regress(network, days, 2 * recipe.PASSES, SETTINGS.learning_rate)
    return network


def rows() -> Iterator[Row]:
    validate = Validator(cities.validation_cases(), VALIDATION_DAYS, JOBS)

    def row(title: str, factory: Callable[..., Any], *arguments: object) -> Row:
        result = validate(factory, *arguments)
        return title, f"{-result['percent']:.1f} ±{result['percent_ci95']:.1f}"

    yield row("`rule`", RulePolicy)
    one_city = lessons(UNTRAINED, 0, Case()) + lessons(UNTRAINED, 1, Case())
    yield row("Rollouts' gains, on the released observation, in one city", PLAIN, weights(learned(one_city, False)))
    yield row("With the matching's preview", PLAIN, weights(learned(one_city)))
    first = lessons(UNTRAINED, 2)
    yield row("In generated cities of every kind", PLAIN, weights(learned(first + lessons(UNTRAINED, 3))))
    both = first + lessons(learned(first), 3)
    yield row("With half the days played by the learner", PLAIN, weights(network := learned(both)))
    refined = copy.deepcopy(network)
    refine(refined, both, SETTINGS.clip_range, recipe.REFINING_PASSES, recipe.REFINING_RATE * SETTINGS.learning_rate)
    yield row("Refined by PPO's objective", PLAIN, weights(refined))
    yield row("With the urgency", PpoV1Policy, weights(refined))
    yield row("`planner:futures=0`", PlannerPolicy, 0)


if __name__ == "__main__":
    print_markdown(["Policy", "Saving against `opc` (%)"], rows())
