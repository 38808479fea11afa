"""Your own algorithm on the native vector env, benchmarked against opc. Needs the [train] extra."""

import sys

import gymnasium as gym
from stable_baselines3 import A2C

import dynregion_env
from dynregion_agents import Sb3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
model = A2C("MlpPolicy", Sb3VecEnv(gym.make_vec("DynRegions-v0", num_envs=64)), seed=0).learn(steps)


def trained(env: gym.Env) -> dynregion_env.Policy:
    return lambda observation: model.predict(observation, deterministic=True)[0]


days = dynregion_env.bench(policies={"opc": "opc", "a2c": trained}, days=20, jobs=1)
print(dynregion_env.summarize(days).query("metric == 'cost'").to_string(index=False))
