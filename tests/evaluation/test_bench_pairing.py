"""Whom `bench` pairs with, its groups of runs, and the suite's tasks in it."""

import json
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dynregion_baselines import RulePolicy
from dynregion_env import InputError, bench, summarize
from dynregion_env.evaluation.entries import is_users
from dynregion_env.evaluation.rivals import PUBLISHED
from dynregion_env.toolkit import suite_tasks

QUICK = {"days": 3, "horizon": 300, "jobs": 1}
FLAGS = ["--days=3", "--horizon=300", "--jobs=1"]
RUNS = ["rule", "rule:bias=-3", "rule:bias=1"]
(TASK,) = (task for task in suite_tasks("validation", 2) if task.name == "ValidationStreets2")


def test_without_opc_the_first_policy_is_the_reference():
    days = bench(policies=["static", "rule", "opc:threshold=2"], **QUICK)
    for labels, reference in (
        (["static", "rule"], "static"),
        (["static", "rule", "opc:threshold=2"], "opc:threshold=2"),
    ):
        summary = summarize(days[days["policy"].isin(labels)])
        assert set(summary["reference"]) == {reference}
        assert summary["diff"].notna().any()
    assert summarize(days[days["policy"] == "rule"])["diff"].isna().all()


@pytest.mark.slow
def test_the_command_and_its_files_pair_with_the_given_reference(cli):
    command = ["bench", "--policy=opc", "--policy=rule", *FLAGS]
    assert "Paired difference from rule" in cli(*command, "--reference=rule", "--out=run").out
    assert set(pd.read_csv("run/summary.csv")["reference"]) == {"rule"}
    assert "Paired difference from rule" in Path("run/report.html").read_text(encoding="utf-8")

    assert "did you mean 'rule'" in cli(*command, "--reference=rul", "--out=other").err
    assert not Path("other").exists()


def test_the_runs_of_a_group_get_one_row_whose_interval_covers_them():
    days = bench(policies={"static": "static", "mine": RUNS}, **QUICK)
    costs = days.pivot(index="seed", columns="policy", values="cost")
    static = costs.pop("static")
    assert list(costs) == ["mine #1", "mine #2", "mine #3"]

    def margin(values):
        return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)

    summary = summarize(days).query("metric == 'cost'").set_index("policy")
    assert list(summary.index) == ["static", "mine"]
    by_day = costs.mean(axis=1)
    of_runs = margin(costs.mean())
    assert list(
        summary.loc["mine", ["days", "mean", "ci95", "diff", "diff_ci95"]]
    ) == pytest.approx(
        [
            3,
            by_day.mean(),
            np.hypot(margin(by_day), of_runs),
            (by_day - static).mean(),
            np.hypot(margin(by_day - static), of_runs),
        ]
    )
    against_it = summarize(days, "mine").query("metric == 'cost'")
    assert list(against_it["diff_ci95"]) == pytest.approx([summary.at["mine", "diff_ci95"], 0])


@pytest.mark.slow
def test_the_command_takes_a_group(cli):
    groups = [f"--group=mine={run}" for run in RUNS]
    rows = json.loads(cli("bench", "--policy=opc", *groups, *FLAGS, "--json", "--out=run").out)
    assert [row["policy"] for row in rows] == ["opc", "mine"]
    stored = summarize(pd.read_csv("run/days.csv")).query("metric == 'cost'")
    assert list(stored["ci95"]) == pytest.approx([row["cost_ci95"] for row in rows])
    assert "mine #" not in Path("run/report.html").read_text(encoding="utf-8")

    (row,) = json.loads(cli("bench", *groups, *FLAGS, "--json").out)
    assert row["cost"] == rows[1]["cost"]


@pytest.mark.slow
def test_a_tasks_id_gives_the_days_of_the_suite(cli):
    published = pd.read_csv(PUBLISHED / "validation" / "days.csv").query("task == @TASK.name")
    names = ["opc", "rule", "single"]
    expected = [published.query("policy == @name")["cost"][:2].mean() for name in names]

    days = bench(TASK.id, names, days=2, jobs=1)
    assert list(days.groupby("policy")["cost"].mean()[names]) == pytest.approx(expected, rel=1e-12)
    policies = [f"--policy={name}" for name in names]
    rows = json.loads(cli("bench", "--instance", TASK.id, *policies, "--days=2", "--json").out)
    assert [row["cost"] for row in rows] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_flags_replace_a_tasks_arguments_also_at_their_defaults(cli):
    command = ["bench", "--instance", TASK.id, "--instance=synthetic-small", "--policy=rule"]
    given = ["--scenario=none", "--epsilon=25", "--days=1"]
    assert cli(*command, *given, "--out=run").status == 0
    columns = ["scenario", "epsilon", "theta", "dispatch"]
    assert pd.read_csv("run/days.csv")[columns].values.tolist() == [
        ["none", 25, TASK.theta, "early"],
        ["none", 25, 10, "paper"],
    ]

    (other,) = (task for task in suite_tasks("train", 2) if task.name == "TrainShocks4")
    assert other.n_regions != 4
    assert list(bench(other.id, "static", days=1)["n_regions"]) == [other.n_regions]
    assert list(bench(other.id, "static", days=1, n_regions=4)["n_regions"]) == [4]


@pytest.mark.slow
def test_render_takes_a_tasks_id(cli, monkeypatch):
    entries = []
    writer = "dynregion_env.evaluation.reporting.replay.page.write_replay"
    monkeypatch.setattr(writer, lambda given, *rest, **keywords: entries.extend(given))
    assert cli("render", "--instance", TASK.id, "--theta=7", "--out=day.html").status == 0
    (entry,) = entries
    arguments = entry.case.arguments()
    assert entry.policy_name == TASK.reference
    assert {name: arguments[name] for name in TASK.arguments} == TASK.arguments | {"theta": 7}


def test_a_wrong_id_is_named():
    with pytest.raises(InputError, match="did you mean 'DynRegions-TestPaper1-v0'"):
        bench("DynRegions-TestPapr1-v0")


def test_only_a_class_that_says_so_counts_as_built_in():
    def plugin(env):
        return RulePolicy(env)

    plugin.__module__ = "dynregion_mine"
    subclass = type("Mine", (RulePolicy,), {"__module__": "dynregion_baselines_extra"})
    names = entry_points(group="dynregions.policies").names
    assert [name for name in names if is_users(name)] == ["sb3"]
    assert is_users(plugin)
    assert is_users(subclass)
