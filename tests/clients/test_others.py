"""The other clients of docs/clients.md, each driven for real, in a process of its own."""

import importlib.util
import os

import pytest

from tests.helpers import python

PRELUDE = "import gymnasium as gym, numpy as np\nfrom dynregion_env import *\n"
SCRIPTS = {
    "torchrl": """
from torchrl.envs import GymEnv, GymWrapper
assert GymEnv("DynRegions-v0").rollout(200).shape == (180,)
envs = GymWrapper(gym.make_vec("DynRegions-v0", 2, autoreset_mode="SameStep"))
assert envs.rollout(365, break_when_any_done=False)["next", "done"][0].nonzero()[:, 0].tolist() == [179, 359]
""",
    "minari": """
import minari
env = minari.DataCollector(FlatInfo(gym.make("DynRegions-v0", scenario=Scenario(surges=1))), record_infos=True)
policy, (observation, _), over = make_policy("opc", env.unwrapped), env.reset(seed=0), False
while not over:
    observation, _, over, _, info = env.step(policy(observation))
data = env.create_dataset("dynregions/opc-v0")
assert data[0].infos["cost"][-1] == info["cost"] and np.isclose(-data[0].rewards.sum(), info["cost"])
assert np.array_equal(data.recover_environment().reset(seed=0)[0], data[0].observations[0])
""",
    "mo_gymnasium": """
import mo_gymnasium
env = mo_gymnasium.wrappers.LinearReward(mo_gymnasium.make("DynRegions-v0", reward="vector"))
env.reset(seed=0)
steps = [env.step(env.action_space.sample()) for _ in range(180)]
assert np.isclose(-sum(step[1] for step in steps), steps[-1][4]["metrics"]["cost"])
""",
    "skrl": """
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, Model, MultiCategoricalMixin
from skrl.trainers.torch import SequentialTrainer

env = wrap_env(MultiDiscreteActions(gym.make_vec("DynRegions-v0", 4, horizon=100)), "gymnasium")
spaces = {"observation_space": env.observation_space, "action_space": env.action_space, "device": "cpu"}

def model(mixin, outputs):
    class Linear(mixin, Model):
        def compute(self, inputs, role):
            return self.net(inputs["observations"]), {}

    made = Linear.__new__(Linear)
    Model.__init__(made, **spaces), mixin.__init__(made)
    made.net = torch.nn.Linear(made.num_observations, outputs)
    return made

models = {"policy": model(MultiCategoricalMixin, 24), "value": model(DeterministicMixin, 1)}
before = models["policy"].net.weight.clone()
cfg = {"experiment": {"write_interval": 0, "checkpoint_interval": 0}}
agent = PPO(models=models, memory=RandomMemory(memory_size=16, num_envs=4, device="cpu"), cfg=cfg, **spaces)
SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 32, "headless": True}).train()
assert not torch.equal(before, models["policy"].net.weight)
""",
    "tianshou": """
import torch
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.policy import DDPGPolicy
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import Actor, Critic

envs = DummyVectorEnv([lambda: FlatInfo(BoxActions(gym.make("DynRegions-v0", horizon=200)))] * 2)
size = envs.observation_space[0].shape
actor, critic = Actor(Net(size, hidden_sizes=[8]), 12), Critic(Net(size, 12, hidden_sizes=[8], concat=True))
optimizers = [torch.optim.Adam(net.parameters()) for net in (actor, critic)]
policy = DDPGPolicy(actor, optimizers[0], critic, optimizers[1], action_space=envs.action_space[0])
collector = Collector(policy, envs, VectorReplayBuffer(200, 2))
assert collector.collect(n_episode=2)["lens"].tolist() == [40, 40]
assert np.isfinite(list(policy.update(16, collector.buffer).values())).all()
""",
}


@pytest.mark.parametrize("client", SCRIPTS)
def test_a_client_drives_the_env(client, tmp_path):
    if not importlib.util.find_spec(client):
        pytest.skip("needs the [dev] extra")
    code = f"{PRELUDE}{SCRIPTS[client]}print('driven')"
    assert "driven" in python("-c", code, cwd=tmp_path, env=os.environ | {"MINARI_DATASETS_PATH": str(tmp_path)})
