"""The native vector env is Gymnasium's own vector env of single ones, but faster."""

import copy
import gc
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from dynregion_env import InputError, PairwiseVectorEnv
from dynregion_env.toolkit import Case
from examples.objectives import late
from tests.helpers import python, random_city
from tests.pairwise.days import MANY_DAYS

ID = "DynRegionsPairwise-v0"


def small_cities(**arguments):
    """They differ in every size, and the last has no question."""
    return [
        Case(random_city(0), n_regions=3, horizon=200, **arguments),
        Case(random_city(1, 20, 60, 15), n_regions=6, horizon=150, max_bundle=2, **arguments),
        Case(random_city(2, 5, 20, 4), n_regions=2, horizon=100, dispatch="early", **arguments),
        Case(random_city(3), n_regions=1, horizon=100, **arguments),
    ]


def assert_same(result, expected):
    """Exactly, but NaN equals NaN."""
    if isinstance(expected, dict):
        assert result.keys() == expected.keys()
        for name in expected:
            assert_same(result[name], expected[name])
    elif isinstance(expected, tuple) or getattr(expected, "dtype", None) == np.object_:
        for own, other in zip(result, expected, strict=True):
            assert_same(own, other)
    else:
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "arguments",
    [
        {"instance": small_cities()},
        {"instance": small_cities(), "max_episode_steps": 9},
        {"instance": small_cities(objective=late), "reward": "scalar"},
        {"instance": [*small_cities(), MANY_DAYS], "shuffle": True, "horizon": 120},
    ],
    ids=["gain", "truncated", "objective", "shuffled"],
)
def test_it_gives_the_trajectories_of_single_envs(arguments, mode):
    native = gym.make_vec(ID, 5, num_threads=2, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(ID, 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert native.observation_space == singles.observation_space
    assert_same(native.reset(seed=2), singles.reset(seed=2))

    n_ended = 0
    for answers in np.random.RandomState(0).randint(2, size=(120, 5)):
        result = native.step(answers)
        assert_same(result, singles.step(answers))
        ended = result[2] | result[3]
        n_ended += ended.sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            with pytest.raises(ResetNeeded):
                native.step(answers)
            first = native.reset(options={"reset_mask": ended})
            assert_same(first, singles.reset(options={"reset_mask": ended}))
    assert n_ended > 10


def test_a_copy_goes_on_alike_after_the_original_is_gone():
    envs = PairwiseVectorEnv(8, instance=small_cities(), num_threads=2)
    answers = np.random.RandomState(0).randint(2, size=(90, 8))
    envs.reset(seed=0)
    for row in answers[:30]:
        envs.step(row)
    twins = [copy.copy(envs), copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    expected = [envs.step(row)[:4] for row in answers[30:]]

    del envs
    gc.collect()
    for twin in twins:
        assert data_equivalence([twin.step(row)[:4] for row in answers[30:]], expected, exact=True)


def test_a_wrong_call_is_named():
    envs = PairwiseVectorEnv(2, render_mode="rgb_array")
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(InputError, match="copy_from"):
        envs.reset(options={"copy_from": [0, 0]})

    envs.reset(seed=0)
    assert [frame.shape for frame in envs.render()] == [(640, 512, 3)] * 2
    with pytest.raises(InputError, match=r"shape \(2,\)"):
        envs.step([0, 1, 0])
    with pytest.raises(InputError, match="GB of memory"):
        PairwiseVectorEnv(1_000_000, instance="synthetic-large")


SOME_DAYS = """
import numpy as np
from tests.pairwise.test_vector import PairwiseVectorEnv, small_cities
envs = PairwiseVectorEnv(2, instance=small_cities(), num_threads=1)
envs.reset(seed=1)
for answers in np.random.RandomState(0).randint(2, size=(30, 2)):
    questions, rewards, *_ = envs.step(answers)
    print(questions.sum(dtype=float), *rewards)
"""


@pytest.mark.slow
def test_plain_python_gives_the_same(pytestconfig):
    """NumPy checks every index there, which compiled code does not."""
    compiled, plain = (
        python("-c", SOME_DAYS, cwd=pytestconfig.rootpath, env=os.environ | variables).split()
        for variables in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert np.array(plain, float) == pytest.approx(np.array(compiled, float), abs=1e-3)
