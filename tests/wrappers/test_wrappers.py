"""Each wrapper does the same on the native vector env as on single ones."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from dynregion_env import BoxActions, FlatInfo, InputError, MultiDiscreteActions, PaperMoves
from dynregion_env.toolkit import COST_PARTS, METRICS
from tests.helpers import finish, make

WRAPPERS = [PaperMoves, MultiDiscreteActions, BoxActions, FlatInfo]


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("epsilon", [0, 12, 25])
def test_the_native_vector_env_gives_the_sync_ones(wrapper, epsilon):
    arguments = {"horizon": 200, "epsilon": epsilon}
    native = wrapper(gym.make_vec("DynRegions-v0", 3, **arguments))
    plain = gym.make_vec("DynRegions-v0", 3, "sync", wrappers=[wrapper], **arguments)
    assert native.action_space == plain.action_space
    assert native.single_action_space == plain.single_action_space
    native.reset(seed=0), plain.reset(seed=0), native.action_space.seed(0)
    for step in range(60):
        native = pickle.loads(pickle.dumps(native)) if step == 30 else native
        (*ours, info), (*theirs, expected) = (
            envs.step(actions)
            for actions in [native.action_space.sample()]
            for envs in (native, plain)
        )
        assert data_equivalence(ours, theirs, exact=True)
        np.testing.assert_equal({key: info[key] for key in expected}, expected)
        if wrapper is PaperMoves:
            assert np.array_equal(native.action_masks(), plain.call("action_masks"))


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_spec_brings_the_wrapper_back(wrapper):
    assert (
        type(gym.make(EnvSpec.from_json(wrapper(gym.make("DynRegions-v0")).spec.to_json())))
        is wrapper
    )
    with pytest.raises(InputError, match="native vector env"):
        wrapper(gym.make_vec("DynRegions-v0", 2, "sync"))


def test_a_positive_number_is_a_support():
    env = BoxActions(make())
    env.reset()
    assert (
        env.unwrapped.views(env.step(np.linspace(-1, 1, 12))[0]).pairs["active"].tolist()
        == [0] * 6 + [1] * 6
    )
    with pytest.raises(InputError, match="numbers"):
        env.step(np.full(12, np.nan))


def test_flat_info_has_the_same_keys_at_every_step():
    env = FlatInfo(make())
    infos = [env.reset(seed=0)[1], *(env.step(np.ones(12))[4] for _ in range(180))]
    assert {tuple(info) for info in infos} == {(*COST_PARTS, *METRICS)}
    assert np.isnan(infos[-2]["cost"])
    assert {name: infos[-1][name] for name in METRICS} == finish(make(), "always")
    assert sum(info[part] for info in infos for part in COST_PARTS) == pytest.approx(
        infos[-1]["cost"]
    )
