"""Stable-Baselines3's PPO beats opc in about two minutes. Needs the [train] extra.

A plain MLP on the flat observation learns far more slowly than a network that all pairs share.
"""

import sys
import tempfile

from stable_baselines3 import PPO

import dynregion_env
from dynregion_agents import MixedVecEnv, SharedPolicy

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
envs = MixedVecEnv([{"instance": "synthetic-small"}], days_each=64)  # add more cities here
model = PPO(
    SharedPolicy,
    envs,
    learning_rate=lambda left: 0.003 * max(left, 0),
    n_steps=180,
    batch_size=1152,
    n_epochs=2,
    gae_lambda=0.8,
    ent_coef=0.002,
    vf_coef=0.005,
    seed=0,
)
model.learn(steps)

with tempfile.TemporaryDirectory() as folder:
    model.save(f"{folder}/model.zip")
    policies = {"opc": "opc", "mine": f"sb3:path={folder}/model.zip"}
    days = dynregion_env.bench(policies=policies, days=50, jobs=1)
summary = dynregion_env.summarize(days)
print(summary.query("metric == 'cost'").to_string(index=False))
