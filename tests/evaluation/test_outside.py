"""Different partitions are compared by the cost without outside pickups."""

import json

import pandas as pd
import pytest

from dynregion_env import bench, summarize
from dynregion_env.evaluation.outside import WHY
from examples.objectives import late
from tests.env.test_snapshot import many_days

POLICIES = ["single", "always", "opc"]


@pytest.mark.parametrize("city", ["one day", "many days"])
@pytest.mark.parametrize("objective", [None, late])
def test_it_is_the_built_in_cost_of_the_same_trips_at_no_charge(city, objective):
    instance = "core-1-120" if city == "one day" else many_days()
    charged = bench(instance, POLICIES, days=3, outside_weight=7, objective=objective, jobs=1)
    free = bench(instance, POLICIES, days=3, outside_weight=0, jobs=1)

    assert charged["outside_pickups"].sum() > 0
    assert charged["cost_without_outside"].tolist() == pytest.approx(free["cost"].tolist())


def test_the_json_of_bench_has_it_with_its_paired_difference(cli):
    ran = cli("bench", "--policy=always", "--policy=opc", "--days=2", "--json")
    always, opc = json.loads(ran.out)
    difference = always["cost_without_outside"] - opc["cost_without_outside"]

    assert always["cost_without_outside_diff"] == pytest.approx(difference)
    assert always["cost_without_outside_diff_ci95"] > 0


@pytest.mark.parametrize(
    ("flag", "is_shown"),
    [
        ("--policy=single", True),
        ("--regions=2,3", True),
        ("--scenario=unrestricted", True),
        ("--policy=static", False),
    ],
)
def test_the_table_and_the_report_show_it_where_borders_differ(cli, tmp_path, flag, is_shown):
    table = cli("bench", "--policy=opc", flag, "--days=2", "--out=run").out
    report = (tmp_path / "run" / "report.html").read_text()

    for text in (" ".join(table.split()), report):
        assert ("Cost without outside" in text) == is_shown
        assert (WHY in text) == is_shown


def test_a_table_that_lacks_it_still_joins_one_that_has_it():
    earlier = bench(policies="opc", days=2).drop(columns="cost_without_outside")
    summary = summarize(pd.concat([earlier, bench(policies="static", days=2)]))
    means = summary.query("metric == 'cost_without_outside'")["mean"]

    assert means.isna().tolist() == [True, False]


@pytest.mark.slow
def test_a_leaderboard_with_one_region_scores_by_it_too(cli, tmp_path):
    ran = cli("suite", "--policy=single", "--days=2", "--jobs=1", "--out=run", "--json")
    (single,) = json.loads(ran.out)
    days = pd.read_csv(tmp_path / "run" / "days.csv")
    costs = days.pivot_table("cost_without_outside", "task", "policy")
    savings = 100 * (1 - costs["single"] / costs["opc"])

    assert single["score_without_outside"] == pytest.approx(savings.mean())
    assert single["score_without_outside"] < single["score"]
    assert single["cost_without_outside_diff"] == pytest.approx(
        (costs["single"] - costs["opc"]).mean()
    )
    for name in ("scores.md", "scores.tex", "report.html"):
        assert WHY in (tmp_path / "run" / name).read_text()
