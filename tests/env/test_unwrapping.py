"""A built-in policy on a wrapped env acts rightly, or is refused."""

import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from dynregion_env import InputError, PaperMoves, make_policy
from tests.helpers import make


class Counting(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.actions = []

    def step(self, action):
        self.actions.append(action)
        return self.env.step(action)


class Halving(gym.Wrapper):
    """Neither its class nor its spaces give it away."""

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


def as_choices(env):
    return wrappers.TransformAction(env, np.asarray, gym.spaces.MultiDiscrete([2] * 6))


HARMLESS = [Counting, as_choices, wrappers.FlattenObservation, wrappers.NormalizeReward]
MISLEADING = {
    PaperMoves: "actions",  # with 3 regions, its action has the plain one's shape
    lambda env: wrappers.StickyAction(env, 0.3): "actions",
    lambda env: wrappers.MaxAndSkipObservation(env, 2): "actions",
    Halving: "observations",
    wrappers.NormalizeObservation: "observations",
    lambda env: wrappers.DelayObservation(env, 1): "observations",
    lambda env: wrappers.FrameStackObservation(env, 2): "observations",
}


def cost(env, name):
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    over = False
    while not np.all(over):
        observation, _, over, _, info = env.step(policy(observation))
    return np.ravel(info["metrics"]["cost"])[0]


@pytest.mark.parametrize("wrapper", HARMLESS)
def test_harmless_wrappers_keep_the_cost(wrapper):
    assert cost(wrapper(make(n_regions=3)), "opc") == cost(make(n_regions=3), "opc")


def test_the_users_own_wrapper_is_not_stepped():
    env = Counting(make())
    make_policy("opc", env)
    assert env.actions == []


@pytest.mark.parametrize("name", ["opc", "rule", "ppo"])
@pytest.mark.parametrize(("wrapper", "changed"), MISLEADING.items())
def test_misleading_wrappers_are_refused_at_any_depth(wrapper, changed, name):
    with pytest.raises(InputError, match=f"changes the env's {changed}"):
        make_policy(name, wrappers.RecordEpisodeStatistics(wrapper(make(n_regions=3))))


def test_a_blind_policy_minds_only_the_actions():
    assert cost(Halving(make()), "always") == cost(make(), "always")
    with pytest.raises(InputError, match="PaperMoves changes"):
        make_policy("always", PaperMoves(make(n_regions=3)))


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gymnasiums_vector_envs_are_checked_too(mode):
    plain, halved = (
        gym.make_vec("DynRegions-v0", 2, mode, wrappers=[one]) for one in (Counting, Halving)
    )
    assert cost(plain, "opc") == cost(make(), "opc")
    for envs in (halved, wrappers.vector.NormalizeObservation(plain)):
        with pytest.raises(InputError, match="observations"):
            make_policy("opc", envs)
    plain.close(), halved.close()


def test_a_wrapper_that_cannot_be_tried_gets_a_warning(caplog):
    env = Counting(make())
    env.lock = threading.Lock()
    make_policy("opc", env)
    assert "cannot tell whether Counting" in caplog.text


def test_another_env_is_refused():
    with pytest.raises(InputError, match="Expected an env"):
        make_policy("opc", gym.make_vec("CartPole-v1", 2, "sync"))
