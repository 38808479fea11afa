"""observation="lookahead": what it adds, and that it knows nothing of the future."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import DynRegionsEnv, PairwiseEnv, make_policy, pairwise_policy
from dynregion_env.evaluation.peeking import _Disguised
from dynregion_env.observation.fitted import end_values, prices, rule_under
from dynregion_env.simulator.scenario import PRESETS
from dynregion_env.toolkit import Case
from tests.helpers import finish, random_city
from tests.pairwise.days import MANY_DAYS, both_plans, play, random_answers

N_PLAIN = len(PairwiseEnv.feature_names)
STOPS = (2, 4, 8)


def test_it_adds_named_entries_and_changes_nothing_else():
    env = PairwiseEnv(observation="lookahead")
    assert env.feature_names[:N_PLAIN] == PairwiseEnv.feature_names
    assert env.feature_names[N_PLAIN:] == tuple(
        f"lookahead.{kind}_{stop}" for kind in ("saved", "gain") for stop in STOPS
    )
    day = play(env, random_answers(0), seed=0)
    plain = play(PairwiseEnv(), random_answers(0), seed=0)
    assert day.metrics == plain.metrics
    for step, plain_step in zip(day.steps, plain.steps, strict=True):
        assert np.array_equal(step.question[:N_PLAIN], plain_step.question)
        assert step.reward == plain_step.reward


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [{}, {"wait_weight": 2, "outside_weight": 5, "horizon": 300}])
def test_the_entries_are_those_of_two_rollouts_on_the_known_orders(arguments):
    """The early horizon has rollouts that reach the day's end."""
    day = play(PairwiseEnv(observation="lookahead", **arguments), random_answers(2), seed=1)
    case = Case(**arguments)
    rule = rule_under(case.day.weights)
    values = end_values(prices(case.day.weights, case.instance))
    plain = DynRegionsEnv(**arguments, observation="previews")
    by_rule = make_policy("rule", plain, bias=rule.bias)

    for step, plans in both_plans(plain, by_rule, day, seed=1):
        known = plain.forecast(future="none")
        saved = []
        gains = []
        for stop in STOPS:
            played = known.rollouts(plans, stop, rule, ends=True)
            no, yes = played.rewards.sum(axis=(1, 2))
            no_end, yes_end = (played.regions.view(np.float32).reshape(2, 4, -1) @ values).sum(1)
            saved.append(yes - no)
            gains.append(yes + yes_end - no - no_end)
        expected = np.arcsinh(np.array(saved + gains) * case.instance.n_orders / 10).clip(-5, 5)
        assert step.question[N_PLAIN:] == pytest.approx(expected, abs=1e-4)


def questions_in(env):
    seen = []

    def decide(questions):
        seen.append(questions[0].copy())
        return questions[:, -1] > 0

    finish(env, pairwise_policy(decide, observation="lookahead")(env))
    return np.array(seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        *({"scenario": name} for name in PRESETS),
        {"scenario": "bad-day:ready_error=6,demand_spread=0.2"},
        {"scenario": "declines:ready_error=6", "dispatch": "early", "max_bundle": 3},
    ],
    ids=str,
)
def test_it_is_the_same_with_other_orders_ready_times_and_refusals_to_come(arguments):
    """The disguised env, which is the suite's check, holds another future between its steps."""
    questions = questions_in(DynRegionsEnv(**arguments))
    assert np.array_equal(questions, questions_in(_Disguised(**arguments)))
    assert np.count_nonzero(questions[:, N_PLAIN:]) > len(questions)
    assert np.abs(questions).max() <= 5


def test_it_does_not_tell_how_many_orders_a_recorded_day_will_have():
    whole = random_city(0, n_orders=80)
    is_kept = (whole.placement_time <= 90) | (np.arange(80) % 2 == 0)
    of_orders = ("order_ids", "order_xy", "order_restaurant", "placement_time", "ready_time")
    fewer = dataclasses.replace(
        whole, **{name: np.array(getattr(whole, name))[is_kept] for name in of_orders}
    )
    partition = {name: row % 3 for row, name in enumerate(whole.restaurant_ids)}

    early = []
    for last in (whole, fewer):
        days = [
            dataclasses.replace(own, name=f"2020-01-0{n}")
            for n, own in enumerate([whole, whole, last], 1)
        ]
        city = dataclasses.replace(whole, days=days)
        env = PairwiseEnv(city, day="recorded", partition=partition, observation="lookahead")
        day = play(env, random_answers(0), seed=1_000_000)
        assert env.case.instance.n_orders == last.n_orders
        early.append([step.question for step in day.steps if step.time <= 90])
    assert len(early[0]) > 10
    assert np.array_equal(*early)


def test_it_needs_no_price_of_waiting():
    env = PairwiseEnv(observation="lookahead", wait_weight=0, reward="scalar")
    day = play(env, random_answers(0), seed=0)
    assert all(step.question in env.observation_space for step in day.steps)
    assert any(step.question[-1] for step in day.steps)


@pytest.mark.slow
def test_the_vector_env_gives_the_trajectories_of_single_envs():
    arguments = {
        "instance": ["core-0-100", MANY_DAYS],
        "n_regions": 3,
        "shuffle": True,
        "observation": "lookahead",
        "gain": {"future": "sampled", "n_futures": 2, "always": True},
    }
    for mode in ("NextStep", "SameStep"):
        native = gym.make_vec("DynRegionsPairwise-v0", 3, autoreset_mode=mode, **arguments)
        singles = gym.vector.SyncVectorEnv(
            [lambda: PairwiseEnv(**arguments)] * 3, autoreset_mode=mode
        )
        assert np.array_equal(native.reset(seed=0)[0], singles.reset(seed=0)[0])
        n_days = 0
        for answers in np.random.RandomState(0).randint(2, size=(300, 3)):
            questions, rewards, over, _, info = native.step(answers)
            expected = singles.step(answers)
            assert np.array_equal(questions, expected[0])
            assert np.array_equal(rewards, expected[1])

            # Gymnasium moves an ended day's whole info to final_info. Ours is in both places.
            parts = [
                own for own in (expected[4], expected[4].get("final_info", {})) if "gain" in own
            ]
            assert np.array_equal(info["gain"], sum(own["gain"] for own in parts) + np.zeros(3))
            assert np.array_equal(info["_gain"], sum(own["_gain"] for own in parts) + np.zeros(3))
            if "final_info" in info:
                assert np.array_equal(info["final_info"]["gain"], info["gain"])
            n_days += over.sum()
        assert n_days > 3


def test_the_entries_are_frozen():
    """Trained models depend on them."""
    env = PairwiseEnv(observation="lookahead", scenario="bad-day:ready_error=4")
    day = play(env, random_answers(0), seed=0)
    totals = np.sum([step.question[N_PLAIN:] for step in day.steps], axis=0, dtype=np.float64)
    assert totals == pytest.approx([-212.93, -150.76, -132.33, -45.17, -57.44, -82.45], abs=0.01)
