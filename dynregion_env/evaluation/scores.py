"""From the suite's days to scores: savings in percent of the reference's cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats
from dynregion_env.evaluation.results import mean_and_interval
from dynregion_env.instance import mdrplib

REFERENCE = "opc"
BESIDE = ("ctd_mean", "ftl_mean", "lost")


def score_interval(costs: Floats, reference: Floats, over_tasks: bool = False) -> tuple[float, float, float]:
    """The score, and the ends of its 95% interval. `costs` is (runs, tasks, days) and `reference` (tasks, days).

    The score is the mean saving, and its interval holds for these tasks only; or `over_tasks`, the interquartile mean,
    with an interval for cities like them. Student's margins for the days, the runs and the tasks add in squares. That
    of the days is the jackknife's, which leaves a day out in all tasks at once, since they share its seed.
    """
    from scipy import stats  # it would slow the start of every command

    def score(savings: Floats, axis: int | None = None) -> Any:
        return stats.trim_mean(savings, 0.25 * over_tasks, axis)

    savings, n_days = 100 * (1 - costs.mean(axis=2) / reference.mean(axis=1)), costs.shape[2]
    middle, margins = float(score(savings)), [mean_and_interval(pd.Series(score(savings, 1)))[1]]
    if n_days > 1:
        others = (costs.sum(axis=2, keepdims=True) - costs) / (reference.sum(axis=1, keepdims=True) - reference)
        margins.append(mean_and_interval(pd.Series((n_days - 1) * score(100 * others.reshape(-1, n_days), 0)))[1])
    elif not over_tasks:
        return middle, np.nan, np.nan
    if over_tasks:  # Tukey and McLaughlin's, from the winsorised savings
        ordered, cut = np.sort(savings.mean(axis=0)), savings.shape[1] // 4
        kept, squares = len(ordered) - 2 * cut, len(ordered) * ordered.clip(ordered[cut], ordered[-1 - cut]).var()
        margins.append(stats.t.ppf(0.975, kept - 1) * np.sqrt(squares / max(kept * (kept - 1), 1)))
    margin = float(np.sqrt(np.nansum(np.square(margins))))
    return middle, middle - margin, middle + margin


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


def score_table(
    days: pd.DataFrame, tasks: pd.DataFrame, groups: Mapping[str, Sequence[str]], edition: int
) -> pd.DataFrame:
    (reference,) = _by_run(days, [REFERENCE], "cost")
    rows: list[dict[str, Any]] = []
    for label, runs in groups.items():
        own = tasks[tasks["policy"] == label].set_index("task")
        interval = score_interval(_by_run(days, runs, "cost"), reference, over_tasks=edition > 1)
        rows.append(
            {
                "policy": label,
                **dict(zip(("score", "score_low", "score_high"), interval, strict=True)),
                "worst_task": own["saving"].idxmin(),
                "worst_saving": own["saving"].min(),
                **{metric: own[metric].mean() for metric in BESIDE},
                "runs": len(runs),
                "tasks": own["saving"].to_dict(),
                **(_by_track(days, runs) if edition > 1 else {}),
            }
        )
    return pd.DataFrame(rows)


def _by_track(days: pd.DataFrame, runs: Sequence[str]) -> dict[str, Any]:
    """Each track's score, and that of the generated cities; and the lost orders a day beyond the reference's."""
    tasks = days.drop_duplicates("task")
    costs, lost = (_by_run(days, [REFERENCE, *runs], metric) for metric in ("cost", "lost"))
    more_lost = (lost[1:] - lost[0]).mean(axis=(0, 2))
    tracks = {track: (tasks["track"] == track).to_numpy() for track in tasks["track"].unique()}

    def score(chosen: Flags) -> float:
        return score_interval(costs[1:, chosen], costs[0, chosen], over_tasks=True)[0]

    def losses(chosen: Flags | slice) -> dict[str, float]:
        return dict(zip(("lost_diff", "lost_diff_ci95"), mean_and_interval(pd.Series(more_lost[chosen])), strict=True))

    return {
        "tracks": {track: score(chosen) for track, chosen in tracks.items()},
        "generated_score": score(~tasks["instance"].isin(mdrplib.NAMES).to_numpy()),
        **losses(slice(None)),
        "lost_by_track": {track: losses(chosen) for track, chosen in tracks.items()},
    }
