"""Forecasts copy the present, hide the real future, and leave the real day alone."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dynregion_env import DynRegionsVectorEnv, InputError, Scenario, make_policy
from dynregion_env.env.base import simulation_of
from dynregion_env.observation.fitted import RULE_BIAS, RULE_WEIGHTS
from dynregion_env.observation.observe import LATE_FEATURES, allocate_notes, note_prospects
from dynregion_env.simulator.state import ABSENT
from dynregion_env.toolkit import LinearRule, case_of
from tests.helpers import make, random_city

WILD = Scenario(
    demand_scale=1.2, surges=2, no_show_share=0.2, unrestricted_share=0.1, decline_rate=0.2
)


def at_epoch(epoch, seed=0, **arguments):
    env = make(**arguments)
    policy = make_policy("rule", env)
    observation, _ = env.reset(seed=seed)
    for _ in range(epoch):
        observation = env.step(policy(observation))[0]
    return env, observation


def rest_of_day(env, observation, name="rule"):
    policy = make_policy(name, env)
    rewards = []
    info = {}
    while not info:
        observation, reward, _, _, info = env.step(policy(observation))
        rewards.append(reward)
    return np.array(rewards), info["metrics"]


@pytest.mark.parametrize("scenario", [None, WILD])
def test_the_true_future_is_the_real_one_and_no_forecast_disturbs_it(scenario):
    env, observation = at_epoch(100, scenario=scenario)
    expected = rest_of_day(twin := copy.deepcopy(env), observation)
    next_day = twin.reset()[0]
    for future in ("sampled", "none", "true"):
        futures = env.forecast(3, future=future)
        assert isinstance(futures, DynRegionsVectorEnv)
        assert np.array_equal(futures.observations, [observation] * 3)
        rewards, metrics = rest_of_day(futures, futures.observations)
        assert np.array_equal(rewards[:, 2], expected[0]) == (future == "true")
        assert (metrics["orders"] == len(env.orders())).all() == (future == "none")
    assert rest_of_day(env, observation)[1] == expected[1]
    assert np.array_equal(env.reset()[0], next_day)
    assert env.np_random.random() == twin.np_random.random()


@pytest.mark.slow
@given(
    seed=st.integers(0, 9),
    epoch=st.integers(0, 20),
    future=st.sampled_from(["sampled", "none"]),
    day=st.sampled_from(["sampled", "recorded"]),
)
def test_changing_the_real_future_changes_no_forecast(seed, epoch, future, day):
    env, observation = at_epoch(
        epoch, seed, instance=random_city(seed), horizon=220, scenario=WILD, day=day
    )
    other = copy.deepcopy(env)
    days = simulation_of(other)._batch.states
    placed = len(env.orders())
    days.orders["ready"][0, placed:] += 7
    days.orders["source"][0, placed:] = 0
    days.status["n_orders"] = max(placed, days.status["n_orders"][0] - 1)
    days.status["key"] = days.status["seed"] = 99
    days.couriers["role"][0, simulation_of(env).case.city.couriers["on"] > env.time] = ABSENT
    first, second = (one.forecast(4, seed, future) for one in (env, other))
    assert np.array_equal(*(rest_of_day(one, one.observations)[0] for one in (first, second)))
    assert np.array_equal(first.reset()[0], second.reset()[0])
    assert not np.array_equal(*(rest_of_day(one, observation)[0] for one in (env, other)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", [pytest.param(None, marks=pytest.mark.thorough), "none:demand_scale=0.7", WILD]
)
def test_forecasts_are_distributed_like_real_continuations(scenario):
    """Each of 400 real days is set beside one forecast of it."""
    envs = gym.make_vec("DynRegions-v0", 400, scenario=scenario)
    policy = make_policy("rule", envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(105):
        observations = envs.step(policy(observations))[0]
    futures = envs.forecast(1, row=0)
    imagined = []

    def figures(rewards, metrics):
        return [
            rewards[:3].sum(0),
            rewards.sum(0),
            metrics["orders"],
            metrics["no_shows"],
            metrics["declined"],
        ]

    for row in range(400):
        futures.refill(row, row=row)
        imagined.append(np.ravel(figures(*rest_of_day(futures, futures.observations))))
    for real, forecast in zip(
        figures(*rest_of_day(envs, observations)), np.transpose(imagined), strict=True
    ):
        assert stats.ks_2samp(real, forecast, method="asymp").pvalue > 0.01
        assert not real.any() or stats.ttest_rel(real, forecast).pvalue > 0.002


def test_equal_seeds_meet_the_same_future_and_no_seed_gives_new_ones():
    env, _ = at_epoch(100)
    costs = [
        rest_of_day(futures, futures.observations)[1]["cost"].tolist()
        for futures in (
            env.forecast(3, [5, 6, 5]),
            env.forecast(2, 5),
            env.forecast(2),
            env.forecast(2),
        )
    ]
    assert costs[0] == [*costs[1], costs[1][0]]
    assert len({*costs[1], *costs[2], *costs[3]}) == 6


def test_a_refill_follows_the_present_without_allocating():
    env, _ = at_epoch(100)
    futures = env.forecast(64, 0)
    futures.step(np.ones((64, 12)))
    observation = env.step(np.zeros(12))[0]
    tracemalloc.start()
    futures.refill(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000
    twins = futures, pickle.loads(pickle.dumps(futures)), env.forecast(64, 1)
    assert len({rest_of_day(one, np.tile(observation, (64, 1)))[0].tobytes() for one in twins}) == 1


@pytest.mark.parametrize("scenario", [None, WILD])
@pytest.mark.parametrize(("epoch", "epochs"), [(0, 30), (110, 12), (120, 70)])
def test_rollouts_give_the_rewards_and_ends_of_stepping(scenario, epoch, epochs):
    env, _ = at_epoch(epoch, scenario=scenario)
    futures = env.forecast(5, 0)
    policy = make_policy("rule", env)
    plans = np.random.RandomState(0).randint(-1, 2, (3, 2, 12))
    played = futures.rollouts(
        plans, epochs, LinearRule(RULE_BIAS, RULE_WEIGHTS), rows=slice(1, 4), ends=True
    )
    for candidate, plan in enumerate(plans):
        futures.refill(0)
        observations = futures.observations
        expected = np.zeros((5, epochs))
        for step in range(min(epochs, 180 - epoch)):
            actions = (
                np.where(plan[step] < 0, policy(observations), plan[step])
                if step < 2
                else policy(observations)
            )
            observations, expected[:, step], over, _, _ = futures.step(actions)
        assert np.array_equal(played.rewards[candidate], expected[1:4])
        ends = futures.views(observations, scaled=False).regions[1:4]
        for name in set(ends.dtype.names) - {"opc"}:
            assert played.regions[name][candidate] == pytest.approx(
                ends[name] * (not over[0]), rel=1e-3, abs=1e-4
            )


def test_candidates_have_the_same_outcome_exactly_if_they_lead_to_the_same_state():
    env, _ = at_epoch(115)
    actions = np.random.RandomState(0).randint(2, size=(40, 12))
    outcomes = env.forecast().rollouts(actions, 1).outcomes[:, 0]
    states = []
    for action in actions:
        (twin := copy.deepcopy(env)).step(action)
        states.append(twin.orders().to_csv())
    assert (
        2
        < len(set(outcomes))
        == len(set(states))
        == len(set(zip(outcomes, states, strict=True)))
        < 40
    )


def test_misuse_is_explained():
    with pytest.raises(ResetNeeded):
        make().forecast(2)
    env = at_epoch(1)[0]
    envs = gym.make_vec("DynRegions-v0", 2)
    envs.reset()
    for call, message in (
        (lambda: env.forecast(0), "n must be"),
        (lambda: env.forecast(2, future="real"), "future must be"),
        (lambda: env.forecast(2, [1]), "one for each"),
        (lambda: envs.forecast(2), "row="),
        (lambda: envs.forecast(2, row=2), "row must be"),
        (lambda: env.forecast().rollouts([[0] * 11], 1), "shape"),
        (lambda: env.forecast().rollouts([[0.5] * 12], 1), "only 0, 1 and -1"),
        (lambda: env.forecast().rollouts([[0] * 12], 1, "rule"), "LinearRule"),
        (lambda: LinearRule(0, {("giver", "opc"): 1}), "do not compute"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_a_chain_of_forecasts_keeps_no_ancestors_and_each_knows_its_time():
    (env := make()).reset(seed=0)
    chain = env.forecast()
    sizes = []
    for _ in range(12):
        chain.step(np.zeros((1, 12)))
        parent = chain
        chain = chain.forecast()
        sizes.append(len(pickle.dumps(chain)))
    assert chain.time == 60
    assert sizes[-1] < 1.05 * sizes[0]
    parent.step(np.zeros((1, 12)))
    chain.refill()
    assert chain.time == 65
    assert pickle.loads(pickle.dumps(chain)).time == 65


def test_a_feature_that_rollouts_do_not_compute_is_listed_as_late():
    """Or else a LinearRule could be given a weight for it, and would read 0."""
    env = make(instance="scarce-3-300")
    city = case_of(env).city
    notes = allocate_notes(city, city.room())
    env.reset(seed=0)
    for _ in range(130):
        observation, *_ = env.step(np.ones(env.action_space.shape))
    note_prospects(city, simulation_of(env).state_in_play(), notes, least_wait=0.0, always=True)
    observed = env.views(observation, scaled=False)
    for table, late in LATE_FEATURES.items():
        noted = getattr(notes.plain, table)
        for name in set(noted.dtype.names) - set(late):
            assert noted[name] == pytest.approx(getattr(observed, table)[name], rel=1e-3), name
