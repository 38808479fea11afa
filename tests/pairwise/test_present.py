"""The pairwise env has the present day as DynRegions-v0 has it, and takes its policies."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dynregion_env import (
    BoxActions,
    DynRegionsEnv,
    FlatInfo,
    InputError,
    MultiDiscreteActions,
    Padded,
    PairwiseEnv,
    PairwiseVectorEnv,
    PaperMoves,
    make_policy,
)
from dynregion_env.toolkit import COST_PARTS, Case
from tests.helpers import random_city
from tests.pairwise.days import MANY_DAYS, column, play, random_answers
from tests.pairwise.test_vector import small_cities
from tests.pairwise.wrappers import Contrary, stacked

CASES = {
    "options": Case(random_city(1, n_orders=60), max_bundle=2, scenario="bad-day:ready_error=5"),
    "many days": Case(MANY_DAYS, n_regions=3),
}


def side_by_side(env, plain, seed):
    """At each question, the other env's observation in that epoch. A third are answered yes."""
    answer_to = random_answers(seed)
    question, info = env.reset(seed=seed)
    observation, _ = plain.reset(seed=seed)
    action = np.zeros(len(plain.pairs), np.int8)
    while not info:
        while plain.time < env.time:
            observation, *_ = plain.step(action)
            action[:] = 0
        yield question, observation
        action[env.pair] = answer_to(question)
        question, *_, info = env.step(action[env.pair])


@pytest.mark.parametrize("name", CASES)
def test_the_frames_the_snapshot_and_a_forecast_are_those_of_v0(name):
    env = PairwiseEnv(CASES[name])
    plain = DynRegionsEnv(CASES[name])
    n_questions = 0
    for _, observation in side_by_side(env, plain, seed=1):
        n_questions += 1
        assert np.array_equal(env.pairs, plain.pairs)
        np.testing.assert_equal(env.snapshot().__getstate__(), plain.snapshot().__getstate__())
        if n_questions % 4:
            continue
        pd.testing.assert_frame_equal(env.orders(), plain.orders())
        pd.testing.assert_frame_equal(env.couriers(), plain.couriers())
        ours, theirs = (own.forecast(2, seed=0) for own in (env, plain))
        assert np.array_equal(ours.observations[0], observation)
        actions = np.ones(theirs.action_space.shape)
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
    assert n_questions > 8


def test_a_vector_env_has_each_rows_day_whatever_its_city():
    cities = [*small_cities(), Case(MANY_DAYS, n_regions=3, day="recorded")]
    envs = PairwiseVectorEnv(5, instance=cities, shuffle=True)
    singles = gym.make_vec("DynRegionsPairwise-v0", 5, "sync", instance=cities, shuffle=True)
    envs.reset(seed=0)
    singles.reset(seed=0)
    futures = envs.forecast(1, row=int(envs.pair.argmax()))
    seen = set()
    for answers in np.random.RandomState(0).randint(2, size=(60, 5)):
        envs.step(answers)
        singles.step(answers)
        snapshot = envs.snapshot()
        for row, single in enumerate(own.unwrapped for own in singles.envs):
            seen.add(single.case.instance.name)
            assert envs.case_in_play(row).instance is single.case.instance
            assert np.array_equal(envs.case_in_play(row).regions.pairs, single.pairs)
            assert envs.time[row] == snapshot.time[row] == single.time
            assert envs.pair[row] == (-1 if single.pair is None else single.pair)
            assert_has_the_row(snapshot.orders, row, single.snapshot().orders)
            assert_has_the_row(snapshot.couriers, row, single.snapshot().couriers)
            if single.pair is not None:
                futures.refill(0, row=row)
                expected = single.forecast(1, seed=0)
                assert futures.action_space == expected.action_space
                actions = np.ones(expected.action_space.shape)
                np.testing.assert_equal(futures.step(actions), expected.step(actions))
    assert len(seen) > 2
    with pytest.raises(InputError, match=r"use case_in_play\(row\)"):
        _ = envs.pairs
    pd.testing.assert_frame_equal(envs.orders(4), singles.envs[4].unwrapped.orders())


def assert_has_the_row(table, row, expected):
    """All that the single env lacks is NaN."""
    assert set(expected) <= set(table)
    for name, values in table.items():
        (own,) = expected.get(name, np.empty((1, 0)))
        np.testing.assert_equal(values[row, : len(own)], own)
        assert np.isnan(values[row, len(own) :]).all()


def test_in_one_city_a_vector_env_has_one_case():
    envs = PairwiseVectorEnv(2, instance=CASES["options"])
    assert envs.case is envs.case_in_play(1) is CASES["options"]
    assert np.array_equal(envs.pairs, CASES["options"].regions.pairs)


def test_a_snapshot_stays_as_it_is():
    env = PairwiseEnv()
    env.reset(seed=0)
    kept = env.snapshot()
    expected = dict(env.snapshot().orders)
    for _ in range(50):
        env.step(1)
    np.testing.assert_equal(dict(kept.orders), expected)


@pytest.mark.parametrize("city", CASES)
@pytest.mark.parametrize(
    "name",
    ["static", "always", "opc", "rule", "ppo", "ppo-v1", "ppo-v3", "planner:futures=4,epochs=4"],
)
def test_a_policy_answers_as_it_would_set_the_support(name, city):
    env = PairwiseEnv(CASES[city])
    plain = DynRegionsEnv(CASES[city])
    answering = make_policy(name, env)
    setting = make_policy(name, plain)
    for policy in (answering, setting):
        if hasattr(policy, "reset"):
            policy.reset(5)
    for question, observation in side_by_side(env, plain, seed=1):
        answer = answering(question)
        assert answer in env.action_space
        assert answer == setting(observation)[env.pair]


def test_a_policy_answers_each_row_in_its_own_city():
    envs = PairwiseVectorEnv(4, instance=small_cities())
    rule = make_policy("rule", envs)
    questions, _ = envs.reset(seed=0)
    n_yes = 0
    for step in range(80):
        if step == 40:
            envs, rule = pickle.loads(pickle.dumps((envs, rule)))
        answers = rule(questions)
        assert answers.tolist() == questions[:, column("rule.answer")].tolist()
        n_yes += answers.sum()
        questions, *_ = envs.step(1 - answers)
    assert n_yes > 10


def test_a_policy_decides_once_an_epoch():
    env = PairwiseEnv(n_regions=6)
    policy = make_policy("random", env)
    question, _ = env.reset(seed=0)
    for _ in range(30):
        (answer,) = {int(policy(question)) for _ in range(5)}
        question, *_ = env.step(answer)


def test_a_policy_answers_under_wrappers_and_refuses_an_old_question():
    plain = PairwiseEnv(CASES["options"])
    expected = play(plain, make_policy("opc", plain), seed=0).metrics
    env = BoxActions(stacked(PairwiseEnv(CASES["options"])))
    policy = make_policy("opc", env)
    seen, info = env.reset(seed=0)
    while not info:
        seen, *_, info = env.step(policy(seen))
    assert info["metrics"] == expected

    first, _ = plain.reset(seed=0)
    plain.step(1)
    with pytest.raises(InputError, match="latest question"):
        make_policy("opc", plain)(first)
    with pytest.raises(InputError, match="threshold must be"):
        make_policy("opc:threshold=-1", plain)
    with pytest.raises(InputError, match="Contrary changes"):
        make_policy("opc", Contrary(plain))


def own_factory(env):
    return lambda question: env.action_space.start


def test_a_factory_that_takes_the_pairwise_env_gets_it():
    assert make_policy(f"{__name__}:own_factory", PairwiseEnv())(None) == 0


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_flat_info_has_the_parts_of_the_days_own_reward(mode):
    arguments = {"instance": small_cities(), "reward": "scalar"}
    envs = FlatInfo(PairwiseVectorEnv(4, autoreset_mode=mode, **arguments))
    env = FlatInfo(PairwiseEnv(**arguments))
    keys = set(env.reset(seed=0)[1])
    envs.reset(seed=0)
    totals = np.zeros(4)
    n_days = 0
    for _ in range(60):
        _, rewards, is_over, _, infos = envs.step(np.ones(4))
        totals += rewards
        assert sum(infos[part] for part in COST_PARTS) == pytest.approx(-rewards)
        assert np.isnan(infos["cost"]).tolist() == (~is_over).tolist()
        assert infos["cost"][is_over] == pytest.approx(-totals[is_over])
        totals[is_over] = 0
        n_days += is_over.sum()
        if mode is gym.vector.AutoresetMode.DISABLED and is_over.any():
            envs.reset(options={"reset_mask": is_over})

        _, _, has_ended, _, info = env.step(1)
        assert set(info) == keys
        if has_ended:
            assert set(env.reset()[1]) == keys
    assert n_days > 4


@pytest.mark.parametrize("n_envs", [1, 3])
def test_a_positive_number_is_a_yes(n_envs):
    boxes = BoxActions(PairwiseVectorEnv(n_envs))
    plain = PairwiseVectorEnv(n_envs)
    single = BoxActions(PairwiseEnv())
    assert single.action_space == boxes.single_action_space == gym.spaces.Box(-1, 1, (1,))
    for env in (boxes, plain, single):
        env.reset(seed=0)
    for actions in np.random.RandomState(0).uniform(-1, 1, (30, n_envs, 1)):
        expected, *_ = plain.step(actions[:, 0] > 0)
        assert np.array_equal(boxes.step(actions)[0], expected)
        assert np.array_equal(single.step(actions[0])[0], expected[0])


@pytest.mark.parametrize("wrapper", [Padded, PaperMoves, MultiDiscreteActions])
@pytest.mark.parametrize("env", [PairwiseEnv, PairwiseVectorEnv])
def test_a_wrapper_of_the_whole_action_says_so(wrapper, env):
    with pytest.raises(InputError, match="the pairwise env asks about one"):
        wrapper(env())


def test_shuffled_days_go_through_a_long_list():
    cities = [Case(random_city(0, n_orders=10 + n), n_regions=1, day="recorded") for n in range(80)]
    envs = PairwiseVectorEnv(16, instance=cities, shuffle=True, autoreset_mode="SameStep")

    def played(seed):
        envs.reset(seed=seed)
        days = [envs.step(np.zeros(16))[4]["final_info"]["metrics"]["orders"] for _ in range(5)]
        return np.ravel(days).tolist()

    assert len(set(played(0))) > 44  # 80 draws from 80 give about 51
    assert played(0) == played(0) != played(16)
