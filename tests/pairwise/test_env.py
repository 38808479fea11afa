"""DynRegionsPairwise-v0 asks its way through the very days of DynRegions-v0."""

import copy
import dataclasses
import hashlib
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from dynregion_env import DynRegionsEnv, Gain, InputError, PairwiseEnv, make_policy
from dynregion_env.observation.questions import FEATURES
from dynregion_env.toolkit import Case, Present
from examples.objectives import late
from tests.helpers import city, random_city
from tests.pairwise.days import MANY_DAYS, column, play, random_answers, same_day_in_v0

SETTINGS = {
    "default": {},
    "bad day": {"n_regions": 5, "scenario": "bad-day:unrestricted_share=0.1"},
    "streets": {
        "instance": "core-0-300+river+vehicles",
        "dispatch": "early",
        "max_bundle": 3,
        "scenario": "none:ready_error=6",
    },
}


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"reward": "scalar"},
        {"observation": "lookahead", "gain": Gain(future="sampled", always=True)},
    ],
)
def test_it_passes_the_checker(arguments):
    env = gym.make("DynRegionsPairwise-v0", **arguments, render_mode="rgb_array")
    check_env(env.unwrapped)


@pytest.mark.parametrize("reward", ["gain", "scalar"])
@pytest.mark.parametrize("name", SETTINGS)
def test_the_same_answers_give_the_day_of_v0(name, reward):
    env = PairwiseEnv(**SETTINGS[name], reward=reward)
    day = play(env, random_answers(0), seed=3)
    assert day.metrics == same_day_in_v0(DynRegionsEnv(**SETTINGS[name]), day, seed=3)
    assert day.metrics["outside_pickups"] > 0
    assert all(step.question in env.observation_space for step in day.steps)
    if reward == "scalar":
        assert day.total == pytest.approx(-day.metrics["cost"])


def test_a_question_shows_the_previews_of_v0_and_after_a_yes_previews_again():
    env = PairwiseEnv(n_regions=6)
    day = play(env, random_answers(1), seed=0)
    plain = DynRegionsEnv(n_regions=6, observation="previews")
    present = Present(plain)
    rule = make_policy("rule", plain)
    observation, info = plain.reset(seed=0)
    n_skipped = 0
    while not info:
        views = plain.views(observation, scaled=False)
        waiting = np.flatnonzero(views.previews["matters"])
        waiting = waiting[np.argsort(views.previews["cost"][waiting], kind="stable")].tolist()
        asked = [step for step in day.steps if step.time == plain.time]
        action = np.zeros(len(plain.pairs), np.int8)
        for turn, pair in enumerate(waiting):
            if not present.preview(0, action, [pair]).matters[0]:
                n_skipped += 1
                continue
            step = asked.pop(0)
            giver, receiver = plain.pairs[pair]
            later = np.array(waiting[turn + 1 :], int)
            expected = {
                "city.couriers": views.city["couriers"][0],
                "city.ftl_price": views.terms["ftl_price"][0],
                "giver.free": views.regions["free"][giver],
                "receiver.load_soon": views.outlook["load_soon"][receiver],
                "pair.active": views.pairs["active"][pair],
                "pair.sooner": views.pairs["sooner"][pair],
                "rule.answer": rule(observation)[pair],
                "on.from_giver": action[plain.pairs[:, 0] == giver].sum(),
                "on.to_receiver": action[plain.pairs[:, 1] == receiver].sum(),
                "later.to_giver": (plain.pairs[later, 1] == giver).sum(),
                "later_by_rule.from_receiver": (
                    rule(observation)[later] & (plain.pairs[later, 0] == receiver)
                ).sum(),
            }
            (changes,) = present.preview(0, action, [pair]).changes
            expected["preview.receiver_commits"] = changes[1, 0]
            assert step.pair == pair
            for name, value in expected.items():
                scale = FEATURES[name].scale
                shown = np.arcsinh(2 * value / scale) if scale else value
                assert step.question[column(name)] == pytest.approx(shown, abs=1e-4), name
            action[pair] = step.answer
        assert not asked
        observation, *_, info = plain.step(action)
    assert n_skipped > 0


def test_a_gain_does_not_depend_on_an_earlier_episode_of_the_same_seed():
    def gain_of_differing_at(env, minute):
        question, _ = env.reset(seed=0)
        while env.time < minute:
            question, *_ = env.step(question[column("rule.answer")])
        _, gain, *_ = env.step(1 - question[column("rule.answer")])
        return gain

    env = PairwiseEnv()
    for n_steps in range(1, 40):
        question, _ = env.reset(seed=0)
        for _ in range(n_steps):
            minute = env.time
            question, *_ = env.step(1 - question[column("rule.answer")])
        assert gain_of_differing_at(env, minute) == gain_of_differing_at(PairwiseEnv(), minute)


def test_the_answers_of_rule_gain_nothing():
    day = play(PairwiseEnv(), lambda question: int(question[column("rule.answer")]), seed=0)
    assert {step.answer for step in day.steps} == {0, 1}
    assert {step.reward for step in day.steps} == {0}


def test_no_question_depends_on_an_order_that_is_not_yet_placed():
    first = random_city(0, n_orders=80)
    is_later = first.placement_time > 90
    doors = np.where(is_later[:, None], first.order_xy[::-1], first.order_xy)
    second = dataclasses.replace(first, order_xy=doors)
    partition = {name: row % 3 for row, name in enumerate(first.restaurant_ids)}

    days = [
        play(PairwiseEnv(own, day="recorded", partition=partition), random_answers(0), seed=0)
        for own in (first, second)
    ]
    early = [[step for step in day.steps if step.time <= 90] for day in days]
    assert len(early[0]) > 10
    for one, other in zip(*early, strict=True):
        assert np.array_equal(one.question, other.question)
    assert [step.reward for step in early[0]] != [step.reward for step in early[1]]


@pytest.mark.parametrize("reward", ["gain", "scalar"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"n_regions": 1},
        {"epsilon": 0},
        {"instance": city([[0, 0], [9, 0]], couriers=[0, 0, 0, 50]), "n_regions": 2},
        {"instance": city([[0, 0], [9, 0]], orders=[0, 1, 1, 0, 5]), "n_regions": 2},
    ],
    ids=["one region", "no pairs", "no orders", "no couriers"],
)
def test_a_day_without_a_question_takes_one_step(arguments, reward):
    env = PairwiseEnv(**arguments, reward=reward)
    for seed in range(2):
        day = play(env, lambda question: 1, seed)
        (step,) = day.steps
        assert step.pair is None
        assert not step.question.any()
        expected = same_day_in_v0(DynRegionsEnv(**arguments), day, seed)
        np.testing.assert_equal(day.metrics, expected)
        assert day.total == pytest.approx(-day.metrics["cost"] if reward == "scalar" else 0)


def test_the_scalar_reward_follows_an_objective():
    day = play(PairwiseEnv(objective=late, reward="scalar"), random_answers(0), seed=2)
    assert day.metrics == same_day_in_v0(DynRegionsEnv(objective=late), day, seed=2)
    assert day.metrics["cost"] != day.metrics["builtin_cost"]
    assert day.total == pytest.approx(-day.metrics["cost"])


def test_the_cities_of_a_list_take_turns():
    names = ["core-0-200", "suburb-0-300", "corridor-0-200"]
    env = PairwiseEnv(names, n_regions=3)
    for episode in range(4):
        day = play(env, random_answers(episode), seed=None if episode else 7)
        name = names[(7 + episode) % 3]
        assert env.case.instance.name == name

        plain = DynRegionsEnv(name, n_regions=3)
        for earlier in range(episode):
            plain.reset(seed=None if earlier else 7)
        assert day.metrics == same_day_in_v0(plain, day, seed=None if episode else 7)


def test_a_city_of_many_days_plays_those_of_v0():
    arguments = {"instance": MANY_DAYS, "day": "recorded", "n_regions": 3}
    env = PairwiseEnv(**arguments)
    plain = DynRegionsEnv(**arguments)
    for seed in (1, None, None):
        day = play(env, random_answers(0), seed)
        assert day.metrics == same_day_in_v0(plain, day, seed)
        assert env.case.instance.name == plain.date


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_regions": 6},
        {
            "observation": "lookahead",
            "gain": Gain(future="sampled", n_futures=2, always=True),
            "scenario": "bad-day",
        },
        {
            "instance": ["core-0-200", "suburb-0-300"],
            "objective": lambda now: now.cost * 2,
            "reward": "scalar",
            "shuffle": True,
        },
    ],
)
def test_a_copy_goes_on_alike_from_any_question(arguments):
    env = gym.make("DynRegionsPairwise-v0", **arguments)
    twins = [pickle.loads(pickle.dumps(env))]
    assert data_equivalence(twins[0].reset(seed=0), env.reset(seed=0), exact=True)

    answer = random_answers(0)
    info = {}
    n_steps = 0
    while "metrics" not in info:
        n_steps += 1
        if n_steps % 37 == 0:
            twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env), copy.copy(env.unwrapped)]
        action = answer(None)
        result = env.step(action)
        assert all(data_equivalence(twin.step(action), result, exact=True) for twin in twins)
        info = result[4]

    twins.append(copy.deepcopy(env))
    first = env.reset()
    assert all(data_equivalence(twin.reset(), first, exact=True) for twin in twins)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reward": "vector"}, "'gain' or 'scalar'"),
        ({"objective": late}, "rollouts cannot call the objective"),
        ({"instance": [Case(), Case(objective=late)]}, "rollouts cannot call the objective"),
        ({"wait_weight": 0}, "wait_weight=0"),
        ({"instance": []}, "at least one"),
        ({"instance": [Case()], "theta": -1}, "theta must be"),
        ({"shuffle": "yes"}, "shuffle must be True or False"),
        ({"observation": "previews"}, "'question' or 'lookahead'"),
        ({"max_orders": 5}, "leave out max_orders"),
        ({"render_mode": "human"}, "render_mode"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        PairwiseEnv(**arguments)


def test_a_wrong_call_is_named_and_changes_nothing():
    env = PairwiseEnv()
    with pytest.raises(ResetNeeded):
        env.step(0)
    with pytest.raises(InputError, match="no options"):
        env.reset(options={"date": "2020-01-01"})

    env.reset(seed=0)
    place = env.time, env.pair
    for wrong in (2, -1, 0.5, np.nan, "yes", None, [0, 1], (np.zeros(1), None)):
        with pytest.raises(InputError, match="answer"):
            env.step(wrong)
    assert (env.time, env.pair) == place

    play(env, lambda question: True, seed=0)
    with pytest.raises(ResetNeeded, match="over"):
        env.step(0)


def test_the_questions_and_gains_are_frozen():
    """Trained models depend on them. Others need a new env id."""
    names = hashlib.sha256(" ".join(PairwiseEnv.feature_names).encode()).hexdigest()
    day = play(PairwiseEnv(), random_answers(0), seed=0)
    total = np.sum([step.question for step in day.steps], dtype=np.float64)
    assert (names[:12], len(day.steps)) == ("21f242a8c5a7", 445)
    assert (total, day.total) == pytest.approx((43206.98, -76.58426))
