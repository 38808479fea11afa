"""suite --against."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dynregion_env import InputError, suite
from dynregion_env.evaluation import parts
from dynregion_env.evaluation.scores import score_interval
from dynregion_env.tasks import standard
from dynregion_env.toolkit import suite_tasks
from tests.helpers import ROOT

SMALL = sorted(suite_tasks("train", edition=2), key=lambda task: task.n_regions)[:4]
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
        assert "no clear difference" in text

    (row,) = json.loads(cli(*command, "--json").out)
    assert list(row["against"][0]) == ["policy", "diff", "diff_low", "diff_high", "wins", "tasks"]
    assert caveat in caplog.text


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
        suite("static", **TRAIN, days=1, against=earlier)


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
