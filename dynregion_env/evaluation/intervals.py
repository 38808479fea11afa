"""A score, or the difference of two, with its two 95% intervals.

Costs have the shape (runs, tasks, days), and the reference's (tasks, days).
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats
from dynregion_env.evaluation.results import mean_and_interval

RESAMPLES = 2000


class Score(NamedTuple):
    """With the ends of its 95% interval."""

    score: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        """Whether the interval excludes 0, by more than rounding."""
        return self.low > 1e-9 or self.high < -1e-9


def score_interval(
    costs: Floats, reference: Floats, *, over_tasks: bool = False, rival: Floats | None = None
) -> Score:
    """The score is the mean saving, and its interval holds for these tasks only.

    `over_tasks`, it is the interquartile mean, with an interval for cities like them. The interval
    combines up to three sources of error: which training runs, which days and which tasks were
    drawn. It takes a day as one draw for all tasks.

    With a `rival`'s costs, the result is the difference from its score, paired by task and day.
    """
    trim = _trim(over_tasks)
    if rival is None:
        rival = reference[None]  # whose score is 0
    own = _savings(costs, reference)
    theirs = _savings(rival, reference)
    score = lead(costs, rival, reference, over_tasks=over_tasks)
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


class Margins(NamedTuple):
    """Half the widths of the interval on these tasks, for each source of error."""

    days: float  # NaN for a single day
    runs: float

    def total(self, more_days: float = 1.0) -> float:
        """With so many times as many days."""
        return float(np.sqrt(self.days**2 / more_days + self.runs**2))


def margins_here(
    costs: Floats, reference: Floats, *, over_tasks: bool, rival: Floats | None = None
) -> Margins:
    """For the score on just these tasks. `over_tasks` and `rival` are as for `score_interval`.

    The days' margin is from a bootstrap in which each task draws its own days, one fewer than it
    has. With all of them, the variance would be too small by that one's share. The error is taken
    around the score itself, since noise also shifts an interquartile mean.
    """
    from scipy import stats

    trim = _trim(over_tasks)
    if rival is None:
        rival = reference[None]
    by_run = [_trimmed_mean(_savings(own, reference), trim, axis=1) for own in (costs, rival)]
    of_runs = float(np.sqrt(np.nansum(np.square([_margin(scores) for scores in by_run]))))
    n_tasks, n_days = reference.shape
    if n_days == 1:
        return Margins(np.nan, of_runs)

    random = np.random.RandomState(0)  # its numbers stay the same in every release of NumPy
    chances = np.full(n_days, 1 / n_days)
    counts = random.multinomial(n_days - 1, chances, size=(RESAMPLES, n_tasks))

    def scores_of(own: Floats) -> Any:
        totals = np.einsum("std,rtd->srt", counts, own)
        of_reference = np.einsum("std,td->st", counts, reference)
        savings = 100 * (1 - totals / of_reference[:, None])
        return _trimmed_mean(savings.reshape(RESAMPLES, -1), trim, axis=1)

    errors = (
        scores_of(costs) - scores_of(rival) - lead(costs, rival, reference, over_tasks=over_tasks)
    )
    error = np.sqrt(np.mean(errors**2))
    n_kept = n_tasks - 2 * int(trim * n_tasks)
    return Margins(float(stats.t.ppf(0.975, n_kept * (n_days - 1)) * error), of_runs)


def lead(costs: Floats, rival: Floats, reference: Floats, *, over_tasks: bool) -> float:
    """The difference of the two scores, without an interval."""
    own, theirs = (
        _trimmed_mean(_savings(side, reference), _trim(over_tasks), axis=None)
        for side in (costs, rival)
    )
    return float(own - theirs)


def _trim(over_tasks: bool) -> float:
    return 0.25 if over_tasks else 0.0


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
