"""Generated cases of every kind, for training and for validation. Their seeds lie below the suite's."""

import numpy as np

from dynregion_env import Scenario, synthetic_city
from dynregion_env.toolkit import KINDS, Case

FIRST_VALIDATION_SEED = 900_000
N_VALIDATION_CASES = 18
SCENARIOS = ("busy", "surge", "no-shows", "unrestricted", "declines", "bad-day")


def training_case(random: np.random.Generator, **arguments: object) -> Case:
    city = synthetic_city(random.choice([*KINDS, "core", "suburb"]), int(random.integers(FIRST_VALIDATION_SEED)))
    usual = 4 if city.n_orders < 1000 else 9
    drawn = {
        "n_regions": int(random.integers(usual * 2 // 3, usual * 4 // 3 + 2)),
        "epsilon": float(random.choice([10, 15, 15, 20, 25, 35, 50, 70])),
        "theta": float(random.choice([0, 0, 0, 10, 10, 20])),
        "scenario": Scenario.named(random.choice(SCENARIOS) if random.random() < 0.15 else "none"),
    }
    return Case(city, **arguments | drawn)  # type: ignore[arg-type]


def validation_cases(**arguments: object) -> list[Case]:
    cases = []
    for turn in range(N_VALIDATION_CASES):
        city = synthetic_city(KINDS[turn % len(KINDS)], FIRST_VALIDATION_SEED + turn)
        n_regions, epsilon = 4 if city.n_orders < 1000 else 9, 50 if "suburb" in city.name else 15
        own = {"n_regions": n_regions, "epsilon": epsilon, "theta": 0}
        cases.append(Case(city, **arguments | own))  # type: ignore[arg-type]
    return cases
