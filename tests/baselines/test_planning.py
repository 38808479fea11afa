"""`planner`, `planner-v2` and `hindsight`, on validation days of synthetic cities."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dynregion_baselines import hindsight
from dynregion_baselines.planner_v2 import shortage
from dynregion_baselines.planner_v2.beliefs import Beliefs
from dynregion_env import InputError, bench, make_policy
from dynregion_env.observation.questions import OBSERVATIONS, scaled
from dynregion_env.simulator.terms import DEFAULT_WEIGHTS
from dynregion_env.toolkit import VALIDATION
from tests.helpers import finish, make, real, validation_means


@pytest.mark.slow
def test_looking_further_costs_less():
    names = ["rule", "planner:futures=0", "hindsight:passes=1", "hindsight:passes=2"]
    costs = [validation_means(name, 8)["cost"] for name in names]
    assert costs == sorted(set(costs), reverse=True)
    assert validation_means("planner:futures=8", 8)["cost"] < 0.97 * costs[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "weights",
    [{}, {"ftl_weight": 3, "ftmax_weight": 0}, {"ftl_weight": 0, "ftmax_weight": 0}],
    ids=str,
)
def test_the_learned_judge_beats_the_rule_that_it_looks_ahead_with(weights):
    learned, by_rule = (
        validation_means(name, 8, **weights)["cost"] for name in ("planner-v2:futures=0", "rule")
    )
    assert learned < 0.98 * by_rule


def test_only_the_ratios_of_the_weights_count_for_planner_v2():
    eightfold = {name: 8 * weight for name, weight in DEFAULT_WEIGHTS.items()}
    usual, dear = (
        finish(make(horizon=300, **weights), "planner-v2:futures=0") for weights in ({}, eightfold)
    )
    assert usual["outside_pickups"] == dear["outside_pickups"] > 0
    assert dear["cost"] == pytest.approx(8 * usual["cost"])


def test_futures_go_only_to_the_supports_whose_choice_is_in_doubt():
    # The first three have regions of their own, and the last two want the same receiver.
    regions = np.array([[0, 1], [2, 3], [4, 5], [6, 8], [7, 8]])
    beliefs = Beliefs(np.array([5.0, -5.0, 0.1, 5.0, 4.8]), np.full(5, 2.0), regions)
    assert beliefs.worth_sampling(np.arange(5), price=0.003).tolist() == [2, 3, 4]

    beliefs.add(np.array([2]), np.full((1, 8), -4.1))
    assert beliefs.gains[2] == pytest.approx(-2)
    assert beliefs.worth_sampling(np.arange(5), price=0.003).tolist() == [3, 4]


def question_with(plain):
    features = OBSERVATIONS["lookahead"]
    return [scaled(plain.get(name, 0), feature.scale) for name, feature in features.items()]


def test_an_order_without_a_courier_counts_extra_only_as_far_as_couriers_are_short():
    # The receiver's queue gets 100 minutes shorter, and the giver's 20 longer.
    moved = {"preview.receiver_unmatched": -100, "preview.giver_unmatched": 20}
    questions = np.array(
        [question_with(moved | {"city.ready_per_free": ready}) for ready in (0, 1.2, 30)]
    )
    assert shortage.unseen_gains(questions) == pytest.approx([0, 0.8, 1.6], abs=1e-3)


@pytest.mark.parametrize(
    ("couriers", "ready_per_free", "factor"), [(90, 0.1, 1.008), (9, 1, 1.008), (90, 1, 9)]
)
def test_rollouts_get_dearer_only_in_a_city_that_is_large_and_short_of_couriers(
    couriers, ready_per_free, factor
):
    question = question_with({"city.couriers": couriers, "city.ready_per_free": ready_per_free})
    assert shortage.surcharge(np.array([question])) == pytest.approx(factor)


@pytest.mark.slow
def test_on_a_tight_roster_it_loses_fewer_orders_for_looking_beyond_the_rollouts(monkeypatch):
    roster = {"instance": real("mdrplib", "1o100t100s1p100"), "epsilon": 40, "theta": 0}
    usual = validation_means("planner-v2:futures=0", 8, **roster)
    monkeypatch.setattr(shortage, "UNSEEN_SHARE", 0)
    short_sighted = validation_means("planner-v2:futures=0", 8, **roster)
    assert usual["lost"] < 0.9 * short_sighted["lost"]
    assert usual["cost"] < short_sighted["cost"]


@pytest.mark.slow
def test_a_beam_finds_cheaper_days_and_plays_them_as_planned(monkeypatch):
    plans = []
    search = hindsight.beam_search
    monkeypatch.setattr(
        hindsight, "beam_search", lambda *given: plans.append(search(*given)) or plans[-1]
    )
    narrow, wide = (
        validation_means(f"hindsight:passes=1,epochs=6,beam={beam}", 3)["cost"] for beam in (1, 4)
    )
    assert wide < narrow
    assert len(plans) == 3  # a day that left its plan would be planned again


@pytest.mark.slow
@pytest.mark.parametrize("name", ["planner:futures=0", "planner-v2:futures=0"])
def test_it_optimises_the_envs_own_weights(name):
    usual, dear = (validation_means(name, 4, outside_weight=weight) for weight in (10, 60))
    assert dear["outside_pickups"] < 0.7 * usual["outside_pickups"]


@pytest.mark.slow
def test_workers_do_not_change_the_results():
    policies = ["planner:futures=4,epochs=2", "hindsight:passes=1,epochs=2"]
    tables = (
        bench(policies=policies, days=21, horizon=250, scenario="bad-day", jobs=jobs)
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["planner:futures=4", "planner-v2:futures=4", "hindsight:passes=2"]
)
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_row_of_a_vector_env_plays_as_the_single_env(name, mode):
    envs = gym.make_vec("DynRegions-v0", 2, mode, horizon=250)
    assert (
        finish(envs, name, VALIDATION)["cost"][1]
        == finish(make(horizon=250), name, VALIDATION + 1)["cost"]
    )
    make_policy(name, envs)(envs.step(np.zeros((2, 12), np.int8))[0])


@pytest.mark.parametrize("name", ["planner:futures=4", "planner-v2:futures=4"])
def test_a_copy_made_with_its_env_goes_on_alike_and_another_observation_is_refused(name):
    env = make()
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    for _ in range(110):
        earlier = observation
        observation = env.step(policy(observation))[0]
    for _, twin in (pickle.loads(pickle.dumps((env, policy))), copy.deepcopy((env, policy))):
        assert np.array_equal(twin(observation), policy(observation))
    with pytest.raises(InputError, match="latest observation"):
        policy(earlier)


@pytest.mark.slow
def test_every_table_marks_hindsight(cli, tmp_path):
    command = [
        "bench",
        "--policy",
        "opc",
        "--policy",
        "hindsight:passes=1",
        "--days",
        1,
        "--out",
        "run",
    ]
    assert cli(*command).out.count("hindsight:passes=1 (sees the future)") == 2
    assert [one["sees_future"] for one in json.loads(cli(*command, "--json").out)] == [False, True]
    assert (tmp_path / "run" / "report.html").read_text().count("(sees the future)") == 4
    for table in ("days.csv", "summary.csv"):
        assert set(pd.read_csv(tmp_path / "run" / table).query("sees_future")["policy"]) == {
            "hindsight:passes=1"
        }
