"""suite --against."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dynregion_env import (
    DynRegionsEnv,
    FlatInfo,
    InputError,
    bench,
    make_policy,
    pairwise_policy,
    suite,
)
from dynregion_env.evaluation import parts
from dynregion_env.evaluation.intervals import score_interval
from dynregion_env.evaluation.reporting import report
from dynregion_env.tasks import standard
from dynregion_env.toolkit import suite_tasks
from tests.helpers import ROOT

SMALL = sorted(suite_tasks("train", edition=2), key=lambda task: task.n_regions)[:4]
TEXTS = ("scores.md", "scores.tex", "report.html")
TRAIN = {"edition": 2, "split": "train", "jobs": 1}


def use_only(patch, tasks):
    others = suite_tasks("validation", edition=2) + suite_tasks("synthetic")
    patch.setattr(standard, "TASKS", {task.name: task for task in [*tasks, *others]})


@pytest.fixture(scope="module")
def _earlier_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("against") / "earlier"
    with pytest.MonkeyPatch.context() as patch:
        use_only(patch, SMALL)
        suite({"pair": ["rule", "rule:bias=-3"], "always": "always"}, **TRAIN, days=3, out=folder)
    return folder


@pytest.fixture
def earlier(_earlier_run, tmp_path, monkeypatch):
    use_only(monkeypatch, SMALL)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(_earlier_run, tmp_path / "earlier")


@pytest.mark.slow
def test_a_folder_gives_what_the_same_run_gives_and_plays_no_day_of_it(earlier, monkeypatch):
    policies = {"static": "static", "pair": ["rule", "rule:bias=-3"]}
    static, pair = suite(policies, **TRAIN, days=3, against=["pair", "opc"]).to_dict("records")
    with_pair, with_opc = static["against"]
    assert with_pair["diff"] == pytest.approx(static["score"] - pair["score"])
    assert with_pair["wins"] == sum(
        static["tasks"][task] > pair["tasks"][task] for task in pair["tasks"]
    )
    assert [with_opc["diff_low"], with_opc["diff_high"]] == [
        static["score_low"],
        static["score_high"],
    ]
    assert [one["policy"] for one in pair["against"]] == ["opc"]

    labels = []
    run_days = parts.run_days
    monkeypatch.setattr(
        parts,
        "run_days",
        lambda *given, **more: labels.append(given[2]) or run_days(*given, **more),
    )
    (stored,) = suite("static", **TRAIN, days=3, against="earlier")["against"]
    assert [one["policy"] for one in stored] == ["pair in earlier", "always in earlier"]
    assert stored[0] == pytest.approx(with_pair | {"policy": "pair in earlier"})
    assert set(labels) == {"opc", "static"}


@pytest.mark.slow
def test_the_command_pairs_what_both_have_and_says_so_everywhere(earlier, cli, caplog):
    days = pd.read_csv(earlier / "days.csv")
    days[days["task"] != SMALL[0].name].to_csv(earlier / "days.csv", index=False)
    command = ["suite", "--edition=2", "--split=train", "--policy=rule", "--days=2", "--jobs=1"]
    command += ["--against=earlier", "--out=run"]

    caveat = "only what both have played is paired: 3 tasks of 2 days"
    texts = [cli(*command).out]
    texts += [
        (earlier.parent / "run" / name).read_text()
        for name in ("scores.md", "scores.tex", "report.html")
    ]
    for text in texts:
        assert caveat in text
        assert "3 of 3" in text
        assert "On these cities" in text

    (row,) = json.loads(cli(*command, "--json").out)
    fields = ["policy", "diff", "diff_low", "diff_high", "wins", "tasks"]
    assert list(row["against"][0])[:8] == [*fields, "diff_here_low", "diff_here_high"]
    assert caveat in caplog.text


def must_not_play(env):
    return lambda observation: pytest.fail("the refusal should have come first")


@pytest.mark.slow
def test_other_days_are_shown_in_figures_that_differ(earlier):
    days = pd.read_csv(earlier / "days.csv", dtype={"instance_digest": str})
    days.round(6).to_csv(earlier / "days.csv", index=False)
    with pytest.raises(InputError, match="met other days") as refusal:
        suite("static", **TRAIN, days=1, against=earlier)
    there, here = re.findall(r"([\d.]+) t?here", str(refusal.value))
    assert there != here


@pytest.mark.slow
def test_a_rival_is_in_each_table_and_is_not_passed_on(earlier, monkeypatch):
    days = pd.read_csv(earlier / "days.csv", dtype={"instance_digest": str})
    days[days["task"] != SMALL[0].name].to_csv(earlier / "days.csv", index=False)
    curves = []
    draw = report.draw_profiles
    monkeypatch.setattr(report, "draw_profiles", lambda own: curves.append(draw(own)) or curves[0])

    assert list(suite("static", **TRAIN, days=3, against="earlier", out="run")["policy"]) == [
        "static"
    ]
    names = ["opc", "static", "pair in earlier", "always in earlier"]
    scores = pd.read_csv("run/scores.csv", index_col="policy")
    assert scores[["runs", "origin", "partial"]].reset_index().values.tolist() == [
        ["opc", 1, "this run", False],
        ["static", 1, "this run", False],
        ["pair in earlier", 2, "earlier", True],
        ["always in earlier", 1, "earlier", True],
    ]
    assert list(pd.read_csv("run/tasks.csv")["policy"].unique()) == names
    assert [line.get_label() for line in curves[0].axes[0].lines] == names
    assert "| pair in earlier (2 runs) |" in Path("run/scores.md").read_text()

    matrix = pd.read_csv("run/runs_by_tasks.csv", index_col=["policy", "run"])
    expected = pd.read_csv(earlier / "runs_by_tasks.csv", index_col=["policy", "run"]).loc["pair"]
    expected[SMALL[0].name] = np.nan
    pd.testing.assert_frame_equal(matrix.loc["pair in earlier"], expected)

    (passed_on,) = suite("rule", **TRAIN, days=1, against="run")["against"]
    assert [one["policy"] for one in passed_on] == ["static in run"]


@pytest.mark.slow
def test_one_region_is_compared_without_outside_pickups_under_any_label(earlier):
    policies = {"one": "single", "always": "always"}
    one, always = suite(policies, **TRAIN, days=2, against="one", out="run").to_dict("records")
    expected = always["score_without_outside"] - one["score_without_outside"]
    assert always["against"][0]["diff"] == pytest.approx(expected)
    assert always["against"][0]["metric"] == "cost_without_outside"
    assert "without outside pickups: always and one" in Path("run/scores.md").read_text()

    days = pd.read_csv("run/days.csv", dtype={"instance_digest": str})
    days.drop(columns="cost_without_outside").to_csv("run/days.csv", index=False)  # as 0.3.0 did
    ((with_one, with_itself),) = suite("always", **TRAIN, days=2, against="run")["against"]
    assert with_one["diff"] == pytest.approx(expected)
    assert (with_itself["metric"], with_itself["verdict"]) == ("cost", "the same")


@pytest.mark.slow
def test_a_policy_that_has_only_itself_to_compare_with_is_told_so(earlier, caplog):
    assert suite("static", **TRAIN, days=1, against="static")["against"][0] == []
    assert "nothing to compare" in caplog.text


@pytest.mark.slow
def test_policies_play_at_their_own_setting_and_each_file_says_so(earlier, cli):
    command = ["suite", "--edition=2", "--split=train", "--days=3", "--jobs=1", "--policy=always"]
    command += ["--policy=opc", "--against=earlier", "--out=run"]
    printed = cli(*command, "--epsilon=60", "--theta=0").out
    for text in (printed, *(Path("run", name).read_text() for name in TEXTS)):
        assert "always (wide)" in text
        assert "Wide is epsilon 60, theta 0." in text
        assert "opc (wide)" not in text
        assert "earlier (wide)" not in text
    for name in ("days", "summary", "scores", "tasks"):
        settings = pd.read_csv(f"run/{name}.csv").groupby("policy")["setting"].agg(set)
        assert settings["always"] == {"epsilon 60, theta 0"}
        assert settings["opc"] == {"tuned"}
    assert "always (epsilon 60, theta 0)" in Path("run/runs_by_tasks.csv").read_text()

    days = pd.read_csv("run/days.csv").set_index(["policy", "task"]).sort_index()["cost"]
    tuned = pd.read_csv(earlier / "days.csv").set_index(["policy", "task"]).sort_index()["cost"]
    assert list(days["opc"]) == list(tuned["opc"])
    task = SMALL[0]
    arguments = task.arguments | {"epsilon": 60, "theta": 0}
    expected = bench(task.instance, "always", days=3, **arguments)["cost"]
    assert list(days["always", task.name]) == pytest.approx(list(expected), rel=1e-12)

    assert "other settings" in cli(*command, "--epsilon=50").err
    assert "epsilon must be" in cli(*command, "--epsilon=-1").err
    (row,) = suite("always", **TRAIN, days=1, theta=30, against="run").to_dict("records")
    assert (row["setting"], row["against"][0]["setting"]) == ("theta 30", "epsilon 60, theta 0")


@pytest.mark.slow
def test_the_minutes_beside_a_score_are_those_of_its_days(earlier):
    means = pd.read_csv(earlier / "days.csv").groupby("policy")[["ctd_mean", "ftl_mean", "lost"]]
    beyond = means.mean().loc["always"] - means.mean().loc["opc"]
    row = pd.read_csv(earlier / "scores.csv", index_col="policy").loc["always"]
    assert list(row[[f"{name}_diff" for name in beyond.index]]) == pytest.approx(list(beyond))
    cells = f"| {-beyond['ctd_mean']:.1f} | {-beyond['ftl_mean']:.1f} | {beyond['lost']:+.1f} ±"
    assert cells in (earlier / "scores.md").read_text(encoding="utf-8")
    assert "U+" not in (earlier / "scores.tex").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_run_says_what_each_label_stood_for_and_what_it_uses(earlier):
    policies = {
        "mine": "opc:threshold=2.37",
        "network": "ppo-v3",
        "questions": pairwise_policy(say_no),
        "planner": "planner:futures=0,epochs=1",
    }
    scores = suite(policies, **TRAIN, days=1, wrappers={"mine": [FlatInfo]}, out="run")
    assert list(scores["looks_ahead_with"]) == ["nothing", "previews", "previews", "rollouts"]
    assert list(scores["uses"]) == ["observation", "observation", "simulator", "simulator"]

    records = {
        own["label"]: own for own in json.loads(Path("run/run.json").read_text())["policies"]
    }
    assert records["mine"]["policy"] == "opc:threshold=2.37"
    assert records["mine"]["wrappers"] == ["dynregion_env:FlatInfo"]
    assert f"decide={__name__}:say_no" in records["questions"]["policy"]
    assert records["network"]["fingerprint"] == make_policy("ppo-v3", DynRegionsEnv()).fingerprint


def say_no(questions):
    return np.zeros(len(questions))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda days: days.assign(instance_digest="0" * 16), "has other data"),
        (lambda days: days.assign(format_version=2), "newer format"),
        (lambda days: days.assign(cost=days["cost"] + 1e-4), "met other days"),
        (lambda days: days.assign(seed=days["seed"] + 5), "no day in common"),
        (lambda days: days.assign(cost=days["cost"].mask(days.index == 7)), "damaged"),
        (lambda days: days.drop(columns="task"), "damaged"),
        (lambda days: days[:-1], "lacks some days"),
        (lambda days: days[:0], "lacks some days"),
        (lambda days: pd.concat([days, days[:1]]), "a day twice"),
    ],
)
def test_results_that_cannot_be_paired_are_refused(earlier, change, message):
    change(pd.read_csv(earlier / "days.csv", dtype={"instance_digest": str})).to_csv(
        earlier / "days.csv", index=False
    )
    with pytest.raises(InputError, match=message):
        suite({"mine": must_not_play}, **TRAIN, days=1, against=earlier, out="run")
    assert not (earlier.parent / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edition": 1, "split": "synthetic"}, "of edition 2, and this run is of 1"),
        ({"split": "validation"}, "other tasks: .* is not in the validation split"),
        ({"against": "statik"}, "did you mean 'static'"),
        ({"against": "."}, "no finished run of the suite"),
        ({"against": [3]}, "labels and folders"),
    ],
)
def test_a_wrong_rival_is_refused_before_any_day_is_played(
    earlier, monkeypatch, arguments, message
):
    monkeypatch.delattr(parts, "run_days")
    with pytest.raises(InputError, match=message):
        suite("static", **TRAIN | {"against": earlier} | arguments)


@pytest.mark.slow
def test_the_folder_of_an_earlier_release_pairs_with_a_run_of_today():
    folder = ROOT / "tests/released/v0.3.0/second-suite"
    scores = suite("rule", edition=2, split="validation", days=1, jobs=1, against=folder)
    ((comparison,),) = scores["against"]
    assert comparison["diff"] == pytest.approx(0)
    assert (comparison["wins"], comparison["tasks"]) == (0, 18)


@pytest.mark.slow
@pytest.mark.parametrize(("n_runs", "n_tasks", "n_days"), [(1, 18, 10), (3, 36, 2)])
def test_the_paired_interval_covers_the_true_difference(n_runs, n_tasks, n_days):
    """Both policies share each city's ease and much of a day's luck. One has several runs."""
    random = np.random.RandomState(0)
    law = stats.gamma(2, scale=3)

    def true_savings(size):
        ease = law.rvs(size, random)
        return 1.1 * ease + random.normal(0.5, 1, size), ease

    truth = np.subtract(*(stats.trim_mean(own, 0.25) for own in true_savings(400_000)))
    n_covered = 0
    narrowing = []
    for _ in range(300):
        reference = random.uniform(10, 30, (n_tasks, 1)) * random.lognormal(
            0, 0.1, (n_tasks, n_days)
        )
        luck = random.normal(0, 2, (n_tasks, n_days))
        own, theirs = true_savings((n_tasks, 1))
        own = own + luck + random.normal(0, 1.5, (n_runs, n_tasks, n_days))
        own += random.normal(0, 0.5, n_days) + random.normal(0, 0.3 * (n_runs > 1), (n_runs, 1, 1))
        theirs = theirs + luck + random.normal(0, 1.5, (1, n_tasks, n_days))
        costs, rival = (reference * (1 - savings / 100) for savings in (own, theirs))

        _, low, high = score_interval(costs, reference, over_tasks=True, rival=rival)
        _, alone_low, alone_high = score_interval(costs, reference, over_tasks=True)
        n_covered += low <= truth <= high
        narrowing.append((high - low) / (alone_high - alone_low))
    assert n_covered >= 0.93 * 300
    assert n_days == 2 or np.median(narrowing) < 0.6
