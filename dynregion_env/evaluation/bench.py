"""Policies compared on common days."""

import functools
import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from dynregion_env._checks import InputError, whole_number
from dynregion_env._compat.records import later_arguments
from dynregion_env.env import seeds as seed_ranges
from dynregion_env.env.case import DEFAULTS
from dynregion_env.evaluation.cases import build_cases, load_instances, several
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry, Policies, Wrappers, labelled, views_of
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.leaderboard import Leaderboard
from dynregion_env.evaluation.results import day_rows, summarize, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.instance.many_days import later_days
from dynregion_env.instance.recipes import DEFAULT_CITY
from dynregion_env.regions.regions import MAX_REGIONS

DEFAULT_POLICIES = ("single", "static", "always", "opc")
DEFAULT_DAYS = 200


# Instance name, region count and label. The one entry of `single` stands under every region count.
Lineup: TypeAlias = dict[tuple[str, int, str], Entry]


def bench(
    instances: InstanceLike | Iterable[InstanceLike] = DEFAULT_CITY,
    policies: Policies = DEFAULT_POLICIES,
    *,
    n_regions: int | Iterable[int] = 4,
    days: int | None = None,
    recorded: bool = False,
    wrappers: Wrappers | None = None,
    observation: str = "features",
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **env_arguments: Any,
) -> pd.DataFrame:
    """Run every policy on the same benchmark days, and return a row for each policy and day.

    instances: names, patterns such as "0o100*", folders or `Instance`s.
    policies: names, or a mapping from labels to names or to factories that take the env.
    days: how many sampled days, 200 by default. `recorded=True` runs the recorded day instead.
        A city of many days plays its later real days, unless `days` asks for sampled ones like them.
    wrappers: for a label, the wrappers that its policy was trained under, innermost first.
    observation: "previews" or "entities" gives that observation to your own policies. The built-in ones keep theirs.
    jobs: local processes, by default one for each core. ray: a cluster's address, to use in their place.
    out: a folder for days.csv, summary.csv and report.html. The same call resumes an unfinished run there.
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    cities = load_instances(instances)
    seeds, recorded = planned_days(cities, days, recorded)
    lineup = line_up(cities, policies, n_regions, recorded, env_arguments, runner, wrappers, observation)
    return compare(lineup, seeds, runner)[0]


def day_seeds(first: int, days: int | None, recorded: bool, default: int) -> range:
    if recorded and days is not None:
        raise InputError("Recorded days cannot be multiplied, so give either --days or --recorded.")
    count = 1 if recorded else whole_number("days", default if days is None else days, 1, seed_ranges.MAX_DAYS)
    return range(first, first + count)


def planned_days(cities: Sequence[Instance], days: int | None, recorded: bool) -> tuple[range, bool]:
    """The benchmark seeds, and whether they play recorded days, as cities of many days do by default."""
    first, counts = seed_ranges.BENCHMARK, {len(later_days(city)) for city in cities}
    if days is not None or not any(city.days for city in cities):
        return day_seeds(first, days, recorded, DEFAULT_DAYS), recorded
    if len(counts) > 1 or not all(city.days for city in cities):
        raise InputError("These cities differ in their number of real days; run each alone, or give --days to sample.")
    return range(first, first + counts.pop()), True


def day_argument(recorded: bool, env_arguments: dict[str, Any]) -> dict[str, Any]:
    for name, instead in (("day", "recorded=True"), ("instance", "the first argument")):
        if name in env_arguments:
            raise InputError(f"There is no argument {name!r} here; use {instead}.")
    return env_arguments | {"day": "recorded" if recorded else "sampled"}


def line_up(
    instances: InstanceLike | Iterable[InstanceLike],
    policies: Policies,
    n_regions: int | Iterable[int],
    recorded: bool,
    env_arguments: dict[str, Any],
    runner: Runner,
    wrappers: Wrappers | None = None,
    observation: str = "features",
) -> Lineup:
    named, arguments = labelled(policies), day_argument(recorded, env_arguments)
    views = views_of(named, wrappers or {}, observation)
    counts = [whole_number("n_regions", count, 1, MAX_REGIONS) for count in several("n_regions", n_regions)]
    grounds = {
        (instance.name, count, label): (instance, None if policy == SINGLE else count)
        for instance in load_instances(instances)
        for count in counts
        for label, policy in named.items()
    }
    distinct, whole = list(dict.fromkeys(grounds.values())), {"n_regions": 1, "partition": None}
    keywords = [
        {"instance": city, **arguments, **({"n_regions": count} if count else whole)} for city, count in distinct
    ]
    cases = dict(zip(distinct, build_cases(keywords, runner.n_jobs, runner.progress), strict=True))
    entry = functools.cache(lambda ground, label: Entry(cases[ground], label, named[label], views[label]))
    built = {(city.name, count): case.regions.n_regions for (city, count), case in cases.items()}  # a partition sets it
    return {
        (name, built.get((name, count), count), label): entry(ground, label)
        for (name, count, label), ground in grounds.items()
    }


def compare(lineup: Lineup, seeds: range, runner: Runner) -> tuple[pd.DataFrame, dict[Entry, Outcome]]:
    with runner.running(list(lineup.values()), seeds) as outcomes:
        table = day_table(lineup, outcomes, seeds)
        if runner.folder is not None:
            write_results(table, lineup, outcomes, runner.folder)
    return table, outcomes


def day_table(lineup: Lineup, outcomes: dict[Entry, Outcome], seeds: range) -> pd.DataFrame:
    rows = (day_rows(entry, outcomes[entry], seeds, count) for (_, count, _), entry in lineup.items())
    table = pd.DataFrame(itertools.chain(*rows))
    table = table.fillna({name: value for name, value in later_arguments(DEFAULTS).items() if value is not None})
    if peeking := {label for (_, _, label), entry in lineup.items() if entry.sees_future}:
        table["sees_future"] = table["policy"].isin(peeking)
    return table


def write_results(
    table: pd.DataFrame,
    lineup: Lineup,
    outcomes: dict[Entry, Outcome],
    folder: Path,
    scores: Sequence[Leaderboard] = (),
    runs_by_tasks: pd.DataFrame | None = None,
) -> None:
    """With `runs_by_tasks`, the report has their profiles in place of a section on each case."""
    from dynregion_env.evaluation.reporting import report

    summary = summarize(table)
    write_csv(table, folder / "days.csv")
    write_csv(summary, folder / "summary.csv")
    sections = [report.table_html(caption, header, rows) for caption, header, rows in scores]
    if runs_by_tasks is None:
        sections += report.case_sections(
            table, summary, {key: (entry.case, outcomes[entry]) for key, entry in lineup.items()}
        )
    else:
        sections.insert(1, report.profiles_html(runs_by_tasks, folder / "profiles.png"))
    report.write_page("DynRegions-v0 benchmark", [report.GUIDE, *sections], folder / "report.html")
