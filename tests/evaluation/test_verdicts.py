"""The interval on these cities, and what a comparison concludes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dynregion_env.evaluation.comparisons import compared
from dynregion_env.evaluation.intervals import lead, margins_here
from dynregion_env.evaluation.reporting.leaderboard import comparison_board
from dynregion_env.evaluation.rivals import Rival, published_rivals
from dynregion_env.tasks.standard import EDITIONS
from dynregion_env.toolkit import suite_tasks

N_TASKS = 18


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_runs", "n_days", "is_overloaded"),
    [(1, 2, False), (1, 2, True), (1, 3, True), (1, 10, True), (3, 2, True), (3, 10, False)],
)
def test_the_interval_on_these_cities_covers_the_true_difference(n_runs, n_days, is_overloaded):
    """Each city has its own truth and noise. An overloaded one's days differ severalfold."""
    random = np.random.RandomState(0)
    theirs = stats.gamma(2, scale=2).rvs((N_TASKS, 1), random)
    own = 1.1 * theirs + random.normal(0.5, 1, (N_TASKS, 1))
    truth = stats.trim_mean(own, 0.25, axis=None) - stats.trim_mean(theirs, 0.25, axis=None)
    spread = np.full((N_TASKS, 1), 0.1)
    noise = random.uniform(1, 2.5, (N_TASKS, 1))
    if is_overloaded:
        spread[0] = 0.8
        noise[0] = 15

    n_trials = 200
    n_covered = 0
    margins = []
    for _ in range(n_trials):
        reference = 15 * random.lognormal(0, spread, (N_TASKS, n_days))
        luck = noise * random.normal(size=(N_TASKS, n_days))  # against the reference, for both
        own_days = own + luck + noise * random.normal(size=(n_runs, N_TASKS, n_days))
        own_days += random.normal(0, 0.3 * (n_runs > 1), (n_runs, 1, 1))
        their_days = theirs + luck + noise * random.normal(size=(1, N_TASKS, n_days))
        costs, rival = (reference * (1 - savings / 100) for savings in (own_days, their_days))

        margins.append(margins_here(costs, reference, over_tasks=True, rival=rival).total())
        n_covered += abs(lead(costs, rival, reference, over_tasks=True) - truth) <= margins[-1]
    assert n_covered >= 0.92 * n_trials
    assert n_runs > 1 or np.median(margins) < 2.4 / np.sqrt(n_days)


def test_for_a_mean_of_many_days_the_margin_is_students():
    random = np.random.RandomState(0)
    reference = np.full((4, 200), 10.0)
    savings = random.normal(3, [[1], [2], [3], [4]], (1, 4, 200))
    margins = margins_here(reference * (1 - savings / 100), reference, over_tasks=False)
    error = np.sqrt(savings.var(axis=2, ddof=1).sum() / 200) / 4
    assert margins == pytest.approx((1.96 * error, 0), rel=0.05)


def rival_with(savings, name):
    """`savings` is (tasks, days), in percent of a reference that costs 10."""
    index = pd.MultiIndex.from_product(map(range, savings.shape), names=["task", "seed"])
    costs = {"opc": 10.0, name: 10 - savings.ravel() / 10}
    days = pd.DataFrame(costs, index).melt(var_name="policy", value_name="cost", ignore_index=False)
    return Rival(name, [name], days.reset_index(), sees_future=False)


def verdict_of(by_task, n_days=10, noise=1.0, edition=2):
    """For a policy that saves so much more than a rival in each task, exactly."""
    random = np.random.RandomState(0)
    theirs = np.repeat(np.linspace(0, 60, N_TASKS)[:, None], n_days, axis=1)
    luck = random.normal(0, noise, (N_TASKS, n_days))
    own = theirs + np.reshape(by_task, (-1, 1)) + luck - luck.mean(axis=1, keepdims=True)
    comparison = compared(rival_with(own, "own"), rival_with(theirs, "rival"), EDITIONS[edition])
    *_, verdict = comparison_board([comparison]).rows[0]
    return verdict


UNEVEN = np.tile([-1.0, -1.0, 3.5], N_TASKS // 3)


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        ({"by_task": 2}, "clearly better in general"),
        ({"by_task": -2}, "clearly worse in general"),
        ({"by_task": UNEVEN}, "clearly better on these cities"),
        ({"by_task": 2, "edition": 1}, "clearly better on these cities"),
        ({"by_task": 0.05}, "no clear difference"),
        ({"by_task": 0.05, "n_days": 2}, "no clear difference"),
        ({"by_task": 0.35, "n_days": 2}, "too few days to tell"),
        ({"by_task": -2, "n_days": 1}, "too few days to tell"),
        ({"by_task": 0, "noise": 0}, "the same"),
        ({"by_task": 0, "noise": 0, "n_days": 1}, "the same"),
        ({"by_task": 0}, "no clear difference"),
        ({"by_task": [-41] + [0] * 17, "noise": 0}, "no clear difference; 41% dearer in 0"),
        ({"by_task": [-41] + [2] * 17}, "clearly better in general; 41% dearer in 0"),
    ],
)
def test_the_verdict_says_what_holds(arguments, verdict):
    assert verdict_of(**arguments) == verdict


@pytest.mark.slow
def test_two_days_of_each_city_show_a_gain_that_the_other_interval_cannot():
    published = published_rivals(suite_tasks("validation", edition=2))
    own = published["ppo-v3"]
    first_days = own._replace(days=own.days[own.days["seed"].isin(own.seeds[:2])])
    few, usual = (compared(side, published["rule"], EDITIONS[2]) for side in (first_days, own))
    assert usual.margins.total() == pytest.approx(0.7, abs=0.1)
    assert few.margins.total() == pytest.approx(1.0, abs=0.1)
    assert few.difference.high - few.difference.score > 6
