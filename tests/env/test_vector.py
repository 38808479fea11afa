"""The native vector env against Gymnasium's own."""

import copy
import multiprocessing
import pickle
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from dynregion_env import InputError
from dynregion_env.machinery import resources
from tests.helpers import python

ARGUMENTS = {"horizon": 250, "scenario": "bad-day:unrestricted_share=0.1"}


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_has_the_trajectories_of_single_envs(mode, threads):
    native = gym.make_vec("DynRegions-v0", 7, num_threads=threads, autoreset_mode=mode, **ARGUMENTS)
    plain = gym.make_vec(
        "DynRegions-v0", 7, "sync", vector_kwargs={"autoreset_mode": mode}, **ARGUMENTS
    )
    assert native.metadata["autoreset_mode"] == mode
    assert native.num_threads == threads
    assert native.observation_space == plain.observation_space
    assert native.action_space == plain.action_space
    assert data_equivalence(native.reset(seed=3), plain.reset(seed=3), exact=True)
    native.action_space.seed(0)
    days = 0
    for step in range(130):
        actions = native.action_space.sample()
        ours = native.step(actions)
        theirs = plain.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        days += ours[2].sum()
        mask = ours[2] & (mode is AutoresetMode.DISABLED) | ((np.arange(7) < 3) & (step == 20))
        if mask.any():
            assert np.array_equal(
                *(envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (native, plain))
            )
    assert days == 14


def test_copies_go_on_alike_and_close_ends_the_threads():
    before = threading.active_count()
    envs = gym.make_vec("DynRegions-v0", 8, num_threads=3)
    envs.reset(seed=0)
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs]
    actions = np.ones((8, 12))
    assert (
        len({np.array([twin.step(actions)[0] for _ in range(60)]).tobytes() for twin in twins}) == 1
    )
    for twin in twins:
        twin.close()
    assert threading.active_count() <= before


@pytest.mark.parametrize("seed", [None, 7])
def test_a_seed_beside_copy_from_gives_the_copies_their_own_later_days(seed):
    def orders_of_the_day(envs):
        info = {}
        while not info:
            info = envs.step(np.zeros((2, 12)))[4]
        return info["metrics"]["orders"].tolist()

    envs = gym.make_vec("DynRegions-v0", 2)
    envs.reset(seed=7)
    own_days = orders_of_the_day(envs)
    envs.reset(seed=0)
    envs.reset(seed=seed, options={"copy_from": [0, 0]})
    today = orders_of_the_day(envs)
    tomorrow = orders_of_the_day(envs)
    assert today[0] == today[1]
    if seed is None:
        assert tomorrow[0] == tomorrow[1]
    else:
        assert tomorrow == own_days


def test_the_thread_count_can_come_from_the_environment(monkeypatch):
    monkeypatch.delenv("DYNREGIONS_THREADS")
    assert gym.make_vec("DynRegions-v0", 8).num_threads == min(2, resources.usable_cores())
    monkeypatch.setenv("DYNREGIONS_THREADS", "3")
    assert gym.make_vec("DynRegions-v0", 8).num_threads == 3
    monkeypatch.setenv("DYNREGIONS_THREADS", "many")
    with pytest.raises(InputError, match="DYNREGIONS_THREADS"):
        gym.make_vec("DynRegions-v0", 8)


def test_misuse_is_explained():
    envs = gym.make_vec("DynRegions-v0", 2, autoreset_mode="Disabled", horizon=5)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 12)))
    with pytest.raises(InputError, match="one for each"):
        envs.reset(seed=[1])
    envs.reset()
    with pytest.raises(InputError, match=r"\(2, 12\)"):
        envs.step(np.zeros(12))
    envs.step(np.zeros((2, 12)))
    with pytest.raises(ResetNeeded, match="disabled"):
        envs.step(np.zeros((2, 12)))


SUBPROCESSES = """
import multiprocessing, sys, threading
import gymnasium as gym, joblib, numpy as np

def make():
    return gym.make("dynregion_env:DynRegions-v0", n_regions=3, speed=301)

def play(envs):
    envs.reset(seed=0)
    return sum(envs.step(np.ones(envs.action_space.shape))[1] for _ in range(180))

def inherited(results):
    results.put((play(native), threading.active_count()))

if __name__ == "__main__":
    native = gym.make_vec("dynregion_env:DynRegions-v0", 2, num_threads=2, n_regions=3, speed=301)
    expected = play(native)
    envs = gym.vector.AsyncVectorEnv([make] * 2, context=sys.argv[1])
    assert np.array_equal(play(envs), expected)
    envs.close()
    if sys.argv[1] == "fork":
        from stable_baselines3.common.vec_env import SubprocVecEnv
        envs = SubprocVecEnv([make] * 2, start_method="fork")
        envs.seed(0), envs.reset()
        assert np.allclose(sum(envs.step(np.ones((2, 6)))[1] for _ in range(180)), expected)
        envs.close()

        results = multiprocessing.get_context("fork").SimpleQueue()
        multiprocessing.get_context("fork").Process(target=inherited, args=(results,)).start()
        returns, n_threads = results.get()
        assert np.array_equal(returns, expected) and n_threads == min(2, joblib.cpu_count())
        assert np.array_equal(play(native), expected)
    print("same")
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_subprocess_envs_work_and_threads_survive_a_fork(method, tmp_path):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    (tmp_path / "script.py").write_text(SUBPROCESSES)
    assert python(tmp_path / "script.py", method) == "same\n"


def test_no_more_threads_run_than_there_are_cores():
    before = threading.active_count()
    envs = gym.make_vec("DynRegions-v0", 1024, num_threads=1024)
    envs.reset(seed=0)
    assert threading.active_count() - before <= resources.usable_cores() - 1
    envs.close()


INTERRUPTED = """
import random, signal, numpy as np, dynregion_env
from dynregion_env.env.base import simulation_of
arguments = {"instance": "synthetic-large", "n_regions": 1, "scenario": "none:demand_scale=4"}
envs = dynregion_env.DynRegionsVectorEnv(8, num_threads=2, **arguments)
first = envs.reset(seed=0)[0]
signal.signal(signal.SIGALRM, signal.default_int_handler)
random.seed(0)
for _ in range(40):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(0.02, 0.1))
        while True:
            envs.step(np.zeros((8, 1)))
    except KeyboardInterrupt:
        assert len(set(simulation_of(envs).status["epoch"])) == 1, "the round is half done"
        assert np.array_equal(envs.reset(seed=0)[0], first)
print("whole")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no timer signal")
def test_ctrl_c_in_a_step_leaves_a_whole_round_and_a_reset_works():
    assert python("-c", INTERRUPTED) == "whole\n"


@pytest.mark.parametrize("limit", [20, 50, 70])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_max_episode_steps_truncates_as_time_limit_does(mode, limit):
    """A day has 50 steps here."""
    native = gym.make_vec(
        "DynRegions-v0", 3, autoreset_mode=mode, max_episode_steps=limit, **ARGUMENTS
    )
    plain = gym.make_vec(
        "DynRegions-v0", 3, "sync", {"autoreset_mode": mode}, max_episode_steps=limit, **ARGUMENTS
    )
    assert native.autoreset_mode is plain.autoreset_mode
    native.reset(seed=3), plain.reset(seed=3)
    truncations = 0
    for step, actions in enumerate(np.random.RandomState(0).randint(2, size=(110, 3, 12))):
        ours = native.step(actions)
        theirs = plain.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        truncations += ours[3].sum()
        mask = (ours[2] | ours[3]) & (mode is AutoresetMode.DISABLED) | (
            (np.arange(3) < 1) & (step == 7)
        )
        if mask.any():
            assert np.array_equal(
                *(envs.reset(options={"reset_mask": mask.copy()})[0] for envs in (native, plain))
            )
    assert (truncations > 0) == (limit <= 50)


def test_what_cannot_fit_in_memory_is_refused_before_it_is_allocated(monkeypatch):
    monkeypatch.setattr(resources, "usable_memory", lambda: 2e8)
    assert gym.make_vec("DynRegions-v0", 1000).num_envs == 1000
    with pytest.raises(
        InputError, match=r"1,000,000 env.* GB of memory, of 0.2 GB; use fewer envs"
    ):
        gym.make_vec("DynRegions-v0", 1_000_000)
