"""Policies compared on common days."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from dynregion_env._checks import InputError, whole_number
from dynregion_env.evaluation import seeds as seed_ranges
from dynregion_env.evaluation.entries import Entry, Policies, contenders
from dynregion_env.evaluation.problems import build_problems, load_instances, several
from dynregion_env.evaluation.results import day_rows, summarize, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.instance.synthetic import DEFAULT_CITY
from dynregion_env.regions.regions import MAX_REGIONS

DEFAULT_POLICIES = ("single", "static", "always", "opc")
DEFAULT_DAYS = 200


class Seat(NamedTuple):
    """An entry's place in a comparison. The one entry of `single` has a seat for every region count."""

    n_regions: int
    entry: Entry


def bench(
    instances: InstanceLike | Iterable[InstanceLike] = DEFAULT_CITY,
    policies: Policies = DEFAULT_POLICIES,
    *,
    n_regions: int | Iterable[int] = 4,
    days: int | None = None,
    recorded: bool = False,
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
    jobs: local processes, by default one for each core. ray: a cluster's address, to use in their place.
    out: a folder for days.csv, summary.csv and report.html. The same call resumes an unfinished run there.
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    seeds = day_seeds(seed_ranges.BENCHMARK, days, recorded, DEFAULT_DAYS)
    return run_seats(seat(instances, policies, n_regions, recorded, env_arguments, runner), seeds, runner)


def day_seeds(first: int, days: int | None, recorded: bool, default: int) -> range:
    if recorded and days is not None:
        raise InputError("There is only one recorded day, so give either --days or --recorded.")
    count = 1 if recorded else whole_number("days", default if days is None else days, 1, seed_ranges.MAX_DAYS)
    return range(first, first + count)


def day_argument(recorded: bool, env_arguments: dict[str, Any]) -> dict[str, Any]:
    for name, instead in (("day", "recorded=True"), ("instance", "the first argument")):
        if name in env_arguments:
            raise InputError(f"There is no argument {name!r} here; use {instead}.")
    return env_arguments | {"day": "recorded" if recorded else "sampled"}


def seat(
    instances: InstanceLike | Iterable[InstanceLike],
    policies: Policies,
    n_regions: int | Iterable[int],
    recorded: bool,
    env_arguments: dict[str, Any],
    runner: Runner,
) -> list[Seat]:
    field, arguments = contenders(policies), day_argument(recorded, env_arguments)
    counts = [whole_number("n_regions", count, 1, MAX_REGIONS) for count in several("n_regions", n_regions)]
    places = [
        (count, (instance, 1 if contender.one_region else count), turn)
        for instance in load_instances(instances)
        for count in counts
        for turn, contender in enumerate(field)
    ]
    cases = list(dict.fromkeys(case for _, case, _ in places))
    keywords = [{"instance": instance, "n_regions": count, **arguments} for instance, count in cases]
    problems = dict(zip(cases, build_problems(keywords, runner.n_jobs, runner.progress), strict=True))
    entries = {(case, turn): Entry(problems[case], field[turn]) for _, case, turn in places}
    return [Seat(count, entries[case, turn]) for count, case, turn in places]


def run_seats(seats: list[Seat], seeds: range, runner: Runner) -> pd.DataFrame:
    with runner.running([entry for _, entry in seats], seeds) as outcomes:
        table = pd.DataFrame([row for count, entry in seats for row in day_rows(entry, outcomes[entry], seeds, count)])
        if runner.folder is not None:
            from dynregion_env.pictures.report import write_report

            summary = summarize(table)
            by_name = {(e.problem.instance.name, count, e.contender.label): outcomes[e] for count, e in seats}
            write_csv(table, runner.folder / "days.csv")
            write_csv(summary, runner.folder / "summary.csv")
            write_report(table, summary, by_name, runner.folder / "report.html")
    return table
