"""What is scored is what was handed in, on the day that the runner chose."""

import shutil
import subprocess

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dynregion_env import DynRegionsEnv, PolicyError, bench, summarize
from dynregion_env.env.case import Case
from dynregion_env.evaluation.entries import Entry, View
from dynregion_env.evaluation.intervals import score_interval
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.evaluation.reporting.leaderboard import leaderboards
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import figure_tables

OFF = np.zeros(12, np.int8)


def idle(env):
    return lambda observation: OFF


def acting(move):
    return lambda env: lambda observation: (move(env), OFF)[1]


def at_reset(move):
    def factory(env):
        policy = idle(env)
        policy.reset = lambda seed: move(env, seed)
        return policy

    return factory


def wrapper(**methods):
    return type("Meddler", (gym.Wrapper,), methods)


@pytest.mark.parametrize(
    ("policy", "wrappers"),
    [
        (at_reset(lambda env, seed: env.reset(seed=0)), []),
        (at_reset(lambda env, seed: env.reset(seed=seed)), []),
        (at_reset(lambda env, seed: [env.step(OFF) for _ in range(200)]), []),
        (acting(lambda env: env.step(OFF)), []),
        (acting(lambda env: env.time == 300 and env.reset()), []),
        (idle, [wrapper(reset=lambda self, **_: self.env.reset(seed=7))]),
        (idle, [wrapper(reset=lambda self, **_: self.env.reset())]),
        (
            idle,
            [
                wrapper(
                    reset=lambda self, **given: (self.env.reset(**given), self.env.reset(**given))[
                        1
                    ]
                )
            ],
        ),
        (idle, [wrapper(step=lambda self, action: (None, 0, False, False, {}))]),
    ],
)
def test_whoever_else_moves_the_day_is_refused(policy, wrappers):
    with pytest.raises(PolicyError, match="forecast"):
        bench(policies={"mine": policy}, wrappers={"mine": wrappers}, days=1)


def hold(env):
    return gym.wrappers.MaxAndSkipObservation(env, 7)


def scale_rewards(env):
    return gym.wrappers.TransformReward(env, lambda reward: 100 * reward)


class SkipNight(gym.Wrapper):
    def reset(self, **keywords):
        self.env.reset(**keywords)
        return self.env.step(OFF)[0], {}


class TwoStepsForAnEpoch(gym.Wrapper):
    is_ready = True

    def step(self, action):
        self.is_ready = not self.is_ready
        if self.is_ready:
            return self.env.step(action)
        return None, 0.0, False, False, {}


@pytest.mark.parametrize(
    "wrappers",
    [
        [hold],
        [hold, scale_rewards],
        [hold, gym.wrappers.NormalizeReward],
        [SkipNight],
        [TwoStepsForAnEpoch],
    ],
)
def test_a_wrapper_may_set_the_pace_and_change_the_rewards(wrappers):
    days = bench(policies={"mine": idle, "static": "static"}, wrappers={"mine": wrappers}, days=1)
    assert days["cost"][0] == days["cost"][1]


def test_a_wrapper_may_not_swap_the_env():
    with pytest.raises(PolicyError, match="another env"):
        bench(
            policies={"mine": idle},
            wrappers={"mine": [lambda env: DynRegionsEnv(lost_weight=0)]},
            days=1,
        )


@pytest.mark.slow
@pytest.mark.parametrize(("future", "verdict"), [("true", True), ("sampled", False)])
def test_a_wrapper_that_peeks_is_found_out(future, verdict):
    class Hint(gym.ObservationWrapper):
        def observation(self, observation):
            if self.unwrapped.time >= 900:
                return OFF
            return OFF + (
                self.unwrapped.forecast(1, 5, future).rollouts([OFF], 8).rewards.sum() < -1
            )

    assert (
        sees_future(Entry(Case(), "mine", lambda env: lambda seen: seen, View(wrappers=(Hint,))), 0)
        is verdict
    )


def test_on_a_recorded_day_whoever_reads_its_demand_is_marked_and_stands_last():
    policies = {
        name: name
        for name in ("ppo-v1", "planner:futures=1,epochs=2", "planner:futures=0,epochs=2", "rule")
    }
    policies["mine"] = acting(lambda env: env.time == 0 and env.forecast())
    days = bench(policies=policies, recorded=True, horizon=200)
    assert days["sees_future"].tolist() == [True, True, False, False, True]
    assert next(figure_tables(summarize(days), "", across_borders=False))[1][:3] == [
        *list(policies)[2:4],
        "ppo-v1 (sees the future)",
    ]
    assert "sees_future" not in bench(policies=policies, days=1, horizon=200)


def test_whatever_sees_the_future_stands_below_the_ranking():
    rows = pd.DataFrame(
        {
            "policy": ["seer", "good", "bad"],
            "score": [9, 5, -3],
            "sees_future": [True, False, False],
        }
    )
    figures = ["score_low", "score_high", "score_here_low", "score_here_high", "worst_saving"]
    figures += ["ctd_mean_diff", "ftl_mean_diff", "lost_diff", "lost_diff_ci95", "runs"]
    rest = dict.fromkeys(figures, 1.0) | {"worst_task": "", "tasks": [{}] * 3, "setting": "tuned"}
    board = leaderboards(rows.assign(**rest), "", across_borders=False)[0]
    assert [row[0] for row in board.rows] == ["good", "bad", "seer (sees the future)"]


@pytest.mark.slow
@pytest.mark.parametrize(("n_days", "n_runs"), [(2, 1), (5, 1), (20, 1), (20, 3), (5, 2)])
def test_the_interval_covers_the_true_score(n_days, n_runs):
    random = np.random.RandomState(n_days)
    covered = 0
    for _ in range(600):
        reference = random.gamma(30, size=(5, n_days))
        runs = random.normal(0, 0.01 * (n_runs > 1), (n_runs, 1, 1))
        noise = (random.gamma(4, size=(n_runs, 5, n_days)) - 4) * np.array(
            [0.01, 0.01, 0.04, 0.01, 0.01]
        )[:, None]
        _, low, high = score_interval(reference * (0.95 + runs + noise), reference)
        covered += low <= 5 <= high
    assert 0.925 <= covered / 600 <= (0.975 if n_runs == 1 else 1)


ODD_LABELS = ["[a](b)", "$y$", "*star", "a--b & `c`\n", "100% é 日", '"q" \\ ~^']
ODD_BOARD = Table("Caption.", ["Policy", "Score"], [[label, "1.0"] for label in ODD_LABELS])


def test_labels_stay_text():
    assert ODD_BOARD.markdown().splitlines()[2:5] == [
        r"| \[a\](b) | 1.0 |",
        r"| \$y\$ | 1.0 |",
        r"| \*star | 1.0 |",
    ]
    assert r"{}*star & 1.0 \\" in ODD_BOARD.latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_takes_any_label(tmp_path):
    page = rf"\documentclass{{article}}\begin{{document}}{ODD_BOARD.latex()}\end{{document}}"
    (tmp_path / "page.tex").write_text(page)
    done = subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, input="")
    assert done.returncode == 0
