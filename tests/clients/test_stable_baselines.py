"""From a Stable-Baselines3 or sb3-contrib model to a score."""

import json

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env.env.base import simulation_of

pytest.importorskip("sb3_contrib", reason="needs the [dev] extra")

import torch
from sb3_contrib import TQC, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from dynregion_agents import MixedVecEnv, Sb3VecEnv, SharedPolicy
from dynregion_env import (
    BoxActions,
    FlatInfo,
    InputError,
    MultiDiscreteActions,
    Padded,
    PaperMoves,
    bench,
    make_policy,
)
from dynregion_env.toolkit import BENCHMARK
from tests.helpers import make

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def native(wrapper=lambda envs: envs, **arguments):
    return Sb3VecEnv(wrapper(gym.make_vec("DynRegions-v0", 2, **arguments)))


def by_hand(env, act):
    """The costs of two benchmark days. `act` takes the observation, and whether the day is new."""
    costs = []
    for day in range(2):
        observation, _ = env.reset(seed=BENCHMARK + day)
        info = {}
        first = True
        while "metrics" not in info:
            observation, _, _, _, info = env.step(act(observation, first))
            first = False
        costs.append(info["metrics"]["cost"])
    return costs


def scored(model, folder, **arguments):
    model.save(folder / "model.zip")
    return bench(policies={"mine": f"sb3:path={folder / 'model.zip'}"}, days=2, **arguments)[
        "cost"
    ].tolist()


@pytest.mark.slow
def test_vec_normalize_statistics_are_found_and_never_left_out_in_silence(tmp_path):
    envs = VecNormalize(native())
    model = PPO("MlpPolicy", envs, **QUICK).learn(256)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        scored(model, tmp_path)
    envs.save(tmp_path / "vecnormalize.pkl")
    expected = by_hand(
        make(), lambda seen, _: model.predict(envs.normalize_obs(seen), deterministic=True)[0]
    )
    assert scored(model, tmp_path) == expected
    in_workers = bench(policies=f"sb3:path={tmp_path / 'model.zip'}", days=41, jobs=2)
    assert in_workers["cost"][:2].tolist() == expected
    assert (
        bench(policies=f"sb3:path={tmp_path / 'model'},vecnormalize=False", days=2)["cost"].tolist()
        != expected
    )


def test_other_normalisations_are_told_apart(tmp_path):
    assert scored(
        PPO("MlpPolicy", VecNormalize(native(), norm_obs=False), **QUICK).learn(64), tmp_path
    )
    with pytest.raises(InputError, match="other spaces"):
        scored(PPO("MlpPolicy", gym.wrappers.NormalizeObservation(make()), **QUICK), tmp_path)


@pytest.mark.slow
def test_maskable_ppo_gets_its_masks_and_the_baselines_stay_unwrapped(cli, tmp_path):
    model = MaskablePPO("MlpPolicy", native(PaperMoves), **QUICK).learn(64)
    env = PaperMoves(make())
    expected = by_hand(
        env,
        lambda seen, _: model.predict(seen, action_masks=env.action_masks(), deterministic=True)[0],
    )
    assert scored(model, tmp_path, wrappers={"mine": [PaperMoves]}) == expected
    command = ["bench", "--policy", "opc", "--policy", "sb3:path=model.zip", "--days", 2, "--json"]
    assert "--wrapper" in cli(*command).err
    opc, mine = json.loads(cli(*command, "--wrapper", "PaperMoves").out)
    assert [opc["cost"], mine["cost"]] == pytest.approx(
        [bench(policies="opc", days=2)["cost"].mean(), np.mean(expected)]
    )


@pytest.mark.slow
def test_recurrent_ppo_keeps_its_state_within_a_day(tmp_path):
    model = RecurrentPPO(
        "MlpLstmPolicy",
        native(MultiDiscreteActions),
        policy_kwargs={"lstm_hidden_size": 8},
        **QUICK,
    )
    state = {}

    def act(seen, first):
        action, state["last"] = model.predict(
            seen, state.get("last"), np.array([first]), deterministic=True
        )
        return action

    assert scored(model.learn(64), tmp_path) == by_hand(make(), act)


def test_sac_acts_through_a_box(tmp_path):
    model = SAC(
        "MlpPolicy", native(BoxActions), buffer_size=200, learning_starts=50, batch_size=8, seed=0
    ).learn(60)
    assert scored(model, tmp_path) == by_hand(
        BoxActions(make()), lambda seen, _: model.predict(seen, deterministic=True)[0]
    )


def test_entities_train_and_score(tmp_path):
    model = PPO(
        "MultiInputPolicy", native(observation="entities", max_episode_steps=20), **QUICK
    ).learn(64)
    expected = by_hand(
        make(observation="entities"), lambda seen, _: model.predict(seen, deterministic=True)[0]
    )
    assert scored(model, tmp_path, observation="entities") == expected


def test_a_shared_policy_trains_on_many_cities_and_plays_another(tmp_path):
    envs = MixedVecEnv([{"n_regions": 3}, {"instance": "corridor-0", "horizon": 100}], days_each=2)
    model = PPO(SharedPolicy, envs, learning_rate=0.05, **QUICK).learn(256)
    env = make(n_regions=6)
    policy = model.policy.for_env(env)
    assert scored(model, tmp_path, n_regions=6) == by_hand(env, lambda seen, _: policy(seen))
    with pytest.raises(InputError, match="MixedVecEnv"):
        PPO(SharedPolicy, native())


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_monitors_take_info_keywords():
    single = Monitor(FlatInfo(make()), info_keywords=("lost",))
    envs = VecMonitor(native(FlatInfo), info_keywords=("lost",))
    single.reset(seed=0), envs.seed(0), envs.reset()
    for _ in range(180):
        info = single.step(np.zeros(12))[4]
        infos = envs.step(np.zeros((2, 12)))[3]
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
        bench(
            policies={"mine": f"sb3:path={tmp_path}/model"},
            wrappers={"mine": [gym.wrappers.NormalizeObservation]},
        )


def rescaled(env):
    return gym.wrappers.RescaleAction(BoxActions(env), np.float32(0), np.float32(1))


def stacked(env):
    return gym.wrappers.FlattenObservation(
        gym.wrappers.FrameStackObservation(env, 3, padding_type="zero")
    )


class OwnSac(SAC.policy_aliases["MlpPolicy"]):
    pass


OFF_POLICY = {"buffer_size": 99, "learning_starts": 30, "batch_size": 8, "seed": 0}


@pytest.mark.slow
@pytest.mark.parametrize("normalised", [None, {}, {"norm_obs": False}])
@pytest.mark.parametrize(
    ("algorithm", "network", "settings", "wrappers", "observation"),
    [
        (A2C, "MlpPolicy", {"seed": 0}, [MultiDiscreteActions], "features"),
        (
            PPO,
            "MlpPolicy",
            QUICK | {"policy_kwargs": {"net_arch": [5, 7, 3]}},
            [rescaled],
            "features",
        ),
        (PPO, "MultiInputPolicy", QUICK, [], "entities"),
        (SAC, OwnSac, OFF_POLICY, [BoxActions], "features"),
        (TQC, "MlpPolicy", OFF_POLICY, [BoxActions, stacked], "features"),
    ],
)
def test_bench_equals_a_loop_over_predict(
    tmp_path, algorithm, network, settings, wrappers, observation, normalised
):
    def build():
        env = make(observation=observation, horizon=250)
        for wrapper in wrappers:
            env = wrapper(env)
        return env

    envs = DummyVecEnv([build])
    if normalised is not None:
        keys = {"norm_obs_keys": ["orders", "couriers"]} if observation == "entities" else {}
        envs = VecNormalize(envs, **normalised, **keys)
    algorithm(network, envs, **settings).learn(32).save(tmp_path / "first")
    model = algorithm.load(tmp_path / "first", envs)
    prepare = getattr(envs, "normalize_obs", lambda seen: seen)
    if normalised is not None:
        envs.save(tmp_path / "vec_normalize.pkl")
    expected = by_hand(build(), lambda seen, _: model.predict(prepare(seen), deterministic=True)[0])
    assert (
        scored(model, tmp_path, wrappers={"mine": wrappers}, observation=observation, horizon=250)
        == expected
    )


def test_what_a_file_does_not_settle_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="--wrapper"):
        scored(PPO("MlpPolicy", rescaled(make()), **QUICK), tmp_path)
    envs = VecNormalize(native(observation="entities"), norm_obs_keys=["orders"])
    with pytest.raises(InputError, match="vecnormalize=False"):
        scored(PPO("MultiInputPolicy", envs, **QUICK).learn(64), tmp_path, observation="entities")
    assert scored(
        PPO("MlpPolicy", VecFrameStack(native(), 3), **QUICK),
        tmp_path,
        wrappers={"mine": [stacked]},
    )


def test_a_diverged_model_gets_no_score(tmp_path):
    model = TD3("MlpPolicy", native(BoxActions), buffer_size=9)
    next(model.policy.parameters()).data.fill_(np.nan)
    with pytest.raises(InputError, match="not finite"):
        scored(model, tmp_path)


def test_a_model_of_one_citys_pairs_is_refused_in_another(tmp_path):
    PPO("MlpPolicy", native(epsilon=500), **QUICK).save(tmp_path / "model")
    other = make(instance="core-0", epsilon=500)
    with pytest.raises(InputError, match="another city"):
        make_policy("sb3", other, path=tmp_path / "model")
    assert make_policy("sb3", other, path=tmp_path / "model", any_city=True)(
        other.reset()[0]
    ).shape == (12,)


class Eager(SharedPolicy):
    def _build(self, schedule):
        super()._build(schedule)
        self.action_net = torch.nn.Threshold(-20, -30)
        self.action_net.register_forward_hook(lambda module, inputs, logits: logits + 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "keywords"),
    [(Eager, {}), (SharedPolicy, {"net_arch": [9, 5, 3], "activation_fn": torch.nn.Tanh})],
)
def test_a_shared_policy_plays_its_own_network(tmp_path, network, keywords):
    envs = MixedVecEnv([{}], 1)
    env = make()
    model = PPO(network, envs, policy_kwargs=keywords, learning_rate=0.1, **QUICK).learn(192)
    pad = model.policy.layout.pad
    expected = by_hand(
        env,
        lambda seen, _: model.predict(
            pad(simulation_of(env).case, seen[None])[0], deterministic=True
        )[0],
    )
    assert (
        scored(model, tmp_path)
        == bench(policies={"mine": model.policy.for_env}, days=2)["cost"].tolist()
        == expected
    )
    assert model.policy.mlp_extractor.decide.in_features == (3 if keywords else 64)
    assert bench(policies={"mine": model.policy.for_env}, n_regions=6, days=1)["supports_mean"][
        0
    ] >= (not keywords)


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_adapter_takes_infos_as_a_list(mode):
    envs = native(
        lambda envs: gym.wrappers.vector.DictInfoToList(FlatInfo(envs)),
        horizon=10,
        autoreset_mode=mode,
    )
    envs.reset()
    infos = [envs.step(np.zeros((2, 12)))[3] for _ in range(2)][-1]
    assert infos[1]["episode"]["l"] == 2
    assert infos[1]["terminal_observation"][0] == 1
    assert infos[1]["lost"] >= 0


@pytest.mark.slow
@pytest.mark.parametrize("observation", ["features", "previews", "entities"])
def test_a_model_trained_on_padded_cities_plays_any_other(cli, tmp_path, observation):
    envs = MixedVecEnv(
        ["DynRegions-Core-v0", {"n_regions": 3, "horizon": 100}],
        2,
        observation=observation,
        max_regions=5,
    )
    model = PPO("MultiInputPolicy", envs, **QUICK).learn(128)
    env = Padded(make(n_regions=5, observation=observation), 5)
    expected = by_hand(env, lambda seen, _: model.predict(seen, deterministic=True)[0])
    assert scored(model, tmp_path, n_regions=5) == expected
    assert (
        "9 regions, more than max_regions=5" in cli("suite", "--policy", "sb3:path=model.zip").err
    )


def test_a_splits_name_gives_its_tasks():
    assert MixedVecEnv("synthetic", 1, observation="previews").reset()["region_mask"].sum(
        axis=1
    ).tolist() == [
        4,
        4,
        9,
        9,
        9,
        9,
    ]
