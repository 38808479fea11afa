"""A grid search for the OPC policy's epsilon, theta and threshold."""

import itertools
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._checks import InputError, number
from dynregion_env.env import seeds as seed_ranges
from dynregion_env.env.case import Case
from dynregion_env.evaluation.bench import day_argument, day_seeds
from dynregion_env.evaluation.cases import several
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.results import day_rows, mean_and_interval, metrics_in, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.lookup import InstanceLike, load_instance
from dynregion_env.instance.many_days import earlier_days
from dynregion_env.instance.recipes import DEFAULT_CITY

SMALL_EPSILONS = (5, 10, 15, 20, 25, 30, 40)  # the paper's Table 2
LARGE_EPSILONS = (10, 20, 30, 40, 50, 60, 70, 80)  # its Table 4
LARGE_FROM_ORDERS = 1000
THETAS = (0, 10, 20, 30)
THRESHOLDS = (1.0, 1.2, 1.5, 1.8, 2.0)
DEFAULT_DAYS = 50
SETTING = ["epsilon", "theta", "threshold"]
RULES = {
    "balanced": "the non-dominated setting with the least sum of CtD and FtL, each relative to the grid's best",
    "cost": "the setting with the least mean cost",
}


def tune(
    instance: InstanceLike = DEFAULT_CITY,
    *,
    n_regions: int = 4,
    epsilon: float | Iterable[float] | None = None,
    theta: float | Iterable[float] = THETAS,
    threshold: float | Iterable[float] = THRESHOLDS,
    rule: str = "balanced",
    days: int = DEFAULT_DAYS,
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **env_arguments: Any,
) -> pd.DataFrame:
    """Run `opc` with every setting of the grid on the same tuning days, never benchmark days.

    Those are sampled. In a city of many days they are its earlier real ones, up to `days` of them.

    Returns a row for each setting, with its mean metrics, `non_dominated` (in CtD and FtL) and `chosen`.
    The grid is by default the paper's Table 2, or its Table 4 from 1,000 orders on. The `rule` is
    "balanced" or "cost". The other arguments are those of `bench`.
    """
    if rule not in RULES:
        raise InputError(f"rule must be {' or '.join(map(repr, RULES))}, not {rule!r}.")
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    city = load_instance(instance)
    seeds, recorded = day_seeds(seed_ranges.TUNING, days, False, DEFAULT_DAYS), bool(city.days)
    seeds = seeds[: len(earlier_days(city))] if recorded else seeds
    if epsilon is None:
        epsilon = LARGE_EPSILONS if city.n_orders >= LARGE_FROM_ORDERS else SMALL_EPSILONS
    axes = [
        sorted(number(name, one) for one in several(name, values))
        for name, values in zip(SETTING, (epsilon, theta, threshold), strict=True)
    ]
    entries: dict[tuple[float, float, float], Entry] = {}
    for reach, period in itertools.product(*axes[:2]):
        case = Case(city, n_regions=n_regions, epsilon=reach, theta=period, **day_argument(recorded, env_arguments))
        entries |= {(reach, period, value): Entry(case, f"opc:threshold={value}") for value in axes[2]}
    with runner.running(list(entries.values()), seeds) as outcomes:
        rows = {key: day_rows(one, outcomes[one], seeds, one.case.regions.n_regions) for key, one in entries.items()}
        table = pd.DataFrame([row | {"threshold": setting[2]} for setting, own in rows.items() for row in own])
        settings = choose(_means(table), rule)
        if runner.folder is not None:
            from dynregion_env.evaluation.reporting.charts import draw_settings
            from dynregion_env.pictures.style import save

            write_csv(table, runner.folder / "days.csv")
            write_csv(settings, runner.folder / "settings.csv")
            save(draw_settings(settings), runner.folder / "settings.png")
    return settings


def _means(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for setting, days in table.groupby(SETTING, sort=False):
        row: dict[str, Any] = dict(zip(SETTING, setting, strict=True))
        for metric in metrics_in(days):
            row[metric], row[f"{metric}_ci95"] = mean_and_interval(days[metric])
        rows.append(row)
    return pd.DataFrame(rows)


def choose(settings: pd.DataFrame, rule: str) -> pd.DataFrame:
    """Add `non_dominated` and `chosen`. Of equal settings the first is chosen."""
    points = settings[["ctd_mean", "ftl_mean"]].to_numpy()
    if np.isnan(points).any(axis=1).all():
        raise InputError("No setting delivers an order, so there is nothing to tune.")
    points = np.where(np.isnan(points), np.inf, points)
    front = np.array([not ((points <= own).all(axis=1) & (points < own).any(axis=1)).any() for own in points])
    balance = np.where(front, (points / np.maximum(points.min(axis=0), 1e-9)).sum(axis=1), np.inf)
    best = np.argmin(balance if rule == "balanced" else settings["cost"].to_numpy())
    return settings.assign(non_dominated=front, chosen=np.arange(len(settings)) == best)
