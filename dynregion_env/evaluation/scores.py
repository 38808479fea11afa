"""From the suite's days to scores: savings in percent of the reference's cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats
from dynregion_env.evaluation.results import mean_and_interval

REFERENCE = "opc"
BESIDE = ("ctd_mean", "ftl_mean", "lost")


def score_interval(costs: Floats, reference: Floats) -> tuple[float, float, float]:
    """The mean saving over the tasks, and the ends of its 95% interval, which holds for these tasks only.

    `costs` is (runs, tasks, days) and `reference` (tasks, days). The jackknife leaves a day out in all tasks at once,
    since they share its seed. Student's margins for the days and for the training runs then add in squares.
    """
    own, n_days = costs.mean(axis=0), costs.shape[2]
    by_run = 100 * (1 - costs.mean(axis=2) / reference.mean(axis=1)).mean(axis=1)
    score = float(by_run.mean())
    if n_days == 1:
        return score, np.nan, np.nan
    without_day = (own.sum(axis=1, keepdims=True) - own) / (reference.sum(axis=1, keepdims=True) - reference)
    margins = [
        mean_and_interval(pd.Series(values))[1] for values in (100 * (n_days - 1) * without_day.mean(axis=0), by_run)
    ]
    margin = float(np.sqrt(np.nansum(np.square(margins))))
    return score, score - margin, score + margin


def _by_run(days: pd.DataFrame, runs: Sequence[str], metric: str) -> Floats:
    """Of shape (runs, tasks, days)."""
    shape = days["task"].nunique(), -1
    return np.array([days.loc[days["policy"] == run, metric].to_numpy().reshape(shape) for run in runs])


def task_table(days: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A row for each policy and task. `groups` has the labels of each policy's runs."""
    (reference,), (reference_lost,) = (_by_run(days, [REFERENCE], metric) for metric in ("cost", "lost"))
    rows = []
    for label, runs in groups.items():
        own = {metric: _by_run(days, runs, metric) for metric in ("cost", *BESIDE)}
        for turn, task in enumerate(days["task"].unique()):
            saving = score_interval(own["cost"][:, turn, None], reference[turn, None])
            lost = mean_and_interval(pd.Series(own["lost"][:, turn].mean(axis=0) - reference_lost[turn]))
            rows.append((label, task, *saving, *(values[:, turn].mean() for values in own.values()), *lost))
    columns = ["policy", "task", "saving", "saving_low", "saving_high", "cost", *BESIDE, "lost_diff", "lost_diff_ci95"]
    return pd.DataFrame(rows, columns=columns)


def run_table(days: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A row for each training run, with its saving on each task: the matrices that rliable takes."""
    runs = [(label, turn, run) for label, own in groups.items() for turn, run in enumerate(own)]
    costs = _by_run(days, [REFERENCE, *(run for _, _, run in runs)], "cost").mean(axis=2)
    savings = pd.DataFrame(100 * (1 - costs[1:] / costs[0]), columns=days["task"].unique())
    return pd.DataFrame([run[:2] for run in runs], columns=["policy", "run"]).join(savings)


def score_table(days: pd.DataFrame, tasks: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    (reference,) = _by_run(days, [REFERENCE], "cost")
    rows: list[dict[str, Any]] = []
    for label, runs in groups.items():
        own = tasks[tasks["policy"] == label].set_index("task")
        interval = score_interval(_by_run(days, runs, "cost"), reference)
        rows.append(
            {
                "policy": label,
                **dict(zip(("score", "score_low", "score_high"), interval, strict=True)),
                "worst_task": own["saving"].idxmin(),
                "worst_saving": own["saving"].min(),
                **{metric: own[metric].mean() for metric in BESIDE},
                "runs": len(runs),
                "tasks": own["saving"].to_dict(),
            }
        )
    return pd.DataFrame(rows)
