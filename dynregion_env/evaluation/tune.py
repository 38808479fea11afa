"""A grid search for the OPC policy's epsilon, theta and threshold."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, number, one_of
from dynregion_env.env import seeds as seed_ranges
from dynregion_env.env.case import Case
from dynregion_env.evaluation.bench import day_seeds, with_day
from dynregion_env.evaluation.cases import several
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.results import day_rows, mean_and_interval, metrics_in, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.many_days import earlier_days
from dynregion_env.machinery.unset import Unset, UnsetText
from dynregion_env.simulator.objective import ObjectiveLike
from dynregion_env.simulator.options import CommonOptions, listing_options

SMALL_EPSILONS = (5, 10, 15, 20, 25, 30, 40)  # the paper's Table 2
LARGE_EPSILONS = (10, 20, 30, 40, 50, 60, 70, 80)  # its Table 4
LARGE_FROM_ORDERS = 1000
THETAS = (0, 10, 20, 30)
THRESHOLDS = (1.0, 1.2, 1.5, 1.8, 2.0)
DEFAULT_DAYS = 50
SETTING = ["epsilon", "theta", "threshold"]
CRITERIA = {
    "balanced": (
        "the non-dominated setting with the least sum of CtD and FtL, "
        "each relative to the grid's best"
    ),
    "cost": "the setting with the least mean cost",
}
DEFAULT_CRITERION = UnsetText("balanced")


@listing_options
def tune(
    instance: InstanceLike = DEFAULT_CITY,
    *,
    n_regions: int = 4,
    epsilon: float | Iterable[float] | None = None,
    theta: float | Iterable[float] = THETAS,
    threshold: float | Iterable[float] = THRESHOLDS,
    rule: str = DEFAULT_CRITERION,
    days: int = DEFAULT_DAYS,
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **env_arguments: Unpack[CommonOptions],
) -> pd.DataFrame:
    """Find the best epsilon, theta and threshold for `opc`, the paper's policy.

    Every setting of the grid plays the same tuning days, which are never benchmark days.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder or an `Instance`.
        n_regions: The number of base regions.
        epsilon: The values to try; by default the paper's Table 2, or its Table 4 from 1,000 orders
            on.
        theta: Likewise.
        threshold: Likewise, for the orders per courier above which a region asks for help.
        rule: How to choose. "balanced" takes the non-dominated setting with the least sum of CtD
            and FtL, each relative to the grid's best, and "cost" the one with the least mean cost.
            Under an `objective`, that is the default.
        days: How many sampled days. A city of many days plays up to so many of its earlier real
            ones.
        jobs: Local processes; by default one for each core.
        ray: A Ray cluster's address, to use in their place.
        out: A folder for days.csv, settings.csv and settings.png. The same call resumes an
            unfinished run there.
        overwrite: Whether to replace another run in that folder.
        progress: Whether to show it on standard error.
        **env_arguments: The options of the day, which docs/environment.md lists.

    Returns:
        A row for each setting, with its mean metrics, `non_dominated` (in CtD and FtL) and
        `chosen`.

    Example:
        >>> settings = tune(epsilon=[10, 25], theta=0, threshold=1.5, days=2, jobs=1)
        >>> len(settings), int(settings["chosen"].sum())
        (2, 1)
    """
    rule = criterion_for(rule, env_arguments.get("objective"))
    one_of("rule", rule, list(CRITERIA))
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    city = load_instance(instance)
    seeds = day_seeds(seed_ranges.TUNING, days, DEFAULT_DAYS)
    if city.days:
        seeds = seeds[: len(earlier_days(city))]
    arguments = with_day("recorded" if city.days else "sampled", env_arguments)
    if epsilon is None:
        epsilon = LARGE_EPSILONS if city.n_orders >= LARGE_FROM_ORDERS else SMALL_EPSILONS

    thresholds = _axis("threshold", threshold)
    grid: list[tuple[float, Entry]] = []
    for reach, period in itertools.product(_axis("epsilon", epsilon), _axis("theta", theta)):
        case = Case(city, **arguments | {"n_regions": n_regions, "epsilon": reach, "theta": period})
        grid += [(value, Entry(case, f"opc:threshold={value}")) for value in thresholds]

    with runner.running([entry for _, entry in grid], seeds) as outcomes:
        rows = []
        for value, entry in grid:
            own = day_rows(entry, outcomes[entry], seeds, entry.case.regions.n_regions)
            rows += [row | {"threshold": value} for row in own]
        table = pd.DataFrame(rows)
        settings = choose(_means(table), rule)
        if runner.folder is not None:
            _write_results(table, settings, runner.folder)
    return settings


def criterion_for(rule: str, objective: ObjectiveLike) -> str:
    """The default one never looks at the cost, so it would ignore an objective."""
    return "cost" if isinstance(rule, Unset) and objective is not None else rule


def _axis(name: str, values: float | Iterable[float]) -> list[float]:
    return sorted(number(name, value) for value in several(name, values))


def _write_results(days: pd.DataFrame, settings: pd.DataFrame, folder: Path) -> None:
    from dynregion_env.evaluation.reporting.charts import draw_settings
    from dynregion_env.pictures.style import save

    write_csv(days, folder / "days.csv")
    write_csv(settings, folder / "settings.csv")
    save(draw_settings(settings), folder / "settings.png")


def _means(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for setting, days in table.groupby(SETTING, sort=False):
        row: dict[str, object] = dict(zip(SETTING, setting, strict=True))
        for metric in metrics_in(days):
            row[metric], row[f"{metric}_ci95"] = mean_and_interval(days[metric])
        rows.append(row)
    return pd.DataFrame(rows)


def choose(settings: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """Add `non_dominated` and `chosen`. Of equal settings the first is chosen."""
    points = settings[["ctd_mean", "ftl_mean"]].to_numpy()
    if np.isnan(points).any(axis=1).all():
        raise InputError("No setting delivers an order, so there is nothing to tune.")
    points = np.where(np.isnan(points), np.inf, points)
    front = np.array([not _is_dominated(own, points) for own in points])
    if criterion == "balanced":
        relative = points / np.maximum(points.min(axis=0), 1e-9)
        best = np.argmin(np.where(front, relative.sum(axis=1), np.inf))
    else:
        best = np.argmin(settings["cost"].to_numpy())
    return settings.assign(non_dominated=front, chosen=np.arange(len(settings)) == best)


def _is_dominated(point: Floats, others: Floats) -> bool:
    is_no_worse = (others <= point).all(axis=1)
    is_better = (others < point).any(axis=1)
    return bool((is_no_worse & is_better).any())
