"""What the reports say first, the words that they explain, and their tables in a browser."""

import re
import subprocess
import sys

import pandas as pd
import pytest

from dynregion_env import bench, suite, summarize
from dynregion_env.evaluation.reporting.answers import case_answer
from dynregion_env.pictures.style import looks
from tests.browser import cut_off_tables
from tests.helpers import ROOT

WIDTHS = (390, 1280)
LONG_LABEL = "a_policy_of_mine:path=runs/learning_rate=0.002,seed=1/best.zip"


def order_and_words(page):
    first_two = page.eval_on_selector_all(
        ".answer, table, img", "all => all.slice(0, 2).map((one) => one.tagName)"
    )
    return first_two, page.locator("dt").all_inner_texts()


@pytest.mark.slow
def test_the_report_of_bench_begins_with_its_answer(tmp_path, opened):
    policies = {"static": "static", "opc": "opc", LONG_LABEL: "rule"}
    days = bench(policies=policies, days=12, out=tmp_path, jobs=1)
    costs = summarize(days).query("metric == 'cost'").set_index("policy").loc[LONG_LABEL]
    for width in WIDTHS:
        page = opened(tmp_path / "report.html", width)
        assert cut_off_tables(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    margin = f"{-costs['diff']:.2f} ±{costs['diff_ci95']:.2f} below that of opc"
    assert f"{LONG_LABEL} has the lowest mean cost, {margin}" in page.inner_text(".answer")
    first, words = order_and_words(page)
    assert first == ["P", "TABLE"]
    assert "FtL" in words
    assert not {"single", "Score", "Verdict"} & set(words)


@pytest.mark.slow
def test_the_report_of_a_comparison_begins_with_its_verdict(tmp_path, opened):
    arguments = {"edition": 2, "split": "validation", "days": 2, "jobs": 1}
    ((against,),) = suite({LONG_LABEL: "rule"}, against="planner", out=tmp_path, **arguments)[
        "against"
    ]
    for width in WIDTHS:
        page = opened(tmp_path / "report.html", width)
        assert cut_off_tables(page) == []

    answer = page.inner_text(".answer")
    assert f"against planner: {against['verdict']}" in answer
    assert f"{against['diff']:+.1f} ({against['diff_here_low']:+.1f} to" in answer
    assert "Verdict" in page.inner_text("table")
    _, words = order_and_words(page)
    assert {"Score", "Verdict", "On these cities"} <= set(words)
    assert not {"CtD", "FtL", "single"} & set(words)


@pytest.mark.parametrize(
    ("means", "margin", "expected"),
    [
        (
            {"opc": 9, "mine": 8},
            0.5,
            "mine has the lowest .* 1.00 ±0.50 below .* opc. That gap is clear",
        ),
        ({"opc": 9, "mine": 8}, 1.5, "mine has the lowest .* within the margin"),
        ({"opc": 9, "mine": 8}, float("nan"), "1.00 below that of opc. One day gives no margin"),
        ({"opc": 7, "worst": 9, "mine": 8}, 0.5, "opc has the lowest .* 1.00 ±0.50 below .* mine"),
        ({"opc": 9, "mine": 9}, 0, "opc and mine have the same mean cost"),
        ({"opc": 9, "mine": 8, "seer": 7}, 0.5, "mine has .* of those that do not see the future"),
        ({"opc": 9, "seer": 7}, 0.5, r"opc has .* 2.00 ±0.50 above that of seer \(sees the"),
        ({"opc": 9}, 0.5, "is that of opc: 9.00 ±0.10"),
    ],
)
def test_an_answer_claims_what_its_margin_allows(means, margin, expected):
    summary = pd.DataFrame({"policy": list(means), "mean": list(means.values())})
    summary = summary.assign(metric="cost", ci95=0.1, reference="opc", diff_ci95=margin)
    summary["diff"] = summary["mean"] - means["opc"]
    summary["sees_future"] = summary["policy"] == "seer"
    assert re.search(expected, case_answer(summary, "cost"))


def test_a_built_in_policy_has_its_own_colour_in_any_company():
    names = ["single", "static", "always", "random", "opc", "rule", "ppo", "ppo-v1", "ppo-v2"]
    names += ["ppo-v3", "planner", "planner-v2", "hindsight"]
    together = looks(["mine", *names, "rule (published)"])
    assert len({look["color"] for look in together.values()}) == len(together)
    for name in names:
        assert looks([f"{name} (wide)"])[f"{name} (wide)"] == together[name]


@pytest.mark.slow
def test_the_site_builds_and_no_table_is_cut_off_without_a_sign(tmp_path, opened):
    """A warning or a dead link fails the build."""
    pytest.importorskip("furo", reason="needs the [docs] extra")
    build = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning"]
    subprocess.run([*build, ROOT / "docs", tmp_path], check=True)
    for width in WIDTHS:
        page = opened(tmp_path / "index.html", width)
        assert page.locator("table.main-table").count()
        assert page.locator("article a > img").count() == page.locator("article img").count() > 0
        for file in sorted(tmp_path.glob("*.html")):
            if not file.name.startswith(("genindex", "py-modindex", "search")):
                page.goto(file.as_uri())
                assert cut_off_tables(page) == [], file.name
