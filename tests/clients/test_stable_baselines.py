"""From a Stable-Baselines3 or sb3-contrib model to a score."""

import json

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the [dev] extra")

from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from dynregion_agents import MixedVecEnv, Sb3VecEnv, SharedPolicy
from dynregion_env import BoxActions, FlatInfo, InputError, MultiDiscreteActions, PaperMoves, bench, make_policy
from dynregion_env.toolkit import BENCHMARK
from tests.helpers import make

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def native(wrapper=lambda envs: envs, **arguments):
    return Sb3VecEnv(wrapper(gym.make_vec("DynRegions-v0", 2, **arguments)))


def by_hand(env, act):
    """The costs of two benchmark days. `act` takes the observation, and whether the day is new."""
    costs = []
    for day in range(2):
        (observation, _), info, first = env.reset(seed=BENCHMARK + day), {}, True
        while "metrics" not in info:
            (observation, _, _, _, info), first = env.step(act(observation, first)), False
        costs.append(info["metrics"]["cost"])
    return costs


def scored(model, folder, **arguments):
    model.save(folder / "model.zip")
    return bench(policies={"mine": f"sb3:path={folder / 'model.zip'}"}, days=2, **arguments)["cost"].tolist()


def test_vec_normalize_statistics_are_found_and_never_left_out_in_silence(tmp_path):
    envs = VecNormalize(native())
    model = PPO("MlpPolicy", envs, **QUICK).learn(256)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        scored(model, tmp_path)
    envs.save(tmp_path / "vecnormalize.pkl")
    expected = by_hand(make(), lambda seen, _: model.predict(envs.normalize_obs(seen), deterministic=True)[0])
    assert scored(model, tmp_path) == expected
    in_workers = bench(policies=f"sb3:path={tmp_path / 'model.zip'}", days=41, jobs=2)
    assert in_workers["cost"][:2].tolist() == expected
    assert bench(policies=f"sb3:path={tmp_path / 'model'},vecnormalize=False", days=2)["cost"].tolist() != expected


def test_other_normalisations_are_told_apart(tmp_path):
    assert scored(PPO("MlpPolicy", VecNormalize(native(), norm_obs=False), **QUICK).learn(64), tmp_path)
    with pytest.raises(InputError, match="other spaces"):
        scored(PPO("MlpPolicy", gym.wrappers.NormalizeObservation(make()), **QUICK), tmp_path)


def test_maskable_ppo_gets_its_masks_and_the_baselines_stay_unwrapped(cli, tmp_path):
    model, env = MaskablePPO("MlpPolicy", native(PaperMoves), **QUICK).learn(64), PaperMoves(make())
    expected = by_hand(env, lambda seen, _: model.predict(seen, action_masks=env.action_masks(), deterministic=True)[0])
    assert scored(model, tmp_path, wrappers={"mine": [PaperMoves]}) == expected
    command = ["bench", "--policy", "opc", "--policy", "sb3:path=model.zip", "--days", 2, "--json"]
    assert "--wrapper" in cli(*command).err
    opc, mine = json.loads(cli(*command, "--wrapper", "PaperMoves").out)
    assert [opc["cost"], mine["cost"]] == pytest.approx(
        [bench(policies="opc", days=2)["cost"].mean(), np.mean(expected)]
    )


def test_recurrent_ppo_keeps_its_state_within_a_day(tmp_path):
    model = RecurrentPPO("MlpLstmPolicy", native(MultiDiscreteActions), policy_kwargs={"lstm_hidden_size": 8}, **QUICK)
    state = {}

    def act(seen, first):
        action, state["last"] = model.predict(seen, state.get("last"), np.array([first]), deterministic=True)
        return action

    assert scored(model.learn(64), tmp_path) == by_hand(make(), act)


def test_sac_acts_through_a_box(tmp_path):
    model = SAC("MlpPolicy", native(BoxActions), buffer_size=200, learning_starts=50, batch_size=8, seed=0).learn(60)
    assert scored(model, tmp_path) == by_hand(
        BoxActions(make()), lambda seen, _: model.predict(seen, deterministic=True)[0]
    )


def test_entities_train_and_score(tmp_path):
    model = PPO("MultiInputPolicy", native(observation="entities", max_episode_steps=20), **QUICK).learn(64)
    expected = by_hand(make(observation="entities"), lambda seen, _: model.predict(seen, deterministic=True)[0])
    assert scored(model, tmp_path, observation="entities") == expected


def test_a_shared_policy_trains_on_many_cities_and_plays_another(tmp_path):
    envs = MixedVecEnv([{"n_regions": 3}, {"instance": "corridor-0", "horizon": 100}], days_each=2)
    model, env = PPO(SharedPolicy, envs, learning_rate=0.05, **QUICK).learn(256), make(n_regions=6)
    policy = model.policy.for_env(env)
    assert scored(model, tmp_path, n_regions=6) == by_hand(env, lambda seen, _: policy(seen))
    with pytest.raises(InputError, match="MixedVecEnv"):
        PPO(SharedPolicy, native())


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_monitors_take_info_keywords():
    single, envs = (
        Monitor(FlatInfo(make()), info_keywords=("lost",)),
        VecMonitor(native(FlatInfo), info_keywords=("lost",)),
    )
    single.reset(seed=0), envs.seed(0), envs.reset()
    for _ in range(180):
        info, infos = single.step(np.zeros(12))[4], envs.step(np.zeros((2, 12)))[3]
    assert info["episode"]["lost"] == infos[0]["episode"]["lost"] == info["lost"] > 0


def test_the_wrong_door_shows_the_right_one(tmp_path):
    model = PPO("MlpPolicy", native(), **QUICK)
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="load it as sb3:path="):
        make_policy("ppo", make(), path=tmp_path / "model.zip")
    for policy in (model, model.predict, lambda env: model.predict):
        with pytest.raises(InputError, match=r"sb3:path=model\.zip"):
            bench(policies={"mine": policy}, days=1)
    with pytest.raises(InputError, match="the same city, regions"):
        make_policy("sb3", make(n_regions=3), path=tmp_path / "model.zip")
    with pytest.raises(InputError, match="statistics anew"):
        bench(policies={"mine": f"sb3:path={tmp_path}/model"}, wrappers={"mine": [gym.wrappers.NormalizeObservation]})
