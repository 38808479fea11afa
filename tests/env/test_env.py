"""The single env, as Gymnasium and its users see it."""

import copy
import hashlib
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import dynregion_env
from dynregion_env import InputError, PaperMoves, make_policy
from tests.helpers import finish, make, python

CONFIGURATIONS = [
    {},
    {"day": "recorded"},
    {"n_regions": 1},
    {"epsilon": 0},
    {"scenario": "bad-day", "epoch_minutes": 7, "horizon": 300},
    {"instance": "synthetic-large", "n_regions": 9, "epsilon": 50},
]


def trajectory(env, observation):
    """A checksum of the rest of the day under opc."""
    policy = make_policy("opc", env)
    checksum = hashlib.sha256()
    over = False
    while not over:
        observation, reward, over, _, _ = env.step(policy(observation))
        checksum.update(observation.tobytes() + np.float64(reward).tobytes())
    return checksum.hexdigest()[:16]


@pytest.mark.slow
@pytest.mark.parametrize("arguments", CONFIGURATIONS, ids=str)
def test_every_configuration_passes_the_checker_and_can_be_copied_in_mid_episode(arguments):
    check_env(make(**arguments))
    env = gym.make("DynRegions-v0", render_mode="rgb_array", **arguments)
    env.reset(seed=1)
    for _ in range(35):
        observation, *_ = env.step(env.action_space.sample())
    picture = env.render()
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert all(np.array_equal(twin.render(), picture) for twin in twins)
    assert len({trajectory(twin, observation) for twin in twins}) == 1
    assert len({trajectory(twin, twin.reset()[0]) for twin in twins}) == 1


@pytest.mark.parametrize(
    ("arguments", "checksum"),
    [
        ({}, "495c08e884a7fe02"),
        (CONFIGURATIONS[1], "e9451115b40b99e8"),
        (CONFIGURATIONS[5], "88a9d0dcc5116f7a"),
    ],
)
def test_v0_is_frozen(arguments, checksum):
    """Other dynamics, observations or default rewards need a new env id, not a new checksum."""
    env = make(**arguments)
    assert trajectory(env, env.reset(seed=1_000_000)[0]) == checksum


@pytest.mark.slow
def test_a_new_process_gives_the_same_day_without_loading_heavy_libraries():
    code = (
        "import sys, gymnasium as gym; env = gym.make('dynregion_env:DynRegions-v0'); "
        "env.reset(seed=5)\nprint(sum(env.step([1] * 12)[1] for _ in "
        "range(180)))\nprint(*{'torch', 'matplotlib', 'ray', 'pandas'} & set(sys.modules))"
    )
    assert float(python("-c", code)) == pytest.approx(
        -finish(make(), "always", seed=5)["cost"], abs=1e-9
    )


@pytest.mark.slow
def test_it_runs_where_no_cache_is_writable_and_says_that_it_compiles(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path / "file" / "cache"))
    code = "import dynregion_env as d; print(d.DynRegionsEnv().regions.n_regions)\n"
    code += "from dynregion_env.machinery.jit import Kernel\n"
    code += "print(Kernel(lambda number: number + 1, 'a test').bind(10)())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "4\n11\n"
    assert "compiling" in done.stderr
    assert "DYNREGIONS_CACHE" in done.stderr


def test_resets_without_a_seed_give_new_days():
    env = make()
    assert len({finish(env, "static", seed)["cost"] for seed in (0, None, None, 2**80)}) == 4


def test_views_share_the_observations_memory():
    env = make()
    observation, _ = env.reset(seed=0)
    views = env.views(observation)
    assert np.shares_memory(views.pairs, observation)
    assert views.regions.shape == (4,)
    assert env.views(np.stack([observation] * 3)).pairs.shape == (3, 12)
    assert env.views(observation, scaled=False).city["minutes_left"] == pytest.approx(900, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_regions": 0}, "n_regions must be"),
        ({"n_regions": 2.5}, "whole number"),
        ({"n_regions": 117}, "only 116"),
        ({"n_regions": 10**9}, "1 to 500"),
        ({"epsilon": -1}, "epsilon"),
        ({"theta": float("nan")}, "theta"),
        ({"speed": 0}, "speed"),
        ({"day": "record"}, "did you mean 'recorded'"),
        ({"horizon": 1e12}, "horizon"),
        ({"epoch_minutes": 1e-6}, "epochs"),
        ({"lost_weight": "a lot"}, "lost_weight"),
        ({"regions": 4}, "did you mean 'n_regions'"),
        ({"instance": "synthetic-smal"}, "did you mean 'synthetic-small'"),
        ({"instance": 7}, "instance must be"),
        ({"render_mode": "ansi"}, "render_mode"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        dynregion_env.DynRegionsEnv(**arguments)


@pytest.mark.parametrize(
    "action", [[0] * 11, 1, [[0] * 12], [2] * 12, [0.5] * 12, np.full(12, -1, np.int8), ["0"] * 12]
)
def test_a_wrong_action_is_refused_and_changes_nothing(action):
    env = make()
    env.reset()
    with pytest.raises(InputError, match="The action must"):
        env.step(action)
    assert env.time == 0


def test_a_step_needs_a_running_day():
    env = make()
    with pytest.raises(ResetNeeded, match="before step"):
        env.step([0] * 12)
    finish(env)
    with pytest.raises(ResetNeeded, match="over"):
        env.step([0] * 12)


def test_paper_moves_start_and_end_at_most_one_support_for_each_region():
    env = PaperMoves(gym.make("DynRegions-v0"))
    env.action_space.seed(0)
    env.reset(seed=0)
    before = np.zeros(12)
    pairs = env.unwrapped.pairs
    changes = 0
    for _ in range(180):
        assert env.action_masks().reshape(2, 4, 4)[..., 1:].reshape(2, 12).tolist() == [
            list(before == 0),
            list(before == 1),
        ]
        now = env.unwrapped.views(env.step(env.action_space.sample())[0]).pairs["active"]
        for moved in (now > before, now < before):
            assert np.bincount(pairs[moved].ravel(), minlength=1).max() <= 1
        before, changes = now, changes + (now != before).sum()
    assert changes > 100


def test_paper_moves_drop_the_later_of_two_that_clash():
    env = PaperMoves(gym.make("DynRegions-v0"))
    env.reset(seed=0)
    # 0 and 2 both offer to 1; 3 ends what is off.
    observation, *_, info = env.step([1, 0, 2, 0, 0, 0, 0, 1])
    assert env.unwrapped.pairs[env.unwrapped.views(observation).pairs["active"] == 1].tolist() == [
        [0, 1]
    ]
    assert info["dropped_moves"] == 2
    with pytest.raises(InputError, match="whole numbers"):
        env.step([4] * 8)


def test_a_spec_with_a_scenario_survives_json():
    env = PaperMoves(
        gym.make("DynRegions-v0", scenario=dynregion_env.Scenario(surges=2, no_show_share=0.1))
    )
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert isinstance(again, PaperMoves)
    assert finish(again.unwrapped) == finish(env.unwrapped) != finish(make())


@pytest.mark.parametrize("make_env", [gym.make, gym.make_vec])
def test_an_unknown_keyword_gets_pythons_own_wording(make_env):
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
        make_env("DynRegions-v0", frameskip=1)
