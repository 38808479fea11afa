"""Results as tables: a row for each day, their summary, and CSV files."""

import functools
import math
import platform
from collections.abc import Collection, Hashable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from dynregion_env._checks import InputError, counted, suggestion
from dynregion_env._storage import write_text
from dynregion_env._version import __version__
from dynregion_env.env.objective_records import ObjectiveRecord
from dynregion_env.env.seeds import day_index_of
from dynregion_env.evaluation.comparable import require_comparable
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE, cost_without_outside
from dynregion_env.simulator.state import (
    BUNDLE_METRICS,
    LEAVING_METRICS,
    METRICS,
    OBJECTIVE_METRICS,
)
from dynregion_env.tables.spreadsheets import as_text
from dynregion_env.tasks.setting import with_setting

FORMAT_VERSION = 1
CASE = ["instance", "n_regions"]
TITLES = {
    "cost": "Cost",
    WITHOUT_OUTSIDE: "Cost without outside",
    "orders": "Orders",
    "lost": "Lost orders",
    "delivered_share": "Delivered share",
    "ctd_mean": "CtD (min)",
    "ctd_p90": "CtD p90 (min)",
    "rtd_mean": "RtD (min)",
    "rtp_mean": "RtP (min)",
    "ftl_mean": "FtL (min)",
    "ftl_p95": "FtL p95 (min)",
    "ftmax_mean": "FtMax (min)",
    "base_share": "Base share",
    "outside_pickups": "Outside pickups",
    "supports_mean": "Active supports",
    "no_shows": "No-shows",
    "declined": "Declined offers",
    "left_early": "Couriers who left",
    "bundle_mean": "Orders on a trip",
    "builtin_cost": "Built-in cost",
}
# Columns that are true for some policies, with the words that tables put behind their labels.
MARKS = {
    "sees_future": "sees the future",
    "for_builtin_cost": "for the built-in cost",
    "for_another_objective": "for another objective",
}


@functools.cache
def versions() -> dict[str, str]:
    libraries = {
        f"{name}_version": version(name) for name in ("gymnasium", "numba", "numpy", "scipy")
    }
    return {
        "dynregion_env_version": __version__,
        **libraries,
        "python_version": platform.python_version(),
    }


def day_rows(
    entry: Entry, outcome: Outcome, seeds: range, n_regions: int
) -> list[dict[str, object]]:
    """`n_regions` is that of the comparison, also in the rows of `single`."""
    arguments = entry.case.arguments()
    arguments["day_kind"] = arguments.pop("day")
    case = {"instance": arguments.pop("instance"), "n_regions": n_regions, "policy": entry.label}
    del arguments["n_regions"]
    record: dict[str, Any] = {
        "partition": entry.case.regions.name,
        "instance_digest": entry.case.instance.digest,
    }
    record |= {**versions(), "format_version": FORMAT_VERSION}

    days = entry.case.instance.days
    rows = []
    for number, (seed, metrics) in enumerate(zip(seeds, outcome.metrics, strict=True)):
        row = {**case, "day": number, "seed": seed}
        played = entry.case.instance
        if days:
            played = days[day_index_of(len(days), seed)]
            row["date"] = played.name
        row |= metrics
        row[WITHOUT_OUTSIDE] = cost_without_outside(metrics, arguments["outside_weight"], played)
        row |= arguments | record
        if played.provenance:
            row["provenance"] = " ".join(played.provenance)
        rows.append(row)
    return rows


def metrics_in(days: pd.DataFrame) -> list[str]:
    names = (*METRICS, *BUNDLE_METRICS, *LEAVING_METRICS, *OBJECTIVE_METRICS, WITHOUT_OUTSIDE)
    return [name for name in names if name in days]


def rows_of_case(table: pd.DataFrame, instance: Hashable, n_regions: Hashable) -> pd.DataFrame:
    return table.loc[(table["instance"] == instance) & (table["n_regions"] == n_regions)]


def row_with_settings(days: pd.DataFrame) -> "pd.Series":
    """One case's first row that is not of `single`, which has regions of its own."""
    return days.iloc[int(days["policy"].eq("single").argmin())]


def settings_text(row: Mapping[Any, Any]) -> str:
    """The main ones of a row of results."""
    settings = [
        f"{counted(row['n_regions'], 'region')} ({row['partition']})",
        f"epsilon {row['epsilon']:g}",
        f"theta {row['theta']:g}",
    ]
    if row["scenario"] != "none":
        settings.append(f"scenario {row['scenario']}")
    settings += [f"{name} {row[name]}" for name in ("dispatch", "max_bundle") if name in row]
    if "objective" in row:
        settings.append(f"objective {ObjectiveRecord.parse(row['objective']).name}")
    return ", ".join(settings)


def mean_and_interval(values: "pd.Series[float]") -> tuple[float, float]:
    """The mean of the defined values, and half the width of its 95% Student interval."""
    known = values.dropna().to_numpy()
    if len(known) == 0:
        return np.nan, np.nan
    if len(known) == 1:
        return float(known[0]), np.nan
    margin = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
    return float(known.mean()), float(margin)


def reference_among(labels: list[str]) -> str | None:
    if "opc" in labels:
        return "opc"
    first = labels[0] if len(labels) > 1 else None
    return next((label for label in labels if label.startswith("opc:")), first)


def require_reference(reference: str, labels: Collection[str]) -> None:
    if reference not in labels:
        raise InputError(
            f"The reference {reference!r} is none of the policies in the "
            f"table{suggestion(str(reference), labels)}."
        )


def groups_in(days: pd.DataFrame) -> "pd.Series[str]":
    """Each row's label, which for one of several training runs is that of their group."""
    return days["group"].fillna(days["policy"]) if "group" in days else days["policy"]


def summarize(days: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """Condense the days of a benchmark into means, and differences from a reference policy.

    Args:
        days: What `bench` returns, or several such tables joined.
        reference: The label to compare with; by default `opc`, or else the first `opc:...`, or else
            the first policy.

    Returns:
        A row for each instance, region count, policy and metric. `mean` +- `ci95` is the metric's
        95% interval over days, and `diff` +- `diff_ci95` that of its day-by-day difference. The
        runs of a `group` get one row, whose intervals also cover the differences between them.

    Raises:
        InputError: If rows of one instance differ in the cost, the horizon, the city's data, or
            the day that a seed stands for.

    Example:
        >>> from dynregion_env import bench
        >>> summary = summarize(bench(policies=["static", "opc"], days=2, jobs=1))
        >>> summary.query("metric == 'cost'")[["policy", "reference"]].values.tolist()
        [['static', 'opc'], ['opc', 'opc']]
    """
    missing = [name for name in (*CASE, "policy", "seed", *METRICS) if name not in days]
    if missing:
        raise InputError(
            f"summarize takes the table that bench returns, but this one lacks {missing[0]!r}."
        )
    if days.duplicated([*CASE, "policy", "seed"]).any():
        raise InputError(
            "The table has a policy twice on the same day; give the runs different labels."
        )
    labels = groups_in(days)
    if reference is not None:
        require_reference(reference, set(labels))
    metrics = metrics_in(days)
    rows = []
    for (instance, n_regions), case in days.assign(group=labels).groupby(CASE, sort=False):
        require_comparable(case)
        policies = {
            str(label): _by_day(part, metrics) for label, part in case.groupby("group", sort=False)
        }
        against = reference or reference_among(list(policies))
        for label, own in policies.items():
            other = policies.get(str(against))
            for metric in metrics:
                figures = own.mean(metric) + own.difference(other, metric)
                rows.append((instance, n_regions, label, metric, len(own.days), *figures, against))
    columns = [*CASE, "policy", "metric", "days", "mean", "ci95", "diff", "diff_ci95", "reference"]
    summary = pd.DataFrame(rows, columns=columns)
    for mark in MARKS:
        if mark in days:
            summary[mark] = summary["policy"].isin(labels[days[mark].eq(True).to_numpy()])
    if "setting" in days:
        summary["setting"] = summary["policy"].map(dict(zip(labels, days["setting"], strict=True)))
    return summary


class _ByDay(NamedTuple):
    """One policy in one case."""

    days: pd.DataFrame  # by seed; for several training runs, their means
    run_margins: Mapping[str, float]  # of each metric's mean; 0 for a single run

    def mean(self, metric: str) -> tuple[float, float]:
        mean, margin = mean_and_interval(self.days[metric])
        return mean, math.hypot(margin, self.run_margins[metric])

    def difference(self, other: "_ByDay | None", metric: str) -> tuple[float, float]:
        if other is None:
            return np.nan, np.nan
        mean, margin = mean_and_interval(self.days[metric] - other.days[metric])
        if other is self:
            return mean, margin
        return mean, math.hypot(margin, self.run_margins[metric], other.run_margins[metric])


def _by_day(days: pd.DataFrame, metrics: list[str]) -> _ByDay:
    if days["policy"].nunique() == 1:
        return _ByDay(days.set_index("seed"), dict.fromkeys(metrics, 0.0))
    by_run = days.groupby("policy")[metrics].mean()
    margins = {metric: mean_and_interval(by_run[metric])[1] for metric in metrics}
    return _ByDay(days.groupby("seed")[metrics].mean(), margins)


def shown_labels(rows: pd.DataFrame) -> dict[str, str]:
    """Each policy's label as tables and charts show it."""
    shown = {}
    for label in rows["policy"].unique():
        own = rows[rows["policy"] == label]
        marks = [words for mark, words in MARKS.items() if mark in own and own[mark].any()]
        name = with_setting(label, own["setting"].iloc[0]) if "setting" in own else label
        shown[label] = f"{name} ({', '.join(marks)})" if marks else name
    return shown


def cost_digits(costs: "pd.Series[float]") -> int:
    """Two, or more for an objective in small units."""
    largest = costs.abs().max()
    return max(2, 2 - math.floor(math.log10(largest))) if 0 < largest < 1 else 2


def figure_text(mean: float, interval: float, *, digits: int = 2, signed: bool = False) -> str:
    if np.isnan(mean):
        return "n/a"
    rounded = round(mean, digits) + 0.0  # never -0.0
    sign = "+" if signed else ""
    text = f"{rounded:{sign}.{digits}f}"
    return text if np.isnan(interval) else f"{text} ±{interval:.{digits}f}"


def figure_tables(
    case: pd.DataFrame, title: str, *, across_borders: bool
) -> Iterator[tuple[str, list[str], list[list[str]]]]:
    """One case of a summary as titles, policies and rows: its means, then any differences from the
    reference. `across_borders`, they have the cost without outside pickups too.
    """
    if not across_borders:
        case = case[case["metric"] != WITHOUT_OUTSIDE]
    if "sees_future" in case:
        case = case.sort_values("sees_future", kind="stable")
    yield title, list(shown_labels(case).values()), _figure_rows(case, paired=False)
    reference = case["reference"].iloc[0]
    others = case[case["policy"] != reference]
    if isinstance(reference, str) and others.size:
        labels = list(shown_labels(others).values())
        yield f"Paired difference from {reference}", labels, _figure_rows(others, paired=True)


def titles_for(summary: pd.DataFrame) -> dict[str, str]:
    """Of the metrics that it has, in the order in which they are shown."""
    metrics = set(summary["metric"])
    titles = {metric: title for metric, title in TITLES.items() if metric in metrics}
    if "builtin_cost" in titles and WITHOUT_OUTSIDE in titles:
        del titles[WITHOUT_OUTSIDE]  # it moves behind the built-in cost
        titles[WITHOUT_OUTSIDE] = "Built-in cost without outside"
    return titles


def _figure_rows(case: pd.DataFrame, *, paired: bool) -> list[list[str]]:
    """A row for each metric, with its title and each policy's figure."""
    value, interval = ("diff", "diff_ci95") if paired else ("mean", "ci95")
    titles = titles_for(case)
    rows = []
    for metric in titles:
        part = case[case["metric"] == metric]
        digits = 3 if metric.endswith("_share") else 2
        if metric == "cost":
            digits = cost_digits(part["mean"])
        if part[value].any() or metric not in ("orders", "no_shows", "declined"):
            figures = zip(part[value], part[interval], strict=True)
            rows.append(
                [
                    titles[metric],
                    *(figure_text(*figure, digits=digits, signed=paired) for figure in figures),
                ]
            )
    return rows


def write_csv(table: pd.DataFrame, path: Path, *, versioned: bool = True) -> None:
    """A name that a spreadsheet would not keep as text gets an apostrophe in front.

    A matrix must not be `versioned`, since its readers would take that column for data.
    """
    safe = table.assign(format_version=FORMAT_VERSION) if versioned else table.copy()
    for column in [name for name in safe if not pd.api.types.is_numeric_dtype(safe[name])]:
        is_name = column in ("instance", "policy", "reference")
        safe[column] = [
            as_text(cell, is_name=is_name) if isinstance(cell, str) else cell
            for cell in safe[column]
        ]
    text = safe.to_csv(index=False, lineterminator="\r\n")  # this also makes it quote a lone \r
    # Excel needs the mark to read UTF-8.
    write_text(path, text if text.isascii() else "\ufeff" + text)
