"""The adapter, and the networks."""

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")

import torch
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

from dynregion_agents import Sb3VecEnv, Settings
from dynregion_agents.layout import Layout
from dynregion_agents.policy import Actor, shape_of
from dynregion_agents.trainer import build_model
from dynregion_agents.weights import Weights
from dynregion_env import DynRegionsEnv, DynRegionsVectorEnv, PaperMoves, make_policy
from dynregion_env.env.problem import Problem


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
        (*arrays, infos), (*expected_arrays, expected_infos) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, arrays, expected_arrays))
        for info, expected in zip(infos, expected_infos, strict=True):
            if "episode" in expected:
                days += 1
                assert np.array_equal(info["terminal_observation"], expected["terminal_observation"])
                assert (info["metrics"], info["TimeLimit.truncated"]) == (expected["metrics"], False)
                assert [info["episode"][key] for key in "rl"] == pytest.approx(
                    [expected["episode"][key] for key in "rl"]
                )
    assert days == 6


@pytest.mark.parametrize("network", ["shared", "mlp"])
def test_numpy_gives_torchs_logits_whatever_the_padding(network):
    problem = Problem(n_regions=3)
    problems = [problem, Problem(n_regions=5)] if network == "shared" else [problem]
    policy = build_model(Settings(network=network, envs=8), problems).policy
    for parameter in policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    envs = DynRegionsVectorEnv(16, instance=problem)
    envs.reset(seed=0)
    for _ in range(115):
        observations = envs.step(np.zeros((16, 6)))[0]
    inputs = Layout.holding(problems).pad(problem, observations) if network == "shared" else observations
    expected = policy.get_distribution(torch.tensor(inputs)).distribution.logits.detach().numpy()[:, :6]
    tensors = {name: tensor.numpy() for name, tensor in policy.state_dict().items()}
    facts = {"settings": {"network": network}, "cases": [{"shape": shape_of(problem)}]}
    logits = Actor(problem, Weights(tensors, facts)).logits(observations)
    assert np.isfinite(logits).sum() > 30
    assert np.maximum(logits, -30) == pytest.approx(expected, abs=1e-3)


def test_twins_share_their_day_and_no_training_day_is_a_benchmark_day():
    model = build_model(Settings(envs=4, twins=2, seed=1_000_000), [DynRegionsEnv()._problem])
    seeds = model.env.seed(1_000_000)
    assert seeds[0] == seeds[1] != seeds[2] == seeds[3]
    assert min(seeds) >= 2**32
