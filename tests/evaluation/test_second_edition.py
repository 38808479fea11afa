"""The suite's second edition. No test here judges a policy on its tasks."""

import hashlib
import json
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from dynregion_env import InputError, load_instance
from dynregion_env.evaluation.intervals import score_interval
from dynregion_env.instance import mdrplib
from dynregion_env.tasks import standard, supply
from dynregion_env.toolkit import suite_tasks, training_cases
from tests.helpers import real

SPLITS = {split: suite_tasks(split, edition=2) for split in ("train", "validation", "test")}
EVERY = [task for split in SPLITS.values() for task in split]


def test_the_second_editions_tasks_are_frozen():
    assert (
        hashlib.sha256(
            json.dumps(json.loads(standard.SECOND_EDITION.read_bytes())).encode()
        ).hexdigest()[:16]
        == "07835ea6b6620462"
    )


def test_the_test_split_has_equal_tracks_of_distinct_and_varied_cities():
    test = SPLITS["test"]
    assert Counter(task.track for task in test) == dict.fromkeys(standard.TRACKS, 12)
    assert len({task.digest for task in EVERY}) == len(EVERY)
    assert sorted(task.instance for task in test if task.instance in mdrplib.NAMES) == [
        f"{day}o100t100s1p100" for day in "23689"
    ]
    assert {task.n_regions for task in test} <= set(range(3, 13))
    assert {task.track for task in test if "hamlet" in task.instance} == set(standard.TRACKS)


@pytest.mark.slow
@pytest.mark.parametrize("is_real", [False, True])
def test_a_task_is_an_id_on_frozen_data(is_real):
    for task in (task for task in EVERY if (task.instance in mdrplib.NAMES) == is_real):
        assert (
            load_instance(real("mdrplib", task.instance) if is_real else task.instance).digest
            == task.digest
        )
        assert gym.spec(task.id).kwargs == task.env_arguments


@pytest.mark.slow
def test_the_supply_never_meets_a_split():
    seeds = [
        int(task.instance.split("-")[1]) for task in EVERY if task.instance not in mdrplib.NAMES
    ]
    cases = training_cases(3, seed=5)
    assert (
        max(seeds)
        < supply.SUPPLY_SEEDS[0]
        <= min(int(case.instance.name.split("-")[1]) for case in cases)
    )
    assert [(case.day.scenario.surges > 0, case.day.options["dispatch"]) for case in cases] == [
        (0, "paper"),
        (1, "paper"),
        (0, "early"),
    ]
    with pytest.raises(InputError, match="track must be"):
        training_cases(1, track="street")


@pytest.mark.slow
@pytest.mark.parametrize(("n_runs", "n_days"), [(1, 10), (3, 2)])
def test_the_interval_covers_the_interquartile_mean_of_all_such_cities(n_runs, n_days):
    """Savings are skewed over cities, a day's luck is partly shared between them, and runs differ
    if there are several.
    """
    random = np.random.RandomState(0)
    law = stats.gamma(2, scale=3)
    covered = 0
    widths = []
    truth = law.ppf(np.linspace(0.25, 0.75, 1001)).mean()
    for _ in range(300):
        reference = random.uniform(10, 30, (36, 1)) * random.lognormal(0, 0.1, (36, n_days))
        savings = (
            law.rvs((36, 1), random)
            + random.normal(0, 2, (n_runs, 36, n_days))
            + random.normal(0, 0.7, n_days)
        )
        savings += random.normal(0, 0.5 * (n_runs > 1), (n_runs, 1, 1))
        _, low, high = score_interval(reference * (1 - savings / 100), reference, over_tasks=True)
        covered += low <= truth <= high
        widths.append(high - low)
    assert covered >= 0.93 * 300
    assert n_days == 2 or np.median(widths) < 4


@pytest.mark.slow
def test_without_the_grubhub_data_the_score_is_partial_and_has_all_that_stands_beside_it(
    cli, tmp_path, monkeypatch
):
    small = [
        min(
            (task for task in SPLITS["train"] if task.track == track),
            key=lambda task: task.n_regions,
        )
        for track in standard.TRACKS
    ]
    absent = next(task for task in EVERY if task.instance in mdrplib.NAMES)
    monkeypatch.setattr(
        standard, "TASKS", {task.name: task._replace(split="test") for task in [*small, absent]}
    )
    command = [
        "suite",
        "--edition",
        2,
        "--days",
        2,
        "--policy",
        "rule",
        "--policy",
        "ppo-v1",
        "--out",
        "run",
        "--jobs",
        1,
    ]
    status, out, _ = cli(*command)
    assert status == 0
    assert "PARTIAL: 3 of 4 tasks" in out
    assert (tmp_path / "run" / "profiles.png").exists()
    rule, reader = json.loads(cli(*command, "--json").out)
    assert rule["partial"]
    assert rule["uses"] == "observation"
    assert reader["uses"] == "simulator"
    assert (
        rule["score"]
        == rule["generated_score"]
        == pytest.approx(np.mean(list(rule["tasks"].values())))
    )
    assert rule["tracks"] == pytest.approx({task.track: rule["tasks"][task.name] for task in small})
    assert list(rule["lost_by_track"]) == list(standard.TRACKS)
    assert rule["decision_ms"] > 0
