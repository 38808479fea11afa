"""From the suite's days to scores: savings in percent of the reference's cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats, Ints
from dynregion_env.evaluation.results import mean_and_interval

REFERENCE = "opc"
RESAMPLES = 4000
BESIDE = ("ctd_mean", "ftl_mean", "lost")


def score_interval(costs: Floats, reference: Floats) -> tuple[float, float, float]:
    """The mean saving over the tasks, and the ends of its 95% bootstrap interval.

    `costs` is (runs, tasks, days) and `reference` (tasks, days). A resampled day stays paired with the reference's,
    and goes together in all tasks, since they share its seed. The training runs are resampled too.
    """
    from scipy import stats  # it would slow the start of every command

    def score(days: Ints, runs: Ints | slice = slice(None)) -> float:
        return float(100 * (1 - costs[runs][..., days].mean(axis=(0, 2)) / reference[:, days].mean(axis=1)).mean())

    n_runs, _, n_days = costs.shape
    mean, samples = score(np.arange(n_days)), [np.arange(count) for count in (n_days, n_runs) if count > 1]
    if n_days == 1:
        return mean, np.nan, np.nan
    if (costs == reference).all():
        return mean, mean, mean
    random = np.random.default_rng(0)
    found = stats.bootstrap(samples, score, n_resamples=RESAMPLES, vectorized=False, method="percentile", rng=random)
    return mean, float(found.confidence_interval.low), float(found.confidence_interval.high)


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
