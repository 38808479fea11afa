"""From a Stable-Baselines3 or sb3-contrib model of the pairwise env to a score."""

import base64
import json
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the [dev] extra")

from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from dynregion_agents import Sb3VecEnv
from dynregion_env import (
    BoxActions,
    DynRegionsEnv,
    FlatInfo,
    InputError,
    Padded,
    PairwiseEnv,
    bench,
    make_policy,
)
from dynregion_env.toolkit import BENCHMARK, Case
from tests.helpers import finish, random_city
from tests.pairwise.days import play
from tests.pairwise.wrappers import (
    Contrary,
    NoDearSupports,
    Present,
    PreviousQuestion,
    costs_by_hand,
    normalised,
    stacked,
    wrapped,
)

CITY = random_city(0, n_orders=60)
ARGUMENTS = {"n_regions": 3, "horizon": 200}
CASE = Case(CITY, **ARGUMENTS)
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
OFF_POLICY = {"buffer_size": 99, "learning_starts": 30, "batch_size": 8, "seed": 0}
SEEDS = [BENCHMARK, BENCHMARK + 1]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def native(n_envs=2, **arguments):
    return gym.make_vec("DynRegionsPairwise-v0", n_envs, instance=CASE, **arguments)


def scored(*wrappers, path="model.zip"):
    policies = {"mine": f"sb3:path={path}"}
    days = bench(CITY, policies, wrappers={"mine": wrappers}, days=2, **ARGUMENTS)
    return days["cost"].tolist()


def by_hand(model, *wrappers, prepare=lambda seen: seen):
    def decide(seen):
        return model.predict(prepare(seen), deterministic=True)[0]

    return costs_by_hand(wrapped(PairwiseEnv(CASE), wrappers), decide, SEEDS)


def trained(envs, algorithm=PPO, steps=64):
    settings = OFF_POLICY if algorithm in (DQN, SAC) else QUICK
    model = algorithm("MlpPolicy", envs, **settings).learn(steps)
    model.save("model.zip")
    return model


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_plain_model_needs_nothing(algorithm):
    model = trained(Sb3VecEnv(native()), algorithm)
    assert scored() == scored(Padded) == by_hand(model)


@pytest.mark.parametrize("wrappers", [[normalised], [stacked], [Present, normalised, stacked]])
def test_a_model_is_played_under_its_wrappers_and_refused_without(wrappers):
    model = trained(wrapped(PairwiseEnv(CASE), wrappers))
    assert scored(*wrappers) == by_hand(model, *wrappers)
    with pytest.raises(InputError, match="the wrappers that the pairwise env had"):
        scored(*wrappers[:-1])


@pytest.mark.slow
def test_the_command_and_its_workers_take_the_wrappers(cli):
    model = trained(VecFrameStack(Sb3VecEnv(native()), 3))
    command = ["bench", "--policy", "sb3:path=model.zip", "--json"]
    assert "pairwise env" in cli(*command, "--days", 1).err

    command += ["--wrapper", "tests.pairwise.wrappers:stacked"]
    assert cli(*command, "--days", 41, "--jobs", 2, "--out", "run").status == 0
    in_workers = np.genfromtxt("run/days.csv", delimiter=",", names=True, usecols=range(6))["cost"]
    expected = costs_by_hand(
        stacked(PairwiseEnv()), lambda seen: model.predict(seen, deterministic=True)[0], SEEDS
    )
    assert in_workers[:2].tolist() == pytest.approx(expected, rel=1e-12)


def halved(env):
    """It leaves the spaces as they are."""
    if isinstance(env, gym.vector.VectorEnv):
        return gym.wrappers.vector.TransformObservation(env, lambda seen: seen / 2)
    return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)


def contrary(envs):
    return gym.wrappers.vector.TransformAction(envs, lambda answers: 1 - answers)


class Counting(gym.vector.VectorWrapper):
    n_steps = 0

    def step(self, actions):
        self.n_steps += 1
        return self.env.step(actions)


def test_wrappers_that_the_spaces_do_not_show_are_noted(caplog):
    model = trained(Sb3VecEnv(FlatInfo(contrary(halved(native())))))
    for given in ([], [halved]):
        with pytest.raises(InputError, match="wrappers TransformObservation, TransformAction"):
            scored(*given)
    expected = by_hand(model, halved, Contrary)
    assert scored(lambda envs: contrary(halved(envs))) == expected
    assert not caplog.text
    assert scored(halved, Contrary) == expected
    assert "hold only if they do the same" in caplog.text

    trained(Sb3VecEnv(contrary(native())))
    with pytest.raises(InputError, match="TransformAction"):
        scored()


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_a_wrapper_that_changed_nothing_is_not_asked_for(mode):
    envs = gym.wrappers.vector.NormalizeReward(Counting(native(autoreset_mode=mode)))
    model = trained(Sb3VecEnv(envs), steps=192)
    assert model.ep_info_buffer
    assert scored() == by_hand(model)


def test_they_are_noted_on_the_other_env_too():
    envs = gym.make_vec("DynRegions-v0", 2, instance=CASE, autoreset_mode="SameStep")
    PPO("MultiInputPolicy", Sb3VecEnv(Counting(Padded(envs))), **QUICK).learn(128).save("model")
    assert scored()

    trained(Sb3VecEnv(halved(gym.make_vec("DynRegions-v0", 2, instance=CASE))))
    with pytest.raises(InputError, match="wrappers TransformObservation"):
        scored()
    assert scored(halved)


def test_sac_answers_through_a_box():
    model = trained(Sb3VecEnv(BoxActions(native())), SAC)
    assert scored() == scored(BoxActions) == by_hand(model, BoxActions)


def test_a_monitor_takes_info_keywords():
    with pytest.warns(UserWarning, match="already wrapped"):
        envs = VecMonitor(Sb3VecEnv(FlatInfo(native())), info_keywords=("lost", "cost"))
    envs.seed(0)
    envs.reset()
    infos = (envs.step(np.ones(2))[3][0] for _ in range(200))
    episode = next(info["episode"] for info in infos if "episode" in info)
    assert episode["cost"] == play(PairwiseEnv(CASE), lambda question: 1, seed=0).metrics["cost"]


def test_maskable_ppo_gets_its_masks_also_after_pickling():
    env = NoDearSupports(PairwiseEnv(CASE))
    model = trained(env, MaskablePPO)
    model.policy.action_net.bias.data[1] += 10  # it says yes wherever it may
    model.save("model.zip")

    def decide(seen):
        return model.predict(seen, action_masks=env.action_masks(), deterministic=True)[0]

    expected = costs_by_hand(env, decide, SEEDS)
    assert scored(NoDearSupports) == expected != by_hand(model)
    with pytest.raises(InputError, match="needs action masks"):
        scored()

    plain = DynRegionsEnv(CASE)
    policy = make_policy("sb3:path=model.zip", plain, wrappers=[NoDearSupports])
    assert finish(*pickle.loads(pickle.dumps((plain, policy))), BENCHMARK)["cost"] == expected[0]


@pytest.mark.slow
def test_recurrent_ppo_keeps_its_state_within_a_day():
    keywords = {"policy_kwargs": {"lstm_hidden_size": 8}, **QUICK}
    model = RecurrentPPO("MlpLstmPolicy", Sb3VecEnv(native()), **keywords).learn(64)
    model.save("model.zip")

    def day(seed):
        memory = [None]

        def answer(question):
            action, memory[0] = model.predict(question, memory[0], deterministic=True)
            return action

        return play(PairwiseEnv(CASE), answer, seed).metrics["cost"]

    assert scored() == [day(seed) for seed in SEEDS]


def test_a_model_of_the_whole_action_answers_questions():
    trained(Sb3VecEnv(gym.make_vec("DynRegions-v0", 2, instance=CASE)))
    env = PairwiseEnv(CASE)
    plain = DynRegionsEnv(CASE)
    question, _ = env.reset(seed=0)
    observation, _ = plain.reset(seed=0)
    while plain.time < env.time:
        observation, *_ = plain.step(np.zeros(CASE.n_bits))
    supports = make_policy("sb3:path=model.zip", plain)(observation)
    assert make_policy("sb3:path=model.zip", env)(question) == supports[env.pair]


def test_gymnasiums_vector_normaliser_trains_and_is_scored_with_its_statistics():
    normaliser = gym.wrappers.vector.NormalizeObservation(native(4))
    model = trained(Sb3VecEnv(normaliser), steps=512)
    assert len(model.ep_info_buffer) > 8

    def frozen(env):
        wrapper = gym.wrappers.NormalizeObservation(env)
        wrapper.obs_rms = normaliser.obs_rms
        wrapper.update_running_mean = False
        return wrapper

    assert scored(frozen) == by_hand(model, frozen)
    with pytest.raises(InputError, match="under the wrappers NormalizeObservation"):
        scored()


def test_a_vector_wrapper_keeps_its_memory_when_another_env_ends():
    wrapper = PreviousQuestion(native(4))
    envs = Sb3VecEnv(wrapper)
    envs.seed(0)
    envs.reset()
    while not envs.step(np.ones(4))[2].any():  # the adapter finds out at the first end
        pass

    n_ended = 0
    for _ in range(100):
        previous = np.where(wrapper.has_ended[:, None], 0, wrapper.previous)
        seen, _, ended, _ = envs.step(np.ones(4))
        assert np.array_equal(seen, wrapper.previous + previous / 2)
        n_ended += ended.sum()
    assert n_ended > 4


def test_a_checkpoint_is_played_with_its_own_statistics(tmp_path):
    envs = VecNormalize(Sb3VecEnv(native()))
    checkpoints = CheckpointCallback(16, ".", save_vecnormalize=True)
    PPO("MlpPolicy", envs, **QUICK).learn(64, checkpoints)

    for steps in (32, 64):
        own = pickle.loads((tmp_path / f"rl_model_vecnormalize_{steps}_steps.pkl").read_bytes())
        model = PPO.load(f"rl_model_{steps}_steps.zip")
        expected = by_hand(model, prepare=own.normalize_obs)
        assert scored(path=f"rl_model_{steps}_steps.zip") == expected
    (tmp_path / "rl_model_64_steps.zip").rename("best.zip")
    assert scored(path="best.zip") == expected

    (tmp_path / "rl_model_vecnormalize_64_steps.pkl").unlink()
    with pytest.raises(InputError, match="are in rl_model_vecnormalize_32_steps"):
        scored(path="best.zip")


def rewrite_model(change, python):
    with zipfile.ZipFile("model.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    entries = json.loads(files["data"])
    change(entries)
    files |= {"data": json.dumps(entries), "system_info.txt": f"- Python: {python}"}
    with zipfile.ZipFile("model.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_playing_opens_no_schedule(algorithm):
    def spoil(entries):
        for key, entry in entries.items():
            if key.endswith(("schedule", "learning_rate", "clip_range")):
                assert isinstance(entry, dict)
                entry[":serialized:"] = base64.b64encode(b"no pickle").decode()

    model = algorithm("MlpPolicy", PairwiseEnv(CASE), lambda left: 0.001 * left, seed=0)
    model.save("model.zip")
    rewrite_model(spoil, python="3.99.0")
    assert scored() == by_hand(model)


def test_a_network_in_another_pythons_bytecode_is_refused():
    class Own(PPO.policy_aliases["MlpPolicy"]):
        def forward(self, *arguments):
            return super().forward(*arguments)

    PPO(Own, PairwiseEnv(CASE)).save("model.zip")
    assert scored()
    rewrite_model(lambda entries: None, python="3.99.0")
    with pytest.raises(InputError, match=r"as Python 3\.99 compiled it"):
        scored()
