"""A copy or a pickle of any env, at any moment, plays on exactly as its original."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv

from dynregion_env import DynRegionsEnv, DynRegionsVectorEnv, FlatInfo, Padded, PaperMoves
from dynregion_env.toolkit import Present
from tests.env.test_snapshot import many_days

N_ENVS = 3
N_MOVES = 14
COPIERS = (copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env)))


def lateness(day):
    return 5 + day.cost + np.nansum(day.orders["ctd"], axis=1) / 100


def pick(random, *options):
    return options[random.integers(len(options))]


def any_city(random):
    """The arguments that describe it. Its days are short, so that many of them end."""
    arguments = {
        "instance": pick(random, "core-1-120", many_days()),
        "n_regions": 3,
        "epoch_minutes": 30,
        "day": pick(random, "sampled", "recorded"),
        "scenario": pick(random, None, "bad-day:ready_error=4,unrestricted_share=0.2"),
        "max_bundle": pick(random, 1, 2),
        "objective": pick(random, None, lateness),
    }
    if random.random() < 0.7:
        return arguments
    env = DynRegionsEnv(**arguments)
    env.reset(seed=1)
    return {
        "instance": Present(env).case_in_play(0),
        "objective": pick(random, None, lambda day: 2 * day.cost),
    }


def any_env(random):
    arguments = any_city(random)
    arguments["observation"] = pick(random, "features", "previews", "entities")
    kind = pick(random, "single", "vector", "vector", "forecast")
    if kind == "vector":
        env = DynRegionsVectorEnv(
            N_ENVS,
            num_threads=1,
            autoreset_mode=pick(random, *AutoresetMode),
            max_episode_steps=pick(random, None, 20),
            **arguments,
        )
    else:
        env = DynRegionsEnv(**arguments)
    env.np_random = np.random.default_rng(0)  # a first reset without a seed draws from it

    if kind == "forecast":
        env.reset(seed=2)
        play(env, ("step", 15, 0))
        env = env.forecast(N_ENVS, seed=0, future=pick(random, "sampled", "none", "true"))
    wrappers = [lambda env: env, lambda env: env, Padded, FlatInfo]
    if arguments["observation"] == "features":
        wrappers.append(PaperMoves)
    return pick(random, *wrappers)(env)


def any_move(random, env):
    if random.random() < 0.5:
        return "step", random.integers(1, 22), random.integers(100)
    seed = pick(random, None, int(random.integers(100)))
    if not isinstance(env, VectorEnv):
        dates = [day.name for day in env.unwrapped.instance.days]
        return "reset", seed, pick(random, None, *({"date": date} for date in dates[:2]))
    if random.random() < 0.2 and hasattr(env.unwrapped, "refill"):
        return "refill", int(random.integers(100)), None

    mask = {"reset_mask": random.random(N_ENVS) < 0.5}
    sources = {"copy_from": random.integers(N_ENVS, size=N_ENVS)}
    return "reset", pick(random, seed, [None, 5, None]), pick(random, None, mask, sources, sources)


def play(env, move):
    """All that the env gives, or its refusal."""
    kind, first, second = move
    results = []
    try:
        if kind == "reset":
            results.append(env.reset(seed=first, options=copy.deepcopy(second)))
        elif kind == "refill":
            env.unwrapped.refill(first)
        else:
            actions = copy.deepcopy(env.action_space)
            actions.seed(int(second))
            for _ in range(first):
                results.append(env.step(actions.sample()))
        results.append(vars(copy.deepcopy(env.unwrapped.snapshot())))
    except ResetNeeded as refusal:
        results.append(str(refusal))
    return results


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 48))]
)
def test_a_copy_plays_on_as_its_original(seed):
    random = np.random.default_rng(seed)
    env = any_env(random)
    copiers = COPIERS[1:] if env is not env.unwrapped else COPIERS  # a wrapper's is Gymnasium's
    copies = []
    for _ in range(N_MOVES):
        copies = [*copies[-2:], pick(random, *copiers)(env)]
        move = any_move(random, env)
        expected = play(env, move)
        for other in copies:
            assert_same(play(other, move), expected)


def assert_same(actual, expected):
    if isinstance(expected, dict):
        assert list(actual) == list(expected)
        assert_same(list(actual.values()), list(expected.values()))
    elif expected is None:
        assert actual is None
    elif isinstance(expected, list | tuple) or np.asarray(expected).dtype == object:
        for own, theirs in zip(actual, expected, strict=True):
            assert_same(own, theirs)
    else:
        assert np.asarray(actual).tobytes() == np.asarray(expected).tobytes()


def test_a_pickle_after_a_seeded_copy_from_goes_on_with_the_same_day():
    envs = gym.make_vec("DynRegions-v0", 2, num_threads=1)
    envs.reset(seed=0)
    play(envs, ("step", 110, 0))
    envs.reset(seed=7, options={"copy_from": [0, 0]})
    other = pickle.loads(pickle.dumps(envs))

    assert_same(play(other, ("step", 70, 0)), play(envs, ("step", 70, 0)))
