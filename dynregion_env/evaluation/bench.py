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
from dynregion_env.evaluation.cases import (
    build_cases,
    load_cities_or_tasks,
    several,
)
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import (
    Entry,
    Policies,
    Runs,
    Wrappers,
    by_run,
    grouped,
    views_of,
)
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import (
    MARKS,
    day_rows,
    groups_in,
    require_reference,
    summarize,
    write_csv,
)
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.many_days import later_days
from dynregion_env.machinery.unset import Unset, UnsetCount
from dynregion_env.regions.regions import DEFAULT_REGIONS, MAX_REGIONS
from dynregion_env.simulator.options import (
    UNRECORDED_DEFAULTS,
    BenchOptions,
    CaseArguments,
    CommonOptions,
    Options,
    listing_options,
)
from dynregion_env.tasks.standard import TASKS_BY_ID

DEFAULT_POLICIES = ("single", "static", "always", "opc")
DEFAULT_DAYS = 200
USUAL_REGIONS = UnsetCount(DEFAULT_REGIONS)  # or a task's own


# Instance name, region count and label. The one entry of `single` stands under every region count.
Lineup: TypeAlias = dict[tuple[str, int, str], Entry]


@listing_options
def bench(
    instances: InstanceLike | Iterable[InstanceLike] = DEFAULT_CITY,
    policies: Policies | Runs = DEFAULT_POLICIES,
    *,
    n_regions: int | Iterable[int] = USUAL_REGIONS,
    days: int | None = None,
    recorded: bool = False,
    wrappers: Wrappers | None = None,
    observation: str = "features",
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    reference: str | None = None,
    **env_arguments: Unpack[BenchOptions],
) -> pd.DataFrame:
    """Compare policies: each plays the same benchmark days.

    Args:
        instances: Cities: names, patterns such as "0o100*", folders or `Instance` objects. The id
            of a task of the suite gives its city with its arguments and its tuned `opc`; any
            arguments here replace the task's.
        policies: Names, or a mapping from labels to names or to factories. A factory takes the env,
            and returns a function from an observation to an action. A label may also stand for a
            list of them: the training runs of one method, which `summarize` takes together.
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
        reference: The label that the files in `out` pair each policy with, as for `summarize`.
        **env_arguments: The options of the day, which docs/environment.md lists.

    Returns:
        A row for each policy and day, with the metrics and the settings. `summarize` condenses it.

    Example:
        >>> days = bench("synthetic-small", ["static", "opc"], days=2, jobs=1)
        >>> days[["policy", "day"]].values.tolist()
        [['static', 0], ['static', 1], ['opc', 0], ['opc', 1]]
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    cities = load_cities_or_tasks(instances)
    seeds, day_kind = planned_days(cities, days, recorded=recorded)
    arguments = with_day(day_kind, env_arguments)
    lineup = line_up(cities, policies, n_regions, arguments, runner, wrappers, observation)
    table, _ = compare(lineup, seeds, runner, reference)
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
    cities: Sequence[Instance],
    policies: Policies | Runs,
    n_regions: int | Iterable[int],
    env_arguments: Options,
    runner: Runner,
    wrappers: Wrappers | None = None,
    observation: str = "features",
) -> Lineup:
    """An entry for each city, region count and policy. `env_arguments` has only what was given."""
    groups, named = grouped(policies)
    views = views_of(named, by_run(wrappers, groups), observation)
    group_of = {run: label for label, runs in groups.items() for run in runs if run != label}
    counts = {city.name: _region_counts(city, n_regions, env_arguments) for city in cities}

    # The env's arguments, by the city's name and the region count. That of `single` is None.
    needed: dict[tuple[str, int | None], CaseArguments] = {}
    for city, policy in itertools.product(cities, named.values()):
        task = TASKS_BY_ID.get(city.name)
        of_task = task.arguments if task else Options()
        in_city: CaseArguments = {**of_task, **env_arguments, "instance": city}
        if policy == SINGLE:
            needed[city.name, None] = in_city | {"n_regions": 1, "partition": None}
        else:
            for count in counts[city.name]:
                needed[city.name, count] = in_city | {"n_regions": count}
    built = build_cases(list(needed.values()), runner.n_jobs, progress=runner.progress)
    cases = dict(zip(needed, built, strict=True))

    @functools.cache
    def entry(case: Case, label: str) -> Entry:
        task = TASKS_BY_ID.get(case.instance.name)
        policy = task.reference if task and named[label] == "opc" else named[label]
        made = Entry(case, label, policy, views[label])
        made.group = group_of.get(label)
        return made

    lineup = {}
    for city in cities:
        for count, label in itertools.product(counts[city.name], named):
            cut = cases.get((city.name, count))
            true_count = count if cut is None else cut.regions.n_regions  # a partition sets it
            case = cases[city.name, None if named[label] == SINGLE else count]
            lineup[city.name, true_count, label] = entry(case, label)
    return lineup


def _region_counts(city: Instance, given: int | Iterable[int], arguments: Options) -> list[int]:
    task = TASKS_BY_ID.get(city.name)
    if task and isinstance(given, Unset) and arguments.get("partition") is None:
        return [task.n_regions]
    counts = several("n_regions", given)
    return [whole_number("n_regions", count, 1, MAX_REGIONS) for count in counts]


def compare(
    lineup: Lineup, seeds: range, runner: Runner, reference: str | None = None
) -> tuple[pd.DataFrame, dict[Entry, Outcome]]:
    if reference is not None:
        require_reference(reference, [entry.group or entry.label for entry in lineup.values()])
    with runner.running(list(lineup.values()), seeds) as outcomes:
        table = day_table(lineup, outcomes, seeds)
        if runner.folder is not None:
            write_results(table, lineup, outcomes, runner.folder, reference=reference)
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
    if any(entry.group for entry in lineup.values()):
        groups = {entry.label: entry.group or entry.label for entry in lineup.values()}
        table["group"] = table["policy"].map(groups)
    return table


def write_results(
    table: pd.DataFrame,
    lineup: Lineup,
    outcomes: dict[Entry, Outcome],
    folder: Path,
    answer: Sequence[str] = (),
    scores: Sequence[Table] = (),
    runs_by_tasks: pd.DataFrame | None = None,
    reference: str | None = None,
) -> None:
    """The suite's report begins with its `answer` and its `scores`, of which the last is long.

    With `runs_by_tasks`, it has their profiles in place of a section on each case.
    """
    from dynregion_env.evaluation.reporting import report

    summary = summarize(table, reference)
    write_csv(table, folder / "days.csv")
    write_csv(summary, folder / "summary.csv")
    sections = [report.answer_html(sentence) for sentence in answer]
    sections += [board.html(main=board is not scores[-1]) for board in scores]
    if runs_by_tasks is None:
        played: dict[tuple[str, int, str], tuple[Case, Outcome]] = {}
        for (instance, count, label), entry in lineup.items():
            key = instance, count, entry.group or label
            _, of_all_runs = played.setdefault(key, (entry.case, Outcome()))
            of_all_runs.add(outcomes[entry])
        sections += report.case_sections(table.assign(policy=groups_in(table)), summary, played)
    else:
        sections.insert(-1, report.profiles_html(runs_by_tasks, folder / "profiles.png"))
    report.write_page("DynRegions-v0 benchmark", sections, folder / "report.html")
