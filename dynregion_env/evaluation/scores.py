"""From the suite's days to scores: savings in percent of the reference's cost."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.results import mean_and_interval
from dynregion_env.instance import mdrplib
from dynregion_env.tasks.standard import Edition

REFERENCE = "opc"
BESIDE = ("ctd_mean", "ftl_mean", "lost")

Groups: TypeAlias = Mapping[str, Sequence[str]]  # the labels of each policy's training runs


class Score(NamedTuple):
    """With the ends of its 95% interval."""

    score: float
    low: float
    high: float


def score_interval(
    costs: Floats, reference: Floats, *, over_tasks: bool = False, rival: Floats | None = None
) -> Score:
    """`costs` is (runs, tasks, days), and `reference` (tasks, days).

    The score is the mean saving, and its interval holds for these tasks only. `over_tasks`, it is
    the interquartile mean, with an interval for cities like them. The interval combines up to three
    sources of error: which training runs, which days and which tasks were drawn.

    With a `rival`'s costs, the result is the difference from its score, paired by task and day.
    """
    trim = 0.25 if over_tasks else 0.0
    if rival is None:
        rival = reference[None]  # whose score is 0
    own = _savings(costs, reference)
    theirs = _savings(rival, reference)
    score = float(_trimmed_mean(own, trim, axis=None) - _trimmed_mean(theirs, trim, axis=None))
    has_several_days = costs.shape[2] > 1
    if not has_several_days and not over_tasks:
        return Score(score, np.nan, np.nan)

    margins = [_margin(_trimmed_mean(savings, trim, axis=1)) for savings in (own, theirs)]
    if has_several_days:
        by_day = _jackknifed(costs, reference, trim) - _jackknifed(rival, reference, trim)
        margins.append(_margin(by_day))
    if over_tasks:
        margins.append(_margin_of_tasks(own.mean(axis=0), theirs.mean(axis=0)))
    margin = float(np.sqrt(np.nansum(np.square(margins))))
    return Score(score, score - margin, score + margin)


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
        score = score_interval(
            _by_run(days, runs, "cost"), reference, over_tasks=edition.samples_cities
        )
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
        rows.append(row | _without_outside(days, runs, edition))
    return pd.DataFrame(rows)


def _without_outside(days: pd.DataFrame, runs: Sequence[str], edition: Edition) -> dict[str, float]:
    """The score by that cost; and its mean, with the difference from the reference's."""
    costs = _by_run(days, runs, WITHOUT_OUTSIDE)
    (reference,) = _by_run(days, [REFERENCE], WITHOUT_OUTSIDE)
    score = score_interval(costs, reference, over_tasks=edition.samples_cities)
    # As the score's, the interval is over tasks in the second edition, and over days in the first.
    dearer = (costs - reference).mean(axis=(0, 2) if edition.samples_cities else (0, 1))
    return {
        "score_without_outside": score.score,
        "score_without_outside_low": score.low,
        "score_without_outside_high": score.high,
        WITHOUT_OUTSIDE: costs.mean(),
        **_difference(WITHOUT_OUTSIDE, dearer),
    }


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


def _trimmed_mean(values: Floats, trim: float, axis: int | None) -> Any:
    from scipy import stats  # it would slow the start of every command

    return stats.trim_mean(values, trim, axis)


def _margin(values: Floats) -> float:
    _, margin = mean_and_interval(pd.Series(values))
    return margin


def _savings(costs: Floats, reference: Floats) -> Floats:
    """Of shape (runs, tasks)."""
    savings: Floats = 100 * (1 - costs.mean(axis=2) / reference.mean(axis=1))
    return savings


def _jackknifed(costs: Floats, reference: Floats, trim: float) -> Floats:
    """Tukey's pseudo-value of each day, up to a constant.

    A day is left out in all tasks at once, since they share its seed.
    """
    n_days = costs.shape[2]
    other_costs = costs.sum(axis=2, keepdims=True) - costs
    other_reference = reference.sum(axis=1, keepdims=True) - reference
    percents = 100 * (other_costs / other_reference).reshape(-1, n_days)
    values: Floats = (n_days - 1) * _trimmed_mean(percents, trim, axis=0)
    return values


def _margin_of_tasks(own: Floats, theirs: Floats) -> float:
    """Yuen's for two paired interquartile means; if `theirs` are 0, Tukey and McLaughlin's."""
    from scipy import stats

    n_cut = len(own) // 4
    n_kept = len(own) - 2 * n_cut

    def winsorised(savings: Floats) -> Floats:
        ordered = np.sort(savings)
        return savings.clip(ordered[n_cut], ordered[-1 - n_cut])

    squares = len(own) * (winsorised(own) - winsorised(theirs)).var()
    error = np.sqrt(squares / max(n_kept * (n_kept - 1), 1))
    return float(stats.t.ppf(0.975, n_kept - 1) * error)
