"""Train RLlib's PPO on DynRegions-v0. Needs the [ray] extra."""

import argparse
import math
from typing import Any

import gymnasium as gym
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.tune import register_env

from dynregion_env import MultiDiscreteActions


def make_env(arguments: dict[str, Any]) -> gym.Env:
    # RLlib has no distribution for MultiBinary.
    return MultiDiscreteActions(gym.make("DynRegions-v0", **arguments))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", help="a running Ray cluster; by default Ray starts one here")
parser.add_argument("--iterations", type=int, default=20)
parser.add_argument("--runners", type=int, default=1)
options = parser.parse_args()

if options.address:
    ray.init(options.address)
else:
    ray.init(include_dashboard=False)
register_env("dynregions", make_env)
algorithm = (
    PPOConfig()
    .environment("dynregions", env_config={"instance": "synthetic-small", "n_regions": 4})
    .env_runners(num_env_runners=options.runners, num_envs_per_env_runner=4)
    .training(
        train_batch_size_per_learner=3600,
        minibatch_size=360,
        num_epochs=4,
        lr=3e-4,
        gamma=0.99,
        lambda_=0.9,
    )
    .build_algo()
)
for iteration in range(options.iterations):
    # With many runners, each takes too few steps in the first iterations to end a day.
    mean_return = algorithm.train().get("env_runners", {}).get("episode_return_mean", math.nan)
    outcome = "no day has ended" if math.isnan(mean_return) else f"mean cost {-mean_return:.2f}"
    print(f"iteration {iteration}: {outcome}")
algorithm.stop()
ray.shutdown()
