"""The adapter, and the networks."""

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")

import torch
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from dynregion_agents import MixedVecEnv, Sb3VecEnv, Settings
from dynregion_agents.legacy.ppo.policy import Actor
from dynregion_agents.legacy.ppo.recipe import build_model
from dynregion_agents.legacy.shared.layout import Layout
from dynregion_agents.weights import Weights, shape_of
from dynregion_env import DynRegionsVectorEnv, InputError, PaperMoves, make_policy
from dynregion_env.env.case import Case


@pytest.mark.parametrize("arguments", [{}, {"n_regions": 1}, {"scenario": "bad-day"}])
def test_sb3s_checker_passes(arguments):
    check_env(gym.make("DynRegions-v0", **arguments))
    check_env(PaperMoves(gym.make("DynRegions-v0", **arguments)))
    assert gym.make("DynRegions-v0", **arguments).observation_space.is_bounded()


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_adapter_equals_sb3s_own_vector_env(mode):
    ours = Sb3VecEnv(gym.make_vec("DynRegions-v0", 3, autoreset_mode=mode, horizon=200))
    theirs = make_vec_env("DynRegions-v0", 3, env_kwargs={"horizon": 200})
    ours.seed(4), theirs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    assert make_policy("always", ours)(np.zeros((3, 1))).shape == (3, 12)
    days = 0
    for actions in np.random.RandomState(0).randint(2, size=(90, 3, 12)):
        *arrays, infos = ours.step(actions)
        *expected_arrays, expected_infos = theirs.step(actions)
        assert all(map(np.array_equal, arrays, expected_arrays))
        for info, expected in zip(infos, expected_infos, strict=True):
            if "episode" in expected:
                days += 1
                assert np.array_equal(
                    info["terminal_observation"], expected["terminal_observation"]
                )
                assert info["metrics"] == expected["metrics"]
                assert not info["TimeLimit.truncated"]
                assert [info["episode"][key] for key in "rl"] == pytest.approx(
                    [expected["episode"][key] for key in "rl"]
                )
    assert days == 6


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_numpy_gives_torchs_logits_whatever_the_padding(network):
    case = Case(n_regions=3)
    cases = [case, Case(n_regions=5)] if network == "shared" else [case]
    policy = build_model(Settings(network=network, envs=8), cases).policy
    for parameter in policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    envs = DynRegionsVectorEnv(16, instance=case)
    envs.reset(seed=0)
    for _ in range(115):
        observations = envs.step(np.zeros((16, 6)))[0]
    inputs = Layout.holding(cases).pad(case, observations) if network == "shared" else observations
    expected = (
        policy.get_distribution(torch.tensor(inputs)).distribution.logits.detach().numpy()[:, :6]
    )
    tensors = {name: tensor.numpy() for name, tensor in policy.state_dict().items()}
    facts = {
        "settings": {"network": network},
        "cases": [{"shape": shape_of(case), **case.arguments()}],
    }
    logits = Actor(case, Weights(tensors, facts)).logits(observations)
    assert np.isfinite(logits).sum() > 30
    assert np.maximum(logits, -30) == pytest.approx(expected, abs=1e-3)


def test_twins_share_their_day_and_no_training_day_is_a_benchmark_day():
    model = build_model(Settings(envs=4, twins=2, seed=1_000_000), [Case()])
    seeds = model.env.seed(1_000_000)
    assert seeds[0] == seeds[1] != seeds[2] == seeds[3]
    assert min(seeds) >= 2**32


def play_idly(envs, n_steps):
    idle = np.zeros((envs.num_envs, *envs.action_space.shape), np.int8)
    return [envs.step(idle)[0] for _ in range(n_steps)][-1]


def test_twins_share_their_days_without_a_seed():
    batches = [MixedVecEnv([{}], days_each=4, twins=2) for _ in range(2)]
    seen = []
    for envs in batches:
        envs.reset()
        seen.append(play_idly(envs, 300))  # in the second day
    assert np.array_equal(seen[0][::2], seen[0][1::2])
    assert len(np.unique(np.vstack(seen), axis=0)) == 4


def test_mixed_envs_are_copied_within_their_case():
    envs = MixedVecEnv([{"n_regions": 2}, {"n_regions": 3}], days_each=2)
    envs.reset()
    before = play_idly(envs, 110)
    envs.set_options({"copy_from": [1, 1, 2, 2]})
    assert np.array_equal(envs.reset(), before[[1, 1, 2, 2]])
    envs.set_options({"reset_mask": np.array([False, False, False, True])})
    assert (envs.reset()[:, 0] == 0).tolist() == [False, False, False, True]
    for options, message in (
        ({"copy_from": [0, 0, 0, 0]}, "own case"),
        ({"copy_from": [0, 0]}, "each of 4 envs"),
        ({"day": 3}, "only option"),
    ):
        envs.set_options(options)
        with pytest.raises(InputError, match=message):
            envs.reset()


def halve_in_place(envs):
    return gym.wrappers.vector.VectorizeTransformReward(
        envs, gym.wrappers.TransformReward, func=lambda one: one / 2
    )


@pytest.mark.parametrize("limit", [None, 25])
@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
@pytest.mark.parametrize("wrapper", [gym.wrappers.vector.NormalizeReward, halve_in_place])
def test_episode_statistics_hold_the_envs_own_rewards(wrapper, mode, limit):
    arguments = {"horizon": 200, "max_episode_steps": limit}
    ours = Sb3VecEnv(wrapper(gym.make_vec("DynRegions-v0", 2, autoreset_mode=mode, **arguments)))
    theirs = make_vec_env(lambda: gym.make("DynRegions-v0", **arguments), 2)
    episodes = []
    for envs in (ours, theirs):
        envs.seed(0), envs.reset()
        infos = [
            info for _ in range(80) for info in envs.step(np.ones((2, 12)))[3] if "episode" in info
        ]
        episodes.append(
            [
                [i["episode"]["r"], i["episode"]["l"], i["TimeLimit.truncated"], len(i)]
                for i in infos
            ]
        )
    assert np.array(episodes[0]) == pytest.approx(np.array(episodes[1]), abs=1e-6)
    assert len(episodes[0]) == (6 if limit else 4)


def test_options_and_attributes_take_effect_or_are_refused():
    normalised = gym.wrappers.vector.NormalizeReward(gym.make_vec("DynRegions-v0", 2))
    envs = Sb3VecEnv(normalised)
    envs.set_attr("update_running_mean", False)
    assert not normalised.update_running_mean
    assert envs.get_attr("update_running_mean") == [False, False]
    with pytest.raises(InputError, match="theta is fixed"):
        envs.set_attr("theta", 0)
    for options, message in (([{}, {"day": 3}], "same options"), ({"day": 3}, "only option")):
        envs.set_options(options)
        with pytest.raises(InputError, match=message):
            envs.reset()


@pytest.mark.parametrize("kind", [DummyVecEnv, SubprocVecEnv])
def test_baselines_take_sb3s_vector_envs_unless_a_wrapper_misleads_them(kind):
    def build(wrapper=None):
        method = {"start_method": "fork"} if kind is SubprocVecEnv else {}
        return make_vec_env(
            "DynRegions-v0", 2, wrapper_class=wrapper, vec_env_cls=kind, vec_env_kwargs=method
        )

    envs = build()
    normalised = build(gym.wrappers.NormalizeObservation)
    for harmless in (envs, VecNormalize(envs, norm_obs=False)):
        assert make_policy("opc", harmless)(harmless.reset()).shape == (2, 12)
    for misleading in (normalised, VecNormalize(envs), VecFrameStack(envs, 2)):
        with pytest.raises(InputError, match="changes the env's observations"):
            make_policy("opc", misleading)
    envs.close(), normalised.close()
