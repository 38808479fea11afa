"""The standard tasks, the score, and the check for peeking."""

import copy
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dynregion_env import (
    InputError,
    PaperMoves,
    bench,
    load_instance,
    save_instance,
    suite,
    synthetic_city,
)
from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.evaluation import parts
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.intervals import score_interval
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.tasks.standard import TASKS
from tests.helpers import real

SYNTHETIC = [task for task in TASKS.values() if task.split == "synthetic"]


FIRST = {name: task for name, task in TASKS.items() if task.edition == 1}


@pytest.mark.slow
@pytest.mark.parametrize("task", FIRST.values(), ids=FIRST)
def test_a_task_is_an_id_on_frozen_data(task):
    instance = load_instance(
        task.instance if task.split == "synthetic" else real("mdrplib", task.instance)
    )
    assert instance.digest == task.digest
    assert task.n_regions == (4 if instance.n_orders < 1000 else 9)
    assert gym.spec(task.id).kwargs == {"instance": task.instance, **task.arguments}
    if task.split == "synthetic":
        assert np.array_equal(
            gym.make(task.id).reset(seed=0)[0], gym.make_vec(task.id, 1).reset(seed=0)[0][0]
        )


def test_train_and_test_have_their_own_base_days():
    days = {
        split: [task.instance[0] for task in FIRST.values() if task.split == split]
        for split in ("train", "test")
    }
    assert days == {"train": list("01457"), "test": list("23689")}


@pytest.mark.slow
def test_the_score_is_the_mean_saving_against_each_tasks_own_threshold():
    scores = suite({"opc": "opc", "mine": ["static", "always"]}, days=2, jobs=1).set_index("policy")
    savings = {}
    for task in SYNTHETIC:
        costs = bench(
            task.instance, [task.reference, "static", "always"], days=2, **task.arguments
        )["cost"]
        savings[task.name] = 100 * (1 - costs[2:].mean() / costs[:2].mean())
    mine = scores.loc["mine"]
    assert mine["tasks"] == pytest.approx(savings)
    assert mine["score"] == pytest.approx(np.mean(list(savings.values())))
    assert mine["worst_task"] == min(savings, key=savings.get)
    assert mine["runs"] == 2
    assert scores.loc["opc", ["score", "score_low", "score_high"]].tolist() == [0, 0, 0]


def test_the_interval_respects_the_pairing_and_covers_the_runs():
    random = np.random.RandomState(0)
    reference = random.uniform(10, 30, (3, 40))
    costs = reference * (0.95 + random.normal(0, 0.01, (1, 3, 40)))
    score, low, high = score_interval(costs, reference)
    assert (score, (high - low) / 2) == pytest.approx((5, 2.02 / np.sqrt(120)), rel=0.2)
    _, low, high = score_interval(costs * np.array([0.98, 1, 1.02])[:, None, None], reference)
    assert low < 4 < 6 < high


def glimpse(env):
    """It steps a copy, and so learns whether orders come in the next epoch."""

    def policy(observation):
        ahead = copy.deepcopy(env)
        ahead.step(np.zeros(env.action_space.shape))
        statuses = [simulation_of(one).status["n_placed"][0] for one in (env, ahead)]
        return np.full(env.action_space.shape, statuses[1] > statuses[0])

    return policy


class CopiesAtReset:
    def __init__(self, env):
        self.env = env

    def reset(self, seed):
        ahead = copy.deepcopy(self.env)
        self.rewards = [ahead.step(np.zeros(12))[1] for _ in range(180)]

    def __call__(self, observation):
        return np.full(12, self.rewards.pop(0) < -0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "verdict"),
    [
        (glimpse, True),
        (CopiesAtReset, True),
        ("hindsight:passes=1", True),
        ("planner:futures=2", False),
        ("planner-v2:futures=4", False),
        ("ppo-v1", False),
        ("random", False),
        (lambda env: lambda observation: np.random.default_rng().integers(2, size=12), None),
    ],
)
def test_peeking_is_found_out(policy, verdict):
    assert sees_future(Entry(Case(), "mine", policy), 0) is verdict


@pytest.mark.slow
def test_resuming_plays_few_days_of_each_task_again(tmp_path, monkeypatch):
    suite("static", days=10, jobs=1, out=tmp_path)

    played = []
    run_days = parts.run_days

    def counted(env, policy, label, seeds, **more):
        played.extend((label, seed) for seed in seeds)
        return run_days(env, policy, label, seeds, **more)

    monkeypatch.setattr(parts, "run_days", counted)
    suite("static", days=10, jobs=1, out=tmp_path)
    n_again = sum(label == "static" for label, _ in played)
    assert 8 <= n_again < 8 + len(SYNTHETIC)


@pytest.mark.slow
def test_the_command_writes_tables_to_paste_and_resumes(cli, tmp_path):
    (tmp_path / "sly_one.py").write_text(f"from {__name__} import glimpse")
    command = [
        "suite",
        "--policy",
        "sly_one:glimpse",
        "--group",
        "a_b=static",
        "--group",
        "a_b=rule",
        "--days",
        2,
        "--out",
        "run",
    ]
    status, out, _ = cli(*command)
    assert status == 0
    assert "sly_one:glimpse (sees the future)" in out
    assert "Diners are the minutes saved" in out
    sly, group = json.loads(cli(*command, "--json").out)
    assert sly["sees_future"]
    assert not group["sees_future"]
    assert list(group["tasks"]) == [task.name for task in SYNTHETIC]
    assert group["score_low"] < group["score"] < group["score_high"]
    for name, text in {
        "scores.md": r"| a\_b (2 runs) |",
        "scores.tex": r"a\_b (2 runs) &",
        "report.html": "a_b (2 runs)",
    }.items():
        assert text in (tmp_path / "run" / name).read_text()
    assert len(pd.read_csv(tmp_path / "run" / "tasks.csv")) == 3 * 6
    runs = pd.read_csv(tmp_path / "run" / "runs_by_tasks.csv", index_col=["policy", "run"]).loc[
        "a_b"
    ]
    assert list(runs) == list(group["tasks"])
    assert runs.shape == (2, 6)
    assert runs.to_numpy().mean() == pytest.approx(group["score"])


@pytest.mark.slow
def test_wrappers_reach_only_their_policy():
    def idle(env):
        assert isinstance(env, PaperMoves)
        return lambda observation: np.zeros(env.action_space.shape, int)

    scores = suite(
        {"static": "static", "mine": [idle]}, wrappers={"mine": [PaperMoves]}, days=1, jobs=1
    )
    assert scores["score"][0] == scores["score"][1]


def test_mistakes_are_explained(tmp_path, monkeypatch):
    for arguments, message in (
        ({"split": "tests"}, "did you mean 'test'"),
        ({"policies": {"opc": "rule"}}, "is taken"),
        ({"policies": {"mine": []}}, "At least one"),
        ({"policies": "rule", "wrappers": {"mine": []}}, "no such policy"),
    ):
        with pytest.raises(InputError, match=message):
            suite(**arguments)
    monkeypatch.chdir(tmp_path)
    save_instance(synthetic_city(), SYNTHETIC[0].instance)
    with pytest.raises(InputError, match="not the suite's"):
        suite("rule")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "notice"),
    [
        (["--policy", "static"], "the current one is --edition 2"),
        (["--edition", 1], "the current learned one is --policy ppo-v3"),
        (["--edition", 1, "--policy", "static"], None),
    ],
)
def test_an_old_default_says_in_one_line_what_is_current(
    cli, caplog, monkeypatch, arguments, notice
):
    monkeypatch.setattr("dynregion_env.cli.suite.DEFAULT_POLICIES", ["static"])
    ran = cli("suite", "--days", 1, "--jobs", 1, *arguments)
    lines = [line for line in caplog.messages if "current" in line]
    assert ran.status == 0
    assert [notice in line for line in lines] == ([True] if notice else [])
