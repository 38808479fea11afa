"""A policy of the pairwise env is scored as it was trained."""

import copy
import gc
import pickle
import weakref

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dynregion_env import (
    BoxActions,
    DynRegionsEnv,
    FlatInfo,
    InputError,
    PairwiseEnv,
    PairwiseVectorEnv,
    PolicyError,
    bench,
    make_policy,
    pairwise_policy,
)
from dynregion_env.env.base import simulation_of
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.toolkit import BENCHMARK, Case
from examples.objectives import late
from tests.helpers import finish, random_city
from tests.pairwise.days import MANY_DAYS
from tests.pairwise.wrappers import (
    STACKABLE,
    Masked,
    Present,
    PreviousQuestion,
    Remembering,
    costs_by_hand,
    normalised,
    stacked,
    wrapped,
)

CITIES = {
    "plain": {"instance": random_city(0, n_orders=60), "n_regions": 3, "horizon": 200},
    "options": {
        "instance": random_city(1, n_orders=60),
        "horizon": 120,  # there are questions up to the end
        "dispatch": "early",
        "max_bundle": 2,
        "scenario": "bad-day:ready_error=5",
        "objective": late,
    },
    "many days": {"instance": MANY_DAYS, "n_regions": 3},
}
CASE = Case(**CITIES["plain"])


def decide(seen):
    """Every entry counts, so any difference in what it is shown changes the day."""
    weights = np.random.RandomState(0).normal(0, 0.1, seen.shape[1])
    return (np.sin(50 * (seen * weights).sum(axis=1)) > 0).astype(int)


def decide_in_a_box(seen):
    return decide(seen)[:, None]


def scored(wrappers, decide=decide, days=1):
    policies = {"mine": pairwise_policy(decide, wrappers=wrappers)}
    return bench(CITIES["plain"]["instance"], policies, n_regions=3, horizon=200, days=days, jobs=1)


@settings(max_examples=25)
@given(
    wrappers=st.lists(st.sampled_from(STACKABLE), max_size=5, unique=True),
    city=st.sampled_from(list(CITIES)),
)
@example(wrappers=[Present, Masked, normalised, stacked], city="plain")
@example(wrappers=STACKABLE, city="options")
@example(wrappers=STACKABLE[::-1], city="many days")
def test_the_scored_cost_is_that_of_the_wrapped_env(wrappers, city):
    arguments = dict(CITIES[city])
    instance = arguments.pop("instance")
    own = decide_in_a_box if BoxActions in wrappers else decide
    by_hand = wrapped(PairwiseEnv(instance, reward="scalar", **arguments), wrappers)
    expected = costs_by_hand(by_hand, own, seeds=[BENCHMARK, BENCHMARK + 1])

    policies = {"mine": pairwise_policy(own, wrappers=wrappers)}
    assert bench(instance, policies, days=2, jobs=1, **arguments)["cost"].tolist() == expected


@pytest.mark.parametrize("wrapper", [own for own in STACKABLE if own not in (FlatInfo, BoxActions)])
def test_each_of_those_wrappers_changes_the_day(wrapper):
    assert scored([wrapper])["cost"][0] != scored([])["cost"][0]


@pytest.mark.parametrize("city", CITIES)
def test_each_row_of_a_vector_env_has_wrappers_of_its_own(city):
    wrappers = [Present, Masked, Remembering, stacked]
    envs = gym.make_vec("DynRegions-v0", 3, **CITIES[city])
    policy = pairwise_policy(decide, wrappers=wrappers)(envs)
    days = [finish(envs, policy, seed)["cost"] for seed in (0, 7)]  # with no call of reset

    for row in range(3):
        env = wrapped(PairwiseEnv(reward="scalar", **CITIES[city]), wrappers)
        expected = costs_by_hand(env, decide, seeds=[row, 7 + row])
        assert [costs[row] for costs in days] == pytest.approx(expected, rel=1e-12)


def test_vector_wrappers_are_played_too():
    envs = PreviousQuestion(PairwiseVectorEnv(1, instance=CASE))
    seen, info = envs.reset(seed=BENCHMARK)
    while not info:
        seen, *_, info = envs.step(decide(seen))
    assert scored([PreviousQuestion])["cost"][0] == info["metrics"]["cost"][0]
    assert scored([PreviousQuestion])["cost"][0] != scored([])["cost"][0]


def test_an_observation_may_be_a_dict():
    def as_dict(env):
        space = gym.spaces.Dict({"question": env.observation_space})
        return gym.wrappers.TransformObservation(env, lambda seen: {"question": seen}, space)

    days = scored([as_dict], lambda seen: decide(seen["question"]))
    assert days["cost"][0] == scored([])["cost"][0]


def test_the_wrappers_get_the_days_own_reward_and_its_parts():
    steps = []

    class Noting(gym.Wrapper):
        def step(self, action):
            steps.append(self.env.step(action))
            return steps[-1]

    (cost,) = scored([FlatInfo, Noting])["cost"]
    assert sum(reward for _, reward, *_ in steps) == pytest.approx(-cost)
    for _, reward, _, _, info in steps:
        parts = [value for name, value in info.items() if name.endswith("_cost")]
        assert sum(parts) == pytest.approx(-reward)


def test_asking_twice_in_an_epoch_changes_nothing():
    env = DynRegionsEnv(CASE)
    policy = pairwise_policy(decide, wrappers=[stacked])(env)

    def twice(observation):
        policy(observation)
        return policy(observation)

    assert finish(env, twice, BENCHMARK)["cost"] == scored([stacked])["cost"][0]


class Sampling:
    def __init__(self):
        self.seeds = []

    def reset(self, seed):
        self.seeds.append(seed)
        self.random = np.random.default_rng(seed)

    def __call__(self, questions):
        return self.random.random(len(questions)) < 0.3


def test_decide_is_reset_before_each_day():
    sampling = Sampling()
    first, second = (scored([], sampling, days=2)["cost"].tolist() for _ in range(2))
    assert first == second
    assert sampling.seeds == [BENCHMARK, BENCHMARK + 1] * 2
    assert sees_future(Entry(CASE, "mine", pairwise_policy(sampling)), BENCHMARK) is False


def showing(read):
    """A wrapper that adds what `read` gets from the env."""

    def wrapper(env):
        def add(question):
            return question if env.unwrapped.pair is None else question + read(env.unwrapped)

        return gym.wrappers.TransformObservation(env, add, env.observation_space)

    return wrapper


def rest_of_the_day(env):
    other = copy.deepcopy(env)
    info = {}
    while not info:
        *_, info = other.step(0)
    return info["metrics"]["cost"]


def test_a_wrapper_that_peeks_is_found_out():
    def checked(wrappers):
        return sees_future(Entry(CASE, "mine", pairwise_policy(decide, wrappers=wrappers)), 0)

    assert checked([Present, Masked, Remembering, stacked]) is False
    assert checked([showing(rest_of_the_day)]) is True
    assert scored([showing(lambda env: env.forecast(future="true").time)])["sees_future"].all()
    assert "sees_future" not in scored([Present])


@pytest.mark.parametrize(("name", "is_marked"), [("rule", False), ("hindsight:passes=1", True)])
def test_a_wrapper_may_show_another_policys_answer(name, is_marked):
    def with_advice(env):
        adviser = make_policy(name, env)
        return gym.wrappers.TransformObservation(
            env, lambda question: question + adviser(question), env.observation_space
        )

    days = scored([with_advice])
    assert [days["cost"][0]] == costs_by_hand(with_advice(PairwiseEnv(CASE)), decide, [BENCHMARK])
    assert ("sees_future" in days) == is_marked


class Restarting(gym.Wrapper):
    def step(self, action):
        self.env.reset()
        return self.env.step(action)


class Stalling(gym.Wrapper):
    def step(self, action):
        return np.zeros(self.observation_space.shape), 0.0, False, False, {}


@pytest.mark.parametrize(
    ("wrappers", "message"),
    [
        ([gym.wrappers.NormalizeObservation], "statistics anew"),
        ([gym.wrappers.vector.NormalizeObservation], "statistics anew"),
        ([lambda env: gym.wrappers.TimeLimit(env, 3)], "ended the episode"),
        ([Restarting], "reset the env"),
        ([Stalling], "10,000 steps"),
        ([lambda env: PairwiseEnv()], "another env"),
        ([stacked, PreviousQuestion], "neither a single pairwise env"),
        ([BoxActions], r"an action of Box.* shape \(1,\)"),
        (stacked, "must be a list"),
    ],
)
def test_wrappers_that_cannot_be_played_as_trained_are_refused(wrappers, message):
    with pytest.raises(InputError, match=message):
        scored(wrappers, lambda seen: np.ones(len(seen), int))


def test_a_wrappers_error_names_the_day():
    with pytest.raises(PolicyError, match=r"day 0 .* ZeroDivisionError"):
        scored([showing(lambda env: 1 / 0)])


def test_a_wrapper_in_the_wrong_place_is_shown_the_right_one():
    with pytest.raises(InputError, match=r"go in pairwise_policy\(decide, wrappers"):
        pairwise_policy(decide)(stacked(DynRegionsEnv(CASE)))


def test_it_pickles_between_days_and_not_within_one():
    env = DynRegionsEnv(CASE)
    policy = pairwise_policy(decide, wrappers=[stacked])(env)
    expected = finish(env, policy)["cost"]
    assert finish(*pickle.loads(pickle.dumps((env, policy))))["cost"] == expected

    action = policy(env.reset(seed=0)[0])
    with pytest.raises(InputError, match="within a day"):
        pickle.dumps(policy)
    env.step(action)
    with pytest.raises(InputError, match="within a day"):
        copy.deepcopy(policy)


def test_a_policy_that_is_dropped_within_a_day_frees_its_env():
    env = DynRegionsEnv(CASE)
    policy = pairwise_policy(decide, wrappers=[stacked])(env)
    env.step(policy(env.reset(seed=0)[0]))
    alive = [weakref.ref(simulation_of(own)) for own in (env, policy.wrapped_env)]
    del env, policy
    gc.collect()
    gc.collect()  # the first one ends the paused day
    assert [reference() for reference in alive] == [None, None]


@pytest.mark.parametrize("edited", ["deciding", "wrapping"])
def test_an_edit_to_decide_or_a_wrapper_changes_the_stamp(edited, tmp_path):
    (tmp_path / "deciding.py").write_text("def decide(seen): return seen[:, 0] > 0")
    (tmp_path / "wrapping.py").write_text("def wrap(env): return env")
    functions = {}
    for file in tmp_path.glob("*.py"):
        exec(compile(file.read_text(), str(file), "exec"), functions)
    factory = pairwise_policy(functions["decide"], wrappers=[functions["wrap"]])

    before = Entry(CASE, "mine", factory).stamp()
    assert Entry(CASE, "mine", factory).stamp() == before
    (tmp_path / f"{edited}.py").write_text("# edited")
    assert Entry(CASE, "mine", factory).stamp() != before
