"""The standard suite: fixed tasks, a tuned reference, and one score."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._checks import InputError, counted, is_sequence, warn
from dynregion_env._storage import write_text
from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.bench import Lineup, day_seeds, day_table, write_results
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.comparisons import caveats_of, compared
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import (
    Entry,
    Factory,
    Policies,
    View,
    Wrappers,
    labelled,
    views_of,
)
from dynregion_env.evaluation.neighbours import places
from dynregion_env.evaluation.outside import borders_differ
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.leaderboard import (
    comparison_board,
    leaderboards,
    neighbour_board,
)
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.rivals import Against, Rival, sorted_out
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.scores import REFERENCE, Groups, run_table, score_table, task_table
from dynregion_env.instance import mdrplib
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.machinery.unset import Unset, UnsetText
from dynregion_env.tasks.standard import EDITIONS, Task, edition_of, suite_tasks

DEFAULT_POLICIES = ("static", "always", "opc", "rule", "ppo", "ppo-v1")
DEFAULT_SPLIT = UnsetText(EDITIONS[1].default_split)

Runs = Mapping[str, str | Factory | Sequence[str | Factory]]


class Standings(NamedTuple):
    scores: pd.DataFrame  # of the policies that were asked for
    tables: list[Table]  # with the reference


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
    objective: None = None,
    against: Against = (),
) -> pd.DataFrame:
    """Score policies on the standard tasks, so that papers can be compared.

    Savings are in percent of the cost of `opc`, which here has each task's best threshold.

    Args:
        policies: Names, or a mapping from labels to names or to factories, as for `bench`. A label
            may also stand for a list of them: the training runs of one method.
        split: Edition 1 has "synthetic", "train" and "test". Edition 2 has "train", "validation"
            and, by default, "test".
        edition: 2 has many cities in three tracks; 1 has five or six in a split, on calm days.
        days: Of each task; by default 20 in edition 1, and 10 in edition 2.
        wrappers: For a label, the wrappers that its policy was trained under, innermost first.
        observation: "previews" or "entities" gives that observation to your own policies. The
            built-in ones keep theirs.
        jobs: Local processes; by default one for each core.
        ray: A Ray cluster's address, to use in their place.
        out: A folder for the tables and the report. The same call resumes an unfinished run there.
        overwrite: Whether to replace another run in that folder.
        progress: Whether to show it on standard error.
        objective: Refused, since a score is by the built-in cost.
        against: What to compare each policy with: labels of this run, names of published
            policies, and the `out` folders of earlier runs.

    Returns:
        A row for each policy: `score`, `score_low`, `score_high`, `worst_task`, `worst_saving`,
        `ctd_mean`, `ftl_mean`, `lost`, `runs`, `sees_future`, and in `tasks` each one's saving.
        Under `against`, a column of that name has the comparisons.
        docs/suite.md lists the further columns.

    Example:
        >>> scores = suite(["opc"], days=1, jobs=1)
        >>> scores[["policy", "score"]].values.tolist()
        [['opc', 0.0]]
    """
    refuse_objective(objective)
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    return run_suite(policies, split, edition, days, wrappers, observation, runner, against).scores


def refuse_objective(objective: object) -> None:
    if objective is not None:
        raise InputError(
            "The suite takes no objective: its scores, and its tuned opc, are for the built-in "
            "cost. Use tune and bench."
        )


def run_suite(
    policies: Policies | Runs,
    split: str,
    edition_number: int,
    days: int | None,
    wrappers: Wrappers | None,
    observation: str,
    runner: Runner,
    against: Against = (),
) -> Standings:
    edition = edition_of(edition_number)
    if isinstance(split, Unset):
        split = edition.default_split
    wanted = suite_tasks(split, edition_number)
    seeds = day_seeds(BENCHMARK, days, edition.default_days)
    asked, named = _groups(policies)
    groups = {REFERENCE: [REFERENCE]} | asked
    rivals_here, stored_rivals = sorted_out(against, groups, wanted)
    wrappers_by_run = {
        run: own for label, own in (wrappers or {}).items() for run in asked.get(label, [label])
    }
    views = views_of(named, wrappers_by_run, observation)
    tasks = _loaded(wanted)
    lineup = _line_up(tasks, named, views, runner)

    with runner.running(list(lineup.values()), seeds) as outcomes:
        verdicts = _verdicts(lineup, seeds[0])
        marks = {label: _worst([verdicts[run] for run in runs]) for label, runs in groups.items()}
        table = _with_tasks(day_table(lineup, outcomes, seeds), [task for task, _ in tasks])
        by_task = task_table(table, groups)
        scores = score_table(table, by_task, groups, edition)
        scores["sees_future"] = pd.Series(list(marks.values()), dtype=object)
        if "for_another_objective" in table:
            marked = table.groupby("policy")["for_another_objective"].any()
            scores["for_another_objective"] = [bool(marked[runs].any()) for runs in groups.values()]
        if edition.has_tracks:
            scores = scores.join(_effort(outcomes, groups))
        if edition.samples_cities:
            scores["partial"] = len(tasks) < len(wanted)

        played = {
            label: Rival(label, runs, table, marks[label] is True) for label, runs in groups.items()
        }
        own = [played[label] for label in asked]
        rivals = [*(played[label] for label in rivals_here), *stored_rivals]
        comparisons = [
            compared(policy, rival, edition)
            for policy in own
            for rival in rivals
            if rival is not policy
        ]
        paired = []
        if comparisons:
            paired = [comparison_board(comparisons)]
        elif standing := places(own, played[REFERENCE], wanted):
            paired = [neighbour_board(standing)]

        caption = _caption(edition_number, split, len(tasks), len(wanted), len(seeds))
        ranking, *details = leaderboards(scores, caption, across_borders=borders_differ(table))
        if runner.folder is not None:
            tables = [ranking, *paired, *details]
            by_runs = run_table(table, groups)
            _write_scores(scores, by_task, by_runs, tables, runner.folder)
            profiled = by_runs if edition.samples_cities else None
            write_results(table, lineup, outcomes, runner.folder, tables, profiled)

    scores = scores.set_index("policy").loc[list(asked)].reset_index()
    if rivals:
        records = [
            [one.record() for one in comparisons if one.own.name == label] for label in asked
        ]
        scores["against"] = pd.Series(records, dtype=object)
    for caveat in caveats_of(comparisons):
        warn(caveat)
    # In a terminal, it is the end that stays in view.
    return Standings(scores, [ranking, *details, *paired])


def _with_tasks(days: pd.DataFrame, tasks: Sequence[Task]) -> pd.DataFrame:
    edition = tasks[0].edition
    days = days.assign(task=days["instance"].map({task.instance: task.name for task in tasks}))
    if EDITIONS[edition].has_tracks:
        days["track"] = days["instance"].map({task.instance: task.track for task in tasks})
    return days.assign(suite_version=edition)


def _effort(outcomes: Mapping[Entry, Outcome], groups: Groups) -> pd.DataFrame:
    """For each policy, how long it takes to decide, and what it uses for that."""
    rows = []
    for runs in groups.values():
        own = [outcome for entry, outcome in outcomes.items() if entry.label in runs]
        milliseconds = np.mean([np.median(outcome.milliseconds) for outcome in own])
        reads_env = any(outcome.reads_env for outcome in own)
        rows.append((float(milliseconds), "simulator" if reads_env else "observation"))
    return pd.DataFrame(rows, columns=["decision_ms", "uses"])


def _write_scores(
    scores: pd.DataFrame,
    by_task: pd.DataFrame,
    by_runs: pd.DataFrame,
    tables: Sequence[Table],
    folder: Path,
) -> None:
    marks = scores.set_index("policy")["sees_future"]
    write_csv(by_task.assign(sees_future=by_task["policy"].map(marks)), folder / "tasks.csv")
    records: Any = scores.drop(columns="tasks").to_dict("records")
    write_csv(pd.json_normalize(records), folder / "scores.csv")
    write_csv(by_runs, folder / "runs_by_tasks.csv", versioned=False)
    write_text(folder / "scores.md", "\n".join(table.markdown() for table in tables))
    write_text(folder / "scores.tex", "\n".join(table.latex() for table in tables))


def _caption(edition: int, split: str, n_tasks: int, n_wanted: int, n_days: int) -> str:
    title = f"Suite edition {edition}, {split} split, {counted(n_days, 'day')} a task"
    if n_tasks < n_wanted:
        title += f". PARTIAL: {n_tasks} of {n_wanted} tasks, for lack of the Grubhub data"
    return f"{title}. {EDITIONS[edition].score_meaning.format(n_tasks=n_tasks)}"


def _verdicts(lineup: Lineup, seed: int) -> dict[str, bool | None]:
    """Whether each run sees the future. The entries get marked.

    The check plays a day again, so it is made only on the smallest task for each dispatcher, with
    and without surges.
    """
    smallest = {}
    for entry in sorted(lineup.values(), key=lambda entry: -entry.case.instance.n_orders):
        day = entry.case.day
        smallest[entry.label, day.options["dispatch"], day.scenario.surges > 0] = entry

    found: dict[str, list[bool | None]] = {entry.label: [] for entry in lineup.values()}
    for entry in lineup.values():
        if entry.sees_future:
            found[entry.label].append(True)
        elif entry in smallest.values():
            found[entry.label].append(sees_future(entry, seed))
    for entry in lineup.values():
        entry.sees_future = True in found[entry.label]
    return {run: _worst(own) for run, own in found.items()}


def _groups(policies: Policies | Runs) -> tuple[dict[str, list[str]], dict[str, str | Factory]]:
    """The labels of each policy's runs; and each run's policy, with the reference first."""
    given: Mapping[str, Any] = (
        policies if isinstance(policies, Mapping) and policies else labelled(policies)
    )
    groups = {}
    named = {REFERENCE: REFERENCE}
    for label, policy in given.items():
        runs = {str(label): policy}
        if is_sequence(policy):
            runs = {f"{label} #{number}": own for number, own in enumerate(policy, 1)}
        poses_as_reference = label == REFERENCE and policy != REFERENCE
        if poses_as_reference or any(named.get(run, own) != own for run, own in runs.items()):
            raise InputError(
                f"The label {label!r} is taken, by the reference or by another policy's run."
            )
        named |= runs
        groups[str(label)] = list(labelled(runs))
    return groups, labelled(named)


def _loaded(tasks: list[Task]) -> list[tuple[Task, Instance]]:
    """The second edition does without the Grubhub days that cannot be had."""
    found = []
    is_offline = False
    for task in tasks:
        if is_offline and task.instance in mdrplib.NAMES and not mdrplib.is_at_hand(task.instance):
            continue
        try:
            found.append((task, load_instance(task.instance)))
        except mdrplib.NotDownloaded as error:
            if not EDITIONS[task.edition].samples_cities:
                raise
            warn(f"{error} The score will be partial.")
            is_offline = True
    for task, instance in found:
        if instance.digest != task.digest:
            raise InputError(
                f"The data of {task.instance} here is not the suite's; is a folder of that name "
                "changed?"
            )
    return found


def _line_up(
    tasks: list[tuple[Task, Instance]],
    named: dict[str, str | Factory],
    views: dict[str, View],
    runner: Runner,
) -> Lineup:
    arguments = [task.env_arguments | {"instance": instance} for task, instance in tasks]
    lineup = {}
    cases = build_cases(arguments, runner.n_jobs, progress=runner.progress)
    for (task, instance), cut in zip(tasks, cases, strict=True):
        for label, policy in named.items():
            case = Case(instance, **task.options | {"n_regions": 1}) if policy == SINGLE else cut
            tuned = task.reference if policy == REFERENCE else policy
            lineup[task.instance, task.n_regions, label] = Entry(case, label, tuned, views[label])
    return lineup


def _worst(verdicts: list[bool | None]) -> bool | None:
    if True in verdicts:
        return True
    return None if None in verdicts else False
