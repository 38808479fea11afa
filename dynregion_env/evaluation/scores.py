"""From the suite's days to scores: savings in percent of the reference's cost."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats
from dynregion_env.evaluation.intervals import margins_here, score_interval
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.results import mean_and_interval
from dynregion_env.instance import mdrplib
from dynregion_env.tasks.standard import Edition

REFERENCE = "opc"
BESIDE = ("ctd_mean", "ftl_mean", "lost")

Groups: TypeAlias = Mapping[str, Sequence[str]]  # the labels of each policy's training runs


def task_table(days: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    """A row for each policy and task."""
    (reference,) = _by_run(days, [REFERENCE], "cost")
    (reference_lost,) = _by_run(days, [REFERENCE], "lost")
    (reference_without,) = _by_run(days, [REFERENCE], WITHOUT_OUTSIDE)
    rows = []
    for label, runs in groups.items():
        own = {metric: _by_run(days, runs, metric) for metric in ("cost", *BESIDE, WITHOUT_OUTSIDE)}
        for index, task in enumerate(days["task"].unique()):
            saving = score_interval(own["cost"][:, index, None], reference[index, None])
            more_lost = own["lost"][:, index].mean(axis=0) - reference_lost[index]
            dearer = own[WITHOUT_OUTSIDE][:, index].mean(axis=0) - reference_without[index]
            rows.append(
                {
                    "policy": label,
                    "task": task,
                    "saving": saving.score,
                    "saving_low": saving.low,
                    "saving_high": saving.high,
                    **{metric: values[:, index].mean() for metric, values in own.items()},
                    **_difference("lost", more_lost),
                    **_difference(WITHOUT_OUTSIDE, dearer),
                }
            )
    return pd.DataFrame(rows)


def run_table(days: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    """A row for each training run, with its saving on each task: the matrices that
    rliable takes.
    """
    (reference,) = _by_run(days, [REFERENCE], "cost").mean(axis=2)
    rows = []
    for label, runs in groups.items():
        for number, costs in enumerate(_by_run(days, runs, "cost").mean(axis=2)):
            savings = 100 * (1 - costs / reference)
            rows.append([label, number, *savings])
    return pd.DataFrame(rows, columns=["policy", "run", *days["task"].unique()])


def score_table(
    days: pd.DataFrame, tasks: pd.DataFrame, groups: Groups, edition: Edition
) -> pd.DataFrame:
    (reference,) = _by_run(days, [REFERENCE], "cost")
    rows = []
    for label, runs in groups.items():
        own = tasks[tasks["policy"] == label].set_index("task")
        costs = _by_run(days, runs, "cost")
        score = score_interval(costs, reference, over_tasks=edition.samples_cities)
        margin = margins_here(costs, reference, over_tasks=edition.samples_cities).total()
        row = {
            "policy": label,
            "score": score.score,
            "score_low": score.low,
            "score_high": score.high,
            "worst_task": own["saving"].idxmin(),
            "worst_saving": own["saving"].min(),
            **{metric: own[metric].mean() for metric in BESIDE},
            "runs": len(runs),
            "tasks": own["saving"].to_dict(),
        }
        if edition.has_tracks:
            row |= _by_track(days, runs)
        row |= _without_outside(days, runs, edition)
        row |= {"score_here_low": score.score - margin, "score_here_high": score.score + margin}
        for metric in BESIDE:
            beyond = _by_run(days, runs, metric) - _by_run(days, [REFERENCE], metric)
            row |= _difference(metric, _by_task_or_day(beyond, edition))
        rows.append(row)
    return pd.DataFrame(rows)


def _without_outside(days: pd.DataFrame, runs: Sequence[str], edition: Edition) -> dict[str, float]:
    """The score by that cost; and its mean, with the difference from the reference's."""
    costs = _by_run(days, runs, WITHOUT_OUTSIDE)
    (reference,) = _by_run(days, [REFERENCE], WITHOUT_OUTSIDE)
    score = score_interval(costs, reference, over_tasks=edition.samples_cities)
    dearer = _by_task_or_day(costs - reference, edition)
    return {
        "score_without_outside": score.score,
        "score_without_outside_low": score.low,
        "score_without_outside_high": score.high,
        WITHOUT_OUTSIDE: costs.mean(),
        **_difference(WITHOUT_OUTSIDE, dearer),
    }


def _by_task_or_day(values: Floats, edition: Edition) -> Floats:
    """The means over which an interval is taken. As for the score, the edition decides."""
    means: Floats = values.mean(axis=(0, 2) if edition.samples_cities else (0, 1))
    return means


def _by_track(days: pd.DataFrame, runs: Sequence[str]) -> dict[str, object]:
    """Each track's score, and that of the generated cities; and the lost orders a day beyond the
    reference's.
    """
    costs = _by_run(days, runs, "cost")
    (reference,) = _by_run(days, [REFERENCE], "cost")
    more_lost = (_by_run(days, runs, "lost") - _by_run(days, [REFERENCE], "lost")).mean(axis=(0, 2))

    def score_on(chosen: Flags) -> float:
        return score_interval(costs[:, chosen], reference[chosen], over_tasks=True).score

    tasks = days.drop_duplicates("task")
    tracks = {track: (tasks["track"] == track).to_numpy() for track in tasks["track"].unique()}
    is_generated = ~tasks["instance"].isin(mdrplib.NAMES).to_numpy()
    return {
        "tracks": {track: score_on(chosen) for track, chosen in tracks.items()},
        "generated_score": score_on(is_generated),
        **_difference("lost", more_lost),
        "lost_by_track": {
            track: _difference("lost", more_lost[chosen]) for track, chosen in tracks.items()
        },
    }


def _by_run(days: pd.DataFrame, runs: Sequence[str], metric: str) -> Floats:
    """Of shape (runs, tasks, days)."""
    shape = days["task"].nunique(), -1
    return np.array(
        [days.loc[days["policy"] == run, metric].to_numpy().reshape(shape) for run in runs]
    )


def _difference(metric: str, beyond_reference: Floats) -> dict[str, float]:
    mean, margin = mean_and_interval(pd.Series(beyond_reference))
    return {f"{metric}_diff": mean, f"{metric}_diff_ci95": margin}
