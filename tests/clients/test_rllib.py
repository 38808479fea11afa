"""RLlib on both envs, on a real Ray cluster."""

import importlib.util
import os
import re

import pytest

from tests.helpers import ROOT, python

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs the [ray] extra")

ON_QUESTIONS = """
import sys
import gymnasium as gym
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

ray.init(sys.argv[1])
register_env("name", lambda _: gym.make("dynregion_env:DynRegionsPairwise-v0", horizon=200))
config = PPOConfig().environment("name").env_runners(num_env_runners=0)
algorithm = config.training(train_batch_size_per_learner=256, num_epochs=1).build_algo()
print("questions a day:", algorithm.train()["env_runners"]["episode_len_mean"])
"""


@pytest.mark.slow
@pytest.mark.thorough
def test_it_trains_on_the_pairwise_env(address, tmp_path):
    out = python("-c", ON_QUESTIONS, address, env=os.environ | {"HOME": str(tmp_path)})
    (n_questions,) = re.findall(r"questions a day: ([\d.]+)", out)
    assert float(n_questions) > 10


@pytest.mark.slow
def test_the_example_trains(address, tmp_path):
    out = python(
        ROOT / "examples" / "train_rllib.py",
        "--address",
        address,
        "--iterations",
        2,
        "--runners",
        1,
        env=os.environ | {"HOME": str(tmp_path)},
    )
    costs = re.findall(r"mean cost ([\d.]+)", out)
    assert len(costs) == 2
    assert all(10 < float(cost) < 40 for cost in costs)
