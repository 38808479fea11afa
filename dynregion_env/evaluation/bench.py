"""Policies compared on common days."""

import functools
import itertools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias, Unpack, cast

import pandas as pd

from dynregion_env._checks import InputError, whole_number
from dynregion_env.env import seeds as seed_ranges
from dynregion_env.env.case import Case
from dynregion_env.evaluation.cases import build_cases, load_instances, several
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry, Policies, Wrappers, labelled, views_of
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import MARKS, day_rows, summarize, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.many_days import later_days
from dynregion_env.regions.regions import MAX_REGIONS
from dynregion_env.simulator.options import (
    UNRECORDED_DEFAULTS,
    BenchOptions,
    CaseArguments,
    CommonOptions,
    Options,
    listing_options,
)

DEFAULT_POLICIES = ("single", "static", "always", "opc")
DEFAULT_DAYS = 200


# Instance name, region count and label. The one entry of `single` stands under every region count.
Lineup: TypeAlias = dict[tuple[str, int, str], Entry]


@listing_options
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
    **env_arguments: Unpack[BenchOptions],
) -> pd.DataFrame:
    """Compare policies: each plays the same benchmark days.

    Args:
        instances: Cities: names, patterns such as "0o100*", folders or `Instance` objects.
        policies: Names, or a mapping from labels to names or to factories. A factory takes the env,
            and returns a function from an observation to an action.
        n_regions: The number of base regions, or several to compare.
        days: How many sampled days; 200 by default. A city of many days plays its later real days,
            unless this asks for sampled ones like them.
        recorded: Play the recorded day instead.
        wrappers: For a label, the wrappers that its policy was trained under, innermost first.
        observation: "previews" or "entities" gives that observation to your own policies. The
            built-in ones keep theirs.
        jobs: Local processes; by default one for each core.
        ray: A Ray cluster's address, to use in their place.
        out: A folder for days.csv, summary.csv and report.html. The same call resumes an unfinished
            run there.
        overwrite: Whether to replace another run in that folder.
        progress: Whether to show it on standard error.
        **env_arguments: The options of the day, which docs/environment.md lists.

    Returns:
        A row for each policy and day, with the metrics and the settings. `summarize` condenses it.

    Example:
        >>> days = bench("synthetic-small", ["static", "opc"], days=2, jobs=1)
        >>> days[["policy", "day"]].values.tolist()
        [['static', 0], ['static', 1], ['opc', 0], ['opc', 1]]
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    cities = load_instances(instances)
    seeds, day_kind = planned_days(cities, days, recorded=recorded)
    arguments = with_day(day_kind, env_arguments)
    lineup = line_up(cities, policies, n_regions, arguments, runner, wrappers, observation)
    table, _ = compare(lineup, seeds, runner)
    return table


def day_seeds(first: int, days: int | None, default: int) -> range:
    count = whole_number("days", default if days is None else days, 1, seed_ranges.MAX_DAYS)
    return range(first, first + count)


def planned_days(
    cities: Sequence[Instance], days: int | None, *, recorded: bool
) -> tuple[range, str]:
    """The benchmark seeds, and the env's argument `day`.

    Cities of many days play recorded ones by default.
    """
    first = seed_ranges.BENCHMARK
    if recorded and days is not None:
        raise InputError("Recorded days cannot be multiplied, so give either --days or --recorded.")

    if days is None and any(city.days for city in cities):
        counts = {len(later_days(city)) for city in cities}
        if len(counts) > 1 or not all(city.days for city in cities):
            raise InputError(
                "These cities differ in their number of real days; run each alone, or give "
                "--days to sample."
            )
        return range(first, first + counts.pop()), "recorded"
    if recorded:
        return range(first, first + 1), "recorded"
    return day_seeds(first, days, DEFAULT_DAYS), "sampled"


def with_day(day_kind: str, env_arguments: CommonOptions) -> Options:
    for name, instead in (("day", "recorded=True"), ("instance", "the first argument")):
        if name in env_arguments:
            raise InputError(f"There is no argument {name!r} here; use {instead}.")
    return cast(Options, {**env_arguments, "day": day_kind})


def line_up(
    instances: InstanceLike | Iterable[InstanceLike],
    policies: Policies,
    n_regions: int | Iterable[int],
    env_arguments: Options,
    runner: Runner,
    wrappers: Wrappers | None = None,
    observation: str = "features",
) -> Lineup:
    """An entry for each city, region count and policy."""
    named = labelled(policies)
    views = views_of(named, wrappers or {}, observation)
    counts = [
        whole_number("n_regions", count, 1, MAX_REGIONS)
        for count in several("n_regions", n_regions)
    ]
    cities = load_instances(instances)

    # The env's arguments, by the city's name and the region count. That of `single` is None.
    needed: dict[tuple[str, int | None], CaseArguments] = {}
    for city, count, policy in itertools.product(cities, counts, named.values()):
        in_city: CaseArguments = {**env_arguments, "instance": city}
        if policy == SINGLE:
            needed[city.name, None] = in_city | {"n_regions": 1, "partition": None}
        else:
            needed[city.name, count] = in_city | {"n_regions": count}
    built = build_cases(list(needed.values()), runner.n_jobs, progress=runner.progress)
    cases = dict(zip(needed, built, strict=True))

    @functools.cache
    def entry(case: Case, label: str) -> Entry:
        return Entry(case, label, named[label], views[label])

    lineup = {}
    for city, count, label in itertools.product(cities, counts, named):
        cut = cases.get((city.name, count))
        true_count = count if cut is None else cut.regions.n_regions  # a partition sets it
        case = cases[city.name, None if named[label] == SINGLE else count]
        lineup[city.name, true_count, label] = entry(case, label)
    return lineup


def compare(
    lineup: Lineup, seeds: range, runner: Runner
) -> tuple[pd.DataFrame, dict[Entry, Outcome]]:
    with runner.running(list(lineup.values()), seeds) as outcomes:
        table = day_table(lineup, outcomes, seeds)
        if runner.folder is not None:
            write_results(table, lineup, outcomes, runner.folder)
    return table, outcomes


def day_table(lineup: Lineup, outcomes: dict[Entry, Outcome], seeds: range) -> pd.DataFrame:
    rows = []
    for (_, n_regions, _), entry in lineup.items():
        rows += day_rows(entry, outcomes[entry], seeds, n_regions)
    omitted = {name: value for name, value in UNRECORDED_DEFAULTS.items() if value is not None}
    table = pd.DataFrame(rows).fillna(omitted)
    for mark in MARKS:
        marked = {entry.label for entry in lineup.values() if getattr(entry, mark)}
        is_shown = "objective" in table if mark == "for_builtin_cost" else bool(marked)
        if is_shown:
            table[mark] = table["policy"].isin(marked)
    return table


def write_results(
    table: pd.DataFrame,
    lineup: Lineup,
    outcomes: dict[Entry, Outcome],
    folder: Path,
    scores: Sequence[Table] = (),
    runs_by_tasks: pd.DataFrame | None = None,
) -> None:
    """With `runs_by_tasks`, the report has their profiles in place of a section on each case."""
    from dynregion_env.evaluation.reporting import report

    summary = summarize(table)
    write_csv(table, folder / "days.csv")
    write_csv(summary, folder / "summary.csv")
    sections = [board.html() for board in scores]
    if runs_by_tasks is None:
        played = {key: (entry.case, outcomes[entry]) for key, entry in lineup.items()}
        sections += report.case_sections(table, summary, played)
    else:
        sections.insert(-1, report.profiles_html(runs_by_tasks, folder / "profiles.png"))
    report.write_page("DynRegions-v0 benchmark", [report.GUIDE, *sections], folder / "report.html")
