"""The standard suite: fixed tasks, a tuned reference, and one score."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dynregion_env._checks import InputError
from dynregion_env._storage import write_text
from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.env.tasks import SUITE_VERSION, Task, suite_tasks
from dynregion_env.evaluation.bench import Lineup, day_seeds, day_table, write_results
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.entries import Entry, Factory, Policies, View, Wrappers, labelled, views_of
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.leaderboard import Leaderboard, leaderboards
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.scores import REFERENCE, run_table, score_table, task_table
from dynregion_env.instance.lookup import load_instance

DEFAULT_POLICIES = ("static", "always", "opc", "rule", "ppo", "ppo-v1")
DEFAULT_SPLIT, DEFAULT_DAYS = "synthetic", 20

Runs = Mapping[str, str | Factory | Sequence[str | Factory]]


class Standings(NamedTuple):
    scores: pd.DataFrame  # of the policies that were asked for
    tables: list[Leaderboard]  # with the reference


def suite(
    policies: Policies | Runs = DEFAULT_POLICIES,
    *,
    split: str = DEFAULT_SPLIT,
    days: int | None = None,
    wrappers: Wrappers | None = None,
    observation: str = "features",
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Score policies on a split of the standard tasks: "synthetic", "train" or "test".

    Returns a row for each policy: `score`, `score_low`, `score_high`, `worst_task`, `worst_saving`, `ctd_mean`,
    `ftl_mean`, `lost`, `runs`, `sees_future`, and in `tasks` each one's saving. Savings are in percent of the cost of
    `opc`, which here has each task's best threshold.

    A label may stand for a list of policies, the training runs of one method. The other arguments are those of `bench`.
    """
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    return run_suite(policies, split, days, wrappers, observation, runner).scores


def run_suite(
    policies: Policies | Runs, split: str, days: int | None, wrappers: Wrappers | None, observation: str, runner: Runner
) -> Standings:
    tasks = suite_tasks(split)
    seeds, (asked, named) = day_seeds(BENCHMARK, days, False, DEFAULT_DAYS), _groups(policies)
    groups = {REFERENCE: [REFERENCE]} | asked
    by_run = {run: own for label, own in (wrappers or {}).items() for run in asked.get(label, [label])}
    lineup = _line_up(tasks, named, views_of(named, by_run, observation), runner)
    with runner.running(list(lineup.values()), seeds) as outcomes:
        # The first task of each split is a small one.
        verdicts = {run: sees_future(entry, seeds[0]) for (_, _, run), entry in list(lineup.items())[: len(named)]}
        verdicts |= {run: True for (_, _, run), entry in lineup.items() if entry.sees_future}
        for (_, _, run), entry in lineup.items():
            entry.sees_future = bool(verdicts[run])
        table = day_table(lineup, outcomes, seeds)
        table["task"] = table["instance"].map({task.instance: task.name for task in tasks})
        table["suite_version"] = SUITE_VERSION
        by_task = task_table(table, groups)
        scores = score_table(table, by_task, groups)
        scores["sees_future"] = pd.Series(
            [_worst([verdicts[run] for run in runs]) for runs in groups.values()], dtype=object
        )
        tables = leaderboards(
            scores,
            f"Suite version {SUITE_VERSION}, {split} split, {len(seeds)} day(s) a task. The score is the mean saving, "
            f"in percent of the cost of a tuned opc. The interval is about these {len(tasks)} cities only",
        )
        if runner.folder is not None:
            marks = scores.set_index("policy")["sees_future"]
            write_csv(by_task.assign(sees_future=by_task["policy"].map(marks)), runner.folder / "tasks.csv")
            write_csv(scores.drop(columns="tasks"), runner.folder / "scores.csv")
            write_csv(run_table(table, groups), runner.folder / "runs_by_tasks.csv")
            write_text(runner.folder / "scores.md", "\n".join(one.markdown() for one in tables))
            write_text(runner.folder / "scores.tex", "\n".join(one.latex() for one in tables))
            write_results(table, lineup, outcomes, runner.folder, tables)
    return Standings(scores.set_index("policy").loc[list(asked)].reset_index(), tables)


def _groups(policies: Policies | Runs) -> tuple[dict[str, list[str]], dict[str, str | Factory]]:
    """The labels of each policy's runs; and each run's policy, with the reference first."""
    given: Mapping[str, Any] = policies if isinstance(policies, Mapping) and policies else labelled(policies)
    groups, named = {}, {REFERENCE: REFERENCE}
    for label, policy in given.items():
        runs = {str(label): policy}
        if isinstance(policy, list | tuple):
            runs = {f"{label} #{turn}": one for turn, one in enumerate(policy, 1)}
        if any(named.setdefault(run, one) != one for run, one in runs.items()) or (label == REFERENCE != policy):
            raise InputError(f"The label {label!r} is taken, by the reference or by another policy's run.")
        groups[str(label)] = list(labelled(runs))
    return groups, labelled(named)


def _line_up(tasks: list[Task], named: dict[str, str | Factory], views: dict[str, View], runner: Runner) -> Lineup:
    arguments: list[dict[str, Any]] = [task.arguments | {"instance": load_instance(task.instance)} for task in tasks]
    for task, own in zip(tasks, arguments, strict=True):
        if own["instance"].digest != task.digest:
            raise InputError(f"The data of {task.instance} here is not the suite's; is a folder of that name changed?")
    lineup = {}
    for task, own, case in zip(tasks, arguments, build_cases(arguments, runner.n_jobs, runner.progress), strict=True):
        for label, policy in named.items():
            ground = Case(own["instance"], n_regions=1) if policy == SINGLE else case
            tuned = task.reference if policy == REFERENCE else policy
            lineup[task.instance, task.n_regions, label] = Entry(ground, label, tuned, views[label])
    return lineup


def _worst(verdicts: list[bool | None]) -> bool | None:
    return True if True in verdicts else None if None in verdicts else False
