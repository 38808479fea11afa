"""Generated cases of every kind, for training and for validation.

Their seeds lie below the suite's.
"""

from typing import Unpack

import numpy as np

from dynregion_agents._inner import Options
from dynregion_env import Instance, Scenario, synthetic_city
from dynregion_env.toolkit import KINDS, Case

FIRST_VALIDATION_SEED = 900_000
N_VALIDATION_CASES = 18
SCENARIOS = ("busy", "surge", "no-shows", "unrestricted", "declines", "bad-day")


def training_case(random: np.random.Generator, **arguments: Unpack[Options]) -> Case:
    kind = random.choice([*KINDS, "core", "suburb"])
    city = synthetic_city(kind, int(random.integers(FIRST_VALIDATION_SEED)))
    usual = _usual_regions(city)
    arguments["n_regions"] = int(random.integers(usual * 2 // 3, usual * 4 // 3 + 2))
    arguments["epsilon"] = float(random.choice([10, 15, 15, 20, 25, 35, 50, 70]))
    arguments["theta"] = float(random.choice([0, 0, 0, 10, 10, 20]))
    arguments["scenario"] = Scenario.named(
        random.choice(SCENARIOS) if random.random() < 0.15 else "none"
    )
    return Case(city, **arguments)


def validation_cases(**arguments: Unpack[Options]) -> list[Case]:
    cases = []
    for index in range(N_VALIDATION_CASES):
        city = synthetic_city(KINDS[index % len(KINDS)], FIRST_VALIDATION_SEED + index)
        arguments["n_regions"] = _usual_regions(city)
        arguments["epsilon"] = 50 if "suburb" in city.name else 15
        arguments["theta"] = 0
        cases.append(Case(city, **arguments))
    return cases


def _usual_regions(city: Instance) -> int:
    return 4 if city.n_orders < 1000 else 9
