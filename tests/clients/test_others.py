"""The other clients of docs/training.md, each driven for real, in a process of its own."""

import importlib.util
import os

import pytest

from tests.helpers import python

PRELUDE = """
import gymnasium as gym, numpy as np
from dynregion_env import *
PAIRWISE = "DynRegionsPairwise-v0"
"""
SCRIPTS = {
    "torchrl": """
from torchrl.envs import GymEnv, GymWrapper
assert GymEnv("DynRegions-v0").rollout(200).shape == (180,)
envs = GymWrapper(gym.make_vec("DynRegions-v0", 2, autoreset_mode="SameStep"))
done = envs.rollout(365, break_when_any_done=False)["next", "done"]
assert done[0].nonzero()[:, 0].tolist() == [179, 359]

assert GymEnv(PAIRWISE, categorical_action_encoding=True).rollout(2000)["next", "done"][-1]
envs = gym.make_vec(PAIRWISE, 2, autoreset_mode="SameStep", horizon=200)
played = GymWrapper(envs, categorical_action_encoding=True).rollout(200, break_when_any_done=False)
assert played["next", "done"].any(dim=1).all() and played["next", "reward"].any()
""",
    "minari": """
import minari

env = minari.DataCollector(
    FlatInfo(gym.make("DynRegions-v0", scenario=Scenario(surges=1))), record_infos=True
)
policy, (observation, _), over = make_policy("opc", env.unwrapped), env.reset(seed=0), False
while not over:
    observation, _, over, _, info = env.step(policy(observation))
data = env.create_dataset("dynregions/opc-v0")
assert data[0].infos["cost"][-1] == info["cost"] and np.isclose(
    -data[0].rewards.sum(), info["cost"]
)
assert np.array_equal(data.recover_environment().reset(seed=0)[0], data[0].observations[0])

from dynregion_env.toolkit import training_cases

env = gym.make(PAIRWISE, instance=training_cases(2, tight=0.5), shuffle=True, horizon=300)
env = minari.DataCollector(FlatInfo(env), record_infos=True)
for seed in range(3):
    env.reset(seed=seed)
    while not env.step(1)[2]:
        pass
env.create_dataset("dynregions/yes-v0")
data = minari.load_dataset("dynregions/yes-v0")
recovered = data.recover_environment()
for seed, day in enumerate(data):
    assert np.array_equal(recovered.reset(seed=seed)[0], day.observations[0])
    infos = [recovered.step(1)[4] for _ in day.actions]
    assert infos[-1]["cost"] == day.infos["cost"][-1]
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
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model, MultiCategoricalMixin
from skrl.trainers.torch import SequentialTrainer


def model(mixin, outputs, spaces):
    class Linear(mixin, Model):
        def compute(self, inputs, role):
            return self.net(inputs["observations"]), {}

    made = Linear.__new__(Linear)
    Model.__init__(made, **spaces), mixin.__init__(made)
    made.net = torch.nn.Linear(made.num_observations, outputs)
    return made


def train(env, mixin, outputs):
    spaces = {
        "observation_space": env.observation_space,
        "action_space": env.action_space,
        "device": "cpu",
    }
    policy = model(mixin, outputs, spaces)
    before = policy.net.weight.clone()
    agent = PPO(
        models={"policy": policy, "value": model(DeterministicMixin, 1, spaces)},
        memory=RandomMemory(memory_size=16, num_envs=4, device="cpu"),
        cfg={"experiment": {"write_interval": 0, "checkpoint_interval": 0}},
        **spaces,
    )
    SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 32, "headless": True}).train()
    assert not torch.equal(before, policy.net.weight)


envs = gym.make_vec("DynRegions-v0", 4, horizon=100)
train(wrap_env(MultiDiscreteActions(envs), "gymnasium"), MultiCategoricalMixin, 24)
envs = gym.make_vec(PAIRWISE, 4, horizon=150, autoreset_mode="SameStep")
train(wrap_env(envs, "gymnasium"), CategoricalMixin, 2)
""",
    "supersuit": """
import supersuit
from stable_baselines3 import PPO


def team(**arguments):
    return MultiDiscreteActions(
        Padded(parallel_env(observation="previews", horizon=100, **arguments), 6)
    )


envs = supersuit.concat_vec_envs_v1(
    supersuit.pettingzoo_env_to_vec_env_v1(team()), 2, base_class="stable_baselines3"
)
model = PPO("MlpPolicy", envs, n_steps=32).learn(512)
model.save("team")
env = team(n_regions=5)
seen, infos = env.reset(seed=1_000_000)
while env.agents:
    seen, *_, infos = env.step(
        {agent: model.predict(own, deterministic=True)[0] for agent, own in seen.items()}
    )
cost = bench(policies="sb3:path=team", n_regions=5, horizon=100, days=1)["cost"][0]
assert cost == infos["region_0"]["metrics"]["cost"]
""",
    "skrl.multi_agents": """
import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, Model, MultiCategoricalMixin
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer

env = wrap_env(MultiDiscreteActions(parallel_env(horizon=100)), "pettingzoo")
agents, seen, taken = env.possible_agents, env.observation_spaces, env.action_spaces


def model(mixin, agent, outputs):
    class Linear(mixin, Model):
        def compute(self, inputs, role):
            return self.net(inputs["observations"]), {}

    made = Linear.__new__(Linear)
    Model.__init__(made, observation_space=seen[agent], action_space=taken[agent], device="cpu")
    mixin.__init__(made)
    made.net = torch.nn.Linear(made.num_observations, outputs)
    return made


models = {
    a: {"policy": model(MultiCategoricalMixin, a, 6), "value": model(DeterministicMixin, a, 1)}
    for a in agents
}
before = models["region_0"]["policy"].net.weight.clone()
parts = (
    "learning_rate_scheduler",
    "observation_preprocessor",
    "state_preprocessor",
    "value_preprocessor",
)
# skrl's own defaults lack the agents.
empty = {f"{part}_kwargs": {one: {} for one in agents} for part in parts}
team = IPPO(
    possible_agents=agents,
    models=models,
    memories={one: RandomMemory(memory_size=16, device="cpu") for one in agents},
    observation_spaces=seen,
    state_spaces=env.state_spaces,
    action_spaces=taken,
    device="cpu",
    cfg={"experiment": {"write_interval": 0, "checkpoint_interval": 0}} | empty,
)
SequentialTrainer(env=env, agents=team, cfg={"timesteps": 32, "headless": True}).train()
assert not torch.equal(before, models["region_0"]["policy"].net.weight)
""",
    "tianshou": """
import torch
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.policy import DDPGPolicy, DQNPolicy
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import Actor, Critic

envs = DummyVectorEnv([lambda: FlatInfo(BoxActions(gym.make("DynRegions-v0", horizon=200)))] * 2)
size = envs.observation_space[0].shape
actor, critic = (
    Actor(Net(size, hidden_sizes=[8]), 12),
    Critic(Net(size, 12, hidden_sizes=[8], concat=True)),
)
optimizers = [torch.optim.Adam(net.parameters()) for net in (actor, critic)]
policy = DDPGPolicy(actor, optimizers[0], critic, optimizers[1], action_space=envs.action_space[0])
collector = Collector(policy, envs, VectorReplayBuffer(200, 2))
assert collector.collect(n_episode=2)["lens"].tolist() == [40, 40]
assert np.isfinite(list(policy.update(16, collector.buffer).values())).all()

envs = DummyVectorEnv([lambda: FlatInfo(gym.make(PAIRWISE, horizon=150))] * 2)
network = Net(envs.observation_space[0].shape, 2, hidden_sizes=[8])
policy = DQNPolicy(network, torch.optim.Adam(network.parameters()))
collector = Collector(policy, envs, VectorReplayBuffer(200, 2))
assert (collector.collect(n_episode=2)["lens"] > 1).all()
assert np.isfinite(policy.update(4, collector.buffer)["loss"])
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("client", SCRIPTS)
def test_a_client_drives_the_env(client, tmp_path):
    if not importlib.util.find_spec(client.partition(".")[0]):
        pytest.skip("needs the [dev] extra")
    code = f"{PRELUDE}{SCRIPTS[client]}print('driven')"
    variables = os.environ | {"MINARI_DATASETS_PATH": str(tmp_path)}
    if client == "tianshou":  # its import compiles for half a minute
        variables["NUMBA_DISABLE_JIT"] = "1"
    assert "driven" in python("-c", code, cwd=tmp_path, env=variables)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_offline_example_learns_from_the_data_that_it_wrote(tmp_path, monkeypatch):
    pytest.importorskip("torchrl", reason="needs the [dev] extra")
    from examples import train_offline

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(train_offline, "CAUTION", 10)  # so it copies the data's usual answer
    train_offline.write_dataset("test/rule-v0", n_days=1)
    transitions = train_offline.transitions_in("test/rule-v0")
    questions = transitions["observation"].numpy()
    by_rule = questions[:, train_offline.BY_RULE]

    deviates = transitions["action"].numpy() != by_rule
    is_rewarded = transitions["next", "reward"].numpy().ravel() != 0
    assert 0.1 < is_rewarded.mean() <= deviates.mean() < 0.3
    assert not (is_rewarded & ~deviates).any()
    answers = train_offline.train(transitions, n_updates=100)(questions)
    assert (answers == by_rule).mean() > 0.85
    assert answers.any()
