"""The published results: that they still hold, and what is made from them."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import leaderboards
from dynregion_env import InputError, bench, suite
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation import parts, rivals
from dynregion_env.evaluation.places import places
from dynregion_env.evaluation.results import metrics_in
from dynregion_env.evaluation.rivals import PUBLISHED, published_folder, published_rivals
from dynregion_env.instance import mdrplib
from dynregion_env.tasks.setting import TUNED, WIDE, Setting
from dynregion_env.tasks.standard import TRACKS
from dynregion_env.toolkit import suite_tasks

VALIDATION = {"edition": 2, "split": "validation", "jobs": 1}
TASKS = suite_tasks("validation", edition=2)


at_each_setting = pytest.mark.parametrize("setting", [TUNED, WIDE], ids=["tuned", "wide"])


def published_days(split, setting=TUNED):
    return pd.read_csv(published_folder(split, setting) / "days.csv")


def shipped_at(split, setting):
    names = set(leaderboards.AT_WIDE if setting == WIDE else leaderboards.SHIPPED)
    if split == "test":
        names.discard(leaderboards.STRONGEST)
    return {name: leaderboards.SHIPPED[name] for name in sorted(names)}


@pytest.mark.slow
@pytest.mark.parametrize("split", leaderboards.SPLITS)
@at_each_setting
def test_every_policy_has_every_day_and_its_score_follows_from_them(split, setting):
    results = leaderboards.results(split, setting)
    names = [task.name for task in suite_tasks(split, edition=2)]
    assert set(shipped_at(split, setting)) <= set(results.rivals)
    for rival in results.rivals.values():
        assert np.isfinite(rival.costs(rival.runs, names, range(BENCHMARK, BENCHMARK + 10))).all()
        assert rival.sees_future == (rival.name == "hindsight")
        assert rival.setting == str(TUNED if rival.name == "opc" else setting)

    stored = pd.read_csv(published_folder(split, setting) / "scores.csv")
    for column in ("score", "score_low", "score_high"):
        assert list(stored[column]) == pytest.approx(list(results.scores[column]), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("track", TRACKS)
@pytest.mark.parametrize("split", leaderboards.SPLITS)
@at_each_setting
def test_a_day_played_again_is_the_published_one(split, track, setting):
    """If this fails after a deliberate change, run python -m benchmarks.publish."""
    days = published_days(split, setting)
    first_days = days[days["seed"] == BENCHMARK].set_index(["task", "policy"])
    task = min(
        (
            task
            for task in suite_tasks(split, edition=2)
            if task.track == track and task.instance not in mdrplib.NAMES
        ),
        key=lambda task: first_days.at[(task.name, "opc"), "orders"],
    )
    policies = shipped_at(split, setting)
    if track != "shocks":  # for time
        for slow in ("planner", "planner-v2", leaderboards.STRONGEST, "hindsight"):
            policies.pop(slow, None)

    reference = bench(task.id, policies.pop("opc"), days=1, jobs=1)
    others = bench(task.id, policies, days=1, jobs=1, **setting.options)
    played = pd.concat([reference, others]).set_index("policy")
    stored = first_days.loc[task.name].loc[played.index]
    assert list(played["cost"]) == pytest.approx(list(stored["cost"]), rel=1e-12)
    for metric in metrics_in(played):
        assert list(played[metric]) == pytest.approx(list(stored[metric]), abs=1e-4), metric


@pytest.mark.slow
def test_the_docs_tables_are_made_from_them():
    """If this fails, run python -m benchmarks.leaderboards."""
    for page, text in leaderboards.rewritten_pages().items():
        assert page.read_text(encoding="utf-8") == text, page.name


@pytest.mark.parametrize("split", leaderboards.SPLITS)
@at_each_setting
def test_hindsight_is_no_dearer_than_any_planner_in_any_city(split, setting):
    costs = published_days(split, setting).groupby(["policy", "task"])["cost"].mean()
    for name in shipped_at(split, setting):
        if name.startswith("planner"):
            assert (costs["hindsight"] <= costs[name]).all(), name


@pytest.mark.slow
def test_against_a_published_policy_none_of_its_days_is_played(monkeypatch, tmp_path, caplog):
    labels = set()
    run_days = parts.run_days
    monkeypatch.setattr(
        parts, "run_days", lambda *given, **more: labels.add(given[2]) or run_days(*given, **more)
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "planner").mkdir()

    scores = suite({"mine": "rule"}, **VALIDATION, days=2, against=["planner", "rule", "sb3-ppo"])
    ((planner, rule, group),) = scores["against"]
    assert labels == {"opc", "mine"}
    assert (rule["policy"], rule["wins"], rule["tasks"]) == ("rule", 0, 18)
    assert rule["diff"] == pytest.approx(0, abs=1e-9)
    assert group["policy"] == "sb3-ppo"

    days = published_days("validation").query("seed < @BENCHMARK + 2")
    costs = days.groupby(["policy", "task"])["cost"].mean()
    savings = np.sort(100 * (1 - costs["planner"] / costs["opc"]))
    assert planner["diff"] == pytest.approx(scores["score"][0] - savings[4:-4].mean())
    assert "18 tasks of 2 days" in caplog.text
    assert "write ./planner" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "train"}, "published only for these splits of edition 2: .*validation"),
        ({"edition": 1, "split": "test"}, "published only for"),
        ({"epsilon": 40}, "not published at epsilon 40, but only at: tuned; epsilon 60, theta 0"),
        ({"against": "sb3-a2c", **WIDE.options}, "not published at epsilon 60, theta 0"),
        ({"against": "planer"}, "did you mean 'planner'"),
    ],
)
def test_a_name_that_is_not_published_there_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        suite("static", **VALIDATION | {"against": "planner"} | arguments)


@pytest.mark.slow
def test_the_command_ends_with_the_nearest_published_policies(cli, tmp_path):
    command = ["suite", "--edition=2", "--split=validation", "--policy=opc:threshold=3"]
    printed = cli(*command, "--days=1", "--jobs=1", "--out=run").out
    assert "Among the published policies" in printed.strip().split("\n\n")[-1]
    for name in ("scores.md", "scores.tex", "report.html"):
        assert "opc:threshold=3 stands between" in (tmp_path / "run" / name).read_text()


@pytest.mark.slow
def test_a_published_rival_is_of_the_runs_setting_also_under_the_runs_own_label():
    arguments = VALIDATION | {"days": 1, "against": "rule", **WIDE.options}
    ((twin,),) = suite("rule", **arguments)["against"]
    assert (twin["policy"], twin["setting"]) == ("rule (published)", str(WIDE))
    assert twin["verdict"] == "the same"


@pytest.mark.slow
def test_at_another_setting_there_is_no_place_and_the_run_says_so(caplog):
    published = published_rivals(TASKS)
    assert places([published["rule"]], published["opc"], TASKS, Setting(epsilon=40)) == []
    assert "There are none at epsilon 40" in caplog.text

    wide = published_rivals(TASKS, WIDE)
    (place,) = places([wide["ppo-v3"]], wide["opc"], TASKS, WIDE)
    assert [side.rival.setting for side in place.comparisons] == [str(WIDE)] * 2


@pytest.mark.slow
def test_one_region_is_placed_by_the_cost_without_outside_pickups():
    published = published_rivals(TASKS)
    scores = leaderboards.results("validation").scores
    assert scores.at["always", "score"] < scores.at["single", "score"]
    (place,) = places([published["always"]], published["opc"], TASKS)
    assert place.below.rival.name == "single"
    assert place.below.metric == "cost_without_outside"


def place_of(name, factor=1.0, like="rule"):
    """Of a policy whose costs are that multiple of a published one's."""
    published = published_rivals(TASKS)
    days = published[like].days
    factors = np.where(days["policy"] == "opc", 1, factor)
    costs = {metric: factors * days[metric] for metric in ("cost", "cost_without_outside")}
    policy = published[like]._replace(name=name, days=days.assign(**costs))
    (place,) = places([policy], published["opc"], TASKS)
    return place


@pytest.mark.slow
def test_a_place_is_between_the_nearest_published_scores():
    scores = leaderboards.results("validation").scores["score"]
    place = place_of("rule")  # which is not compared with itself
    assert place.above.rival.name == scores[scores > scores["rule"]].idxmin()
    assert place.below.rival.name == scores[scores < scores["rule"]].idxmax()
    assert place.share_of_hindsight == pytest.approx(scores["rule"] / scores["hindsight"])
    assert place_of("mine").below.verdict() == "the same"

    best = place_of("mine", 0.99, like="hindsight")
    assert [side.rival.name for side in best.comparisons] == [leaderboards.STRONGEST]
    assert "above them all" in best.sentence()
    assert place_of("mine", 3).sentence() == "mine stands below them all."


@pytest.mark.slow
def test_on_a_system_with_other_days_the_run_has_no_place_and_says_why(
    monkeypatch, tmp_path, caplog
):
    folder = tmp_path / "validation"
    folder.mkdir()
    days = pd.read_csv(PUBLISHED / "validation" / "days.csv", dtype={"instance_digest": str})
    days.assign(cost=days["cost"] + 1e-5).to_csv(folder / "days.csv", index=False)
    (folder / "scores.csv").write_bytes((PUBLISHED / "validation" / "scores.csv").read_bytes())
    monkeypatch.setattr(rivals, "PUBLISHED", tmp_path)

    assert len(suite("static", **VALIDATION, days=1)) == 1
    assert "the published results are not shown" in caplog.text
    with pytest.raises(InputError, match="planner met other days"):
        suite("static", **VALIDATION, days=1, against="planner")
