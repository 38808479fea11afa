"""The study's configurations, and their recorded days."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.days import run_days
from dynregion_env.evaluation.policies import make_policy
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.simulator.options import CaseArguments

SPEED = 320
# m: (epsilon, threshold, theta), from the paper's Tables 1 and 3
SETTINGS = {
    "A": {2: (25, 1.8, 10), 3: (25, 1.8, 10), 4: (25, 1.8, 10), 5: (40, 1.8, 20)},
    "B": {
        2: (60, 1.0, 20),
        3: (70, 1.2, 0),
        4: (70, 1.5, 30),
        5: (70, 1.2, 0),
        6: (60, 1.2, 20),
        7: (50, 1.5, 10),
        8: (50, 1.8, 0),
        9: (50, 1.8, 10),
        10: (50, 1.8, 0),
        11: (50, 1.8, 0),
        12: (60, 1.8, 20),
    },
}
REGIONAL = ("static", "dynamic")
SYSTEMS = ("single", *REGIONAL)


class Run(NamedTuple):
    case: Case
    threshold: float | None
    metrics: dict[str, float]
    ctd: "pd.Series[float]"  # of every order; a lost one has the day's worst
    ftl: "pd.Series[float]"


Key = tuple[str, str, int]  # city, system, m
Study = dict[Key, Run]


def run_studies(n_shuffles: int, jobs: int) -> list[Study]:
    """The study on the files as they are, and then with their rows shuffled, which breaks ties
    otherwise.
    """
    cities = {name: load_instance(name) for name in SETTINGS}
    keys = [(city, "single", 1) for city in SETTINGS]
    keys += [(city, system, m) for city in SETTINGS for system in REGIONAL for m in SETTINGS[city]]
    build_cases(
        [_arguments(key, cities) for key in keys if key[1] == "static"], jobs, progress=True
    )
    studies = []
    with progress_bar("studies", 1 + n_shuffles, shown=True) as advance:
        for seed in range(1 + n_shuffles):
            shuffled = {
                name: _shuffled(city, seed) if seed else city for name, city in cities.items()
            }
            studies.append({key: _run(key, shuffled) for key in keys})
            advance(1)
    return studies


def _arguments(key: Key, cities: dict[str, Instance]) -> CaseArguments:
    city, system, m = key
    epsilon, _, theta = SETTINGS[city][m] if system == "dynamic" else (0, 0, 0)
    setting: CaseArguments = {"n_regions": m, "epsilon": epsilon, "theta": theta}
    return {"instance": cities[city], **setting, "speed": SPEED, "day": "recorded"}


def _run(key: Key, cities: dict[str, Instance]) -> Run:
    city, system, m = key
    threshold = SETTINGS[city][m][1] if system == "dynamic" else None
    label = "static" if threshold is None else f"opc:threshold={threshold}"
    case = Case(**_arguments(key, cities))
    env = DynRegionsEnv(case)
    metrics = run_days(env, make_policy(label, env), label, [BENCHMARK]).metrics[0]
    ctd = env.orders()["ctd"]
    return Run(case, threshold, metrics, ctd.fillna(ctd.max()), env.couriers()["ftl"])


def _shuffled(instance: Instance, seed: int) -> Instance:
    random = np.random.RandomState(seed)
    changes: dict[str, Any] = {}
    for names in (
        ("order_ids", "order_restaurant", "order_xy", "placement_time", "ready_time"),
        ("courier_ids", "courier_xy", "on_time", "off_time"),
    ):
        rows = random.permutation(len(getattr(instance, names[0])))
        changes |= {name: np.asarray(getattr(instance, name))[rows] for name in names}
    return dataclasses.replace(instance, **changes)


def run_table(study: Study) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "city": city,
            "kind": system,
            **run.case.arguments(),
            "threshold": run.threshold,
            **run.metrics,
        }
        for (city, system, _), run in study.items()
    )
