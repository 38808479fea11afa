"""From the days of a suite's run, and of its rivals, to its tables and files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dynregion_env._storage import write_text
from dynregion_env.evaluation.comparisons import common_days
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.rivals import Rival
from dynregion_env.evaluation.scores import REFERENCE, run_table, score_table, task_table
from dynregion_env.tasks.setting import with_setting
from dynregion_env.tasks.standard import EDITIONS, Task


class Figures(NamedTuple):
    scores: pd.DataFrame  # a row for each policy
    by_task: pd.DataFrame  # for each policy and task
    by_runs: pd.DataFrame  # for each training run, with a column for each task


def figures_of(policies: Sequence[Rival], tasks: Sequence[Task]) -> Figures:
    """Each is scored on the days that it has in common with the first."""
    each = [_figures_of_one(policy, policies[0], tasks) for policy in policies]
    scores, by_task, by_runs = (
        pd.concat(own, ignore_index=True) for own in zip(*each, strict=True)
    )
    scores["sees_future"] = pd.Series([policy.sees_future for policy in policies], dtype=object)
    by_task["sees_future"] = by_task["policy"].map(scores.set_index("policy")["sees_future"])
    return Figures(scores, by_task, by_runs)


def _figures_of_one(policy: Rival, first: Rival, tasks: Sequence[Task]) -> Figures:
    runs = list(dict.fromkeys([REFERENCE, *policy.runs]))
    days = policy.rows(runs, *common_days(first, policy))
    days["track"] = days["task"].map({task.name: task.track for task in tasks})
    days["instance"] = days["task"].map({task.name: task.instance for task in tasks})

    groups = {policy.name: policy.runs}
    by_task = task_table(days, groups)
    scores = score_table(days, by_task, groups, EDITIONS[tasks[0].edition])
    facts: Any = {**policy.effort, "setting": policy.setting, "origin": policy.origin}
    return Figures(
        scores=scores.assign(**facts),
        by_task=by_task.assign(setting=policy.setting),
        # A matrix has no room for another column.
        by_runs=run_table(days, {with_setting(policy.name, policy.setting): policy.runs}),
    )


def write_figures(figures: Figures, tables: Sequence[Table], folder: Path) -> None:
    write_csv(figures.by_task, folder / "tasks.csv")
    records: Any = figures.scores.drop(columns="tasks").to_dict("records")
    write_csv(pd.json_normalize(records), folder / "scores.csv")
    write_csv(figures.by_runs, folder / "runs_by_tasks.csv", versioned=False)
    write_text(folder / "scores.md", "\n".join(table.markdown() for table in tables))
    write_text(folder / "scores.tex", "\n".join(table.latex() for table in tables))
