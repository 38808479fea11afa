"""The standard suite: fixed tasks, a tuned reference, and one score."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._checks import InputError, counted, is_sequence, warn
from dynregion_env._compat.defaults import Unset, UnsetText
from dynregion_env._storage import write_text
from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.bench import Lineup, day_seeds, day_table, write_results
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.entries import Entry, Factory, Policies, View, Wrappers, labelled, views_of
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.leaderboard import Leaderboard, leaderboards
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.scores import REFERENCE, run_table, score_table, task_table
from dynregion_env.instance import mdrplib
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.tasks.standard import Task, suite_tasks

DEFAULT_POLICIES = ("static", "always", "opc", "rule", "ppo", "ppo-v1")
DEFAULT_DAYS = {1: 20, 2: 10}  # by edition


DEFAULT_SPLIT = UnsetText("synthetic")  # the first edition's

Runs = Mapping[str, str | Factory | Sequence[str | Factory]]


class Standings(NamedTuple):
    scores: pd.DataFrame  # of the policies that were asked for
    tables: list[Leaderboard]  # with the reference


def suite(
    policies: Policies | Runs = DEFAULT_POLICIES,
    *,
    split: str = DEFAULT_SPLIT,
    edition: int = 1,
    days: int | None = None,
    wrappers: Wrappers | None = None,
    observation: str = "features",
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Score policies on a split of the standard tasks.

    Edition 1 has "synthetic", "train" and "test". Edition 2 has "train", "validation" and, by default, "test".

    Returns a row for each policy: `score`, `score_low`, `score_high`, `worst_task`, `worst_saving`, `ctd_mean`,
    `ftl_mean`, `lost`, `runs`, `sees_future`, and in `tasks` each one's saving. Savings are in percent of the cost of
    `opc`, which here has each task's best threshold. Edition 2 adds the columns that docs/suite.md lists.

    A label may stand for a list of policies, the training runs of one method. The other arguments are those of `bench`.
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    return run_suite(policies, split, edition, days, wrappers, observation, runner).scores


def run_suite(
    policies: Policies | Runs,
    split: str,
    edition: int,
    days: int | None,
    wrappers: Wrappers | None,
    observation: str,
    runner: Runner,
) -> Standings:
    split = "test" if isinstance(split, Unset) and edition == 2 else split
    wanted = suite_tasks(split, edition)
    seeds, (asked, named) = day_seeds(BENCHMARK, days, False, DEFAULT_DAYS[edition]), _groups(policies)
    groups = {REFERENCE: [REFERENCE]} | asked
    by_run = {run: own for label, own in (wrappers or {}).items() for run in asked.get(label, [label])}
    views, tasks = views_of(named, by_run, observation), _loaded(wanted)
    lineup = _line_up(tasks, named, views, runner)
    with runner.running(list(lineup.values()), seeds) as outcomes:
        verdicts = _verdicts(lineup, seeds[0])
        table = day_table(lineup, outcomes, seeds)
        for column in ("task", "track")[:edition]:
            table[column] = table["instance"].map(
                {one.instance: one.track if column == "track" else one.name for one, _ in tasks}
            )
        table["suite_version"] = edition
        by_task = task_table(table, groups)
        scores = score_table(table, by_task, groups, edition)
        scores["sees_future"] = pd.Series(
            [_worst([verdicts[run] for run in runs]) for runs in groups.values()], dtype=object
        )
        if edition > 1:
            played = [[outcomes[entry] for entry in lineup.values() if entry.label in runs] for runs in groups.values()]
            scores["decision_ms"] = [np.mean([np.median(one.milliseconds) for one in own]) for own in played]
            scores["uses"] = ["simulator" if any(one.reads_env for one in own) else "observation" for own in played]
            scores["partial"] = len(tasks) < len(wanted)
        tables = leaderboards(scores, _caption(edition, split, len(tasks), len(wanted), len(seeds)))
        if (folder := runner.folder) is not None:
            marks = scores.set_index("policy")["sees_future"]
            write_csv(by_task.assign(sees_future=by_task["policy"].map(marks)), folder / "tasks.csv")
            records: Any = scores.drop(columns="tasks").to_dict("records")
            write_csv(pd.json_normalize(records), folder / "scores.csv")
            by_runs = run_table(table, groups)
            write_csv(by_runs, folder / "runs_by_tasks.csv", versioned=False)
            write_text(folder / "scores.md", "\n".join(one.markdown() for one in tables))
            write_text(folder / "scores.tex", "\n".join(one.latex() for one in tables))
            write_results(table, lineup, outcomes, folder, tables, by_runs if edition > 1 else None)
    return Standings(scores.set_index("policy").loc[list(asked)].reset_index(), tables)


def _caption(edition: int, split: str, n_tasks: int, n_wanted: int, n_days: int) -> str:
    title = f"Suite edition {edition}, {split} split, {counted(n_days, 'day')} a task"
    if edition == 1:
        return (
            f"{title}. The score is the mean saving, in percent of the cost of a tuned opc. "
            f"The interval is about these {n_tasks} cities only"
        )
    partial = f". PARTIAL: {n_tasks} of {n_wanted} tasks, for lack of the Grubhub data" * (n_tasks < n_wanted)
    return (
        f"{title}{partial}. The score is the interquartile mean of the savings, in percent of the cost of a tuned opc"
    )


def _verdicts(lineup: Lineup, seed: int) -> dict[str, bool | None]:
    """Whether each run sees the future, by a check on the smallest task of each kind of day. The entries get marked."""
    smallest = {
        (run, entry.case.parameters.dispatch, entry.case.parameters.scenario.surges > 0): entry
        for (_, _, run), entry in sorted(lineup.items(), key=lambda item: -item[1].case.instance.n_orders)
    }
    found: dict[str, list[bool | None]] = {run: [] for _, _, run in lineup}
    for (_, _, run), entry in lineup.items():
        found[run].append(entry.sees_future or (entry in smallest.values() and sees_future(entry, seed)))
    for (_, _, run), entry in lineup.items():
        entry.sees_future = True in found[run]
    return {run: _worst(own) for run, own in found.items()}


def _groups(policies: Policies | Runs) -> tuple[dict[str, list[str]], dict[str, str | Factory]]:
    """The labels of each policy's runs; and each run's policy, with the reference first."""
    given: Mapping[str, Any] = policies if isinstance(policies, Mapping) and policies else labelled(policies)
    groups, named = {}, {REFERENCE: REFERENCE}
    for label, policy in given.items():
        runs = {str(label): policy}
        if is_sequence(policy):
            runs = {f"{label} #{turn}": one for turn, one in enumerate(policy, 1)}
        if any(named.setdefault(run, one) != one for run, one in runs.items()) or (label == REFERENCE != policy):
            raise InputError(f"The label {label!r} is taken, by the reference or by another policy's run.")
        groups[str(label)] = list(labelled(runs))
    return groups, labelled(named)


def _loaded(tasks: list[Task]) -> list[tuple[Task, Instance]]:
    """The second edition does without the Grubhub days that cannot be had."""
    found, is_offline = [], False
    for task in tasks:
        if is_offline and task.instance in mdrplib.NAMES and not mdrplib.is_at_hand(task.instance):
            continue
        try:
            found.append((task, load_instance(task.instance)))
        except mdrplib.NotDownloaded as error:
            if task.edition == 1:
                raise
            warn(f"{error} The score will be partial.")
            is_offline = True
    for task, instance in found:
        if instance.digest != task.digest:
            raise InputError(f"The data of {task.instance} here is not the suite's; is a folder of that name changed?")
    return found


def _line_up(
    tasks: list[tuple[Task, Instance]], named: dict[str, str | Factory], views: dict[str, View], runner: Runner
) -> Lineup:
    arguments: list[dict[str, Any]] = [task.arguments | {"instance": instance} for task, instance in tasks]
    lineup = {}
    for (task, instance), case in zip(tasks, build_cases(arguments, runner.n_jobs, runner.progress), strict=True):
        for label, policy in named.items():
            ground = Case(instance, n_regions=1, **task.options) if policy == SINGLE else case
            tuned = task.reference if policy == REFERENCE else policy
            lineup[task.instance, task.n_regions, label] = Entry(ground, label, tuned, views[label])
    return lineup


def _worst(verdicts: list[bool | None]) -> bool | None:
    return True if True in verdicts else None if None in verdicts else False
