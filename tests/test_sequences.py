"""Any sequence that is no string passes for a list, as those of Hydra's configurations must."""

from collections.abc import Sequence

import gymnasium as gym
import numpy as np
import pytest

from dynregion_agents import Settings
from dynregion_env import FlatInfo, InputError, bench, make_policy, suite, synthetic_city, tune


class Listed(Sequence):
    """Neither a list nor a tuple."""

    def __init__(self, *items):
        self._items = items

    def __getitem__(self, index):
        return self._items[index]

    def __len__(self):
        return len(self._items)


def test_bench_and_tune_take_sequences():
    days = bench(
        Listed("synthetic-small"),
        Listed("static"),
        n_regions=Listed(2, 3),
        wrappers={"static": Listed(FlatInfo)},
        days=1,
    )
    assert days["n_regions"].tolist() == [2, 3]
    settings = tune(epsilon=Listed(10, 15), theta=Listed(0), threshold=Listed(1.8), days=1)
    assert settings["epsilon"].tolist() == [10, 15]


@pytest.mark.slow
def test_the_suite_takes_a_sequence_of_runs():
    scores = suite({"mine": Listed("static", "static")}, days=1, jobs=1)
    assert scores["runs"].tolist() == [2]


def test_envs_and_policies_take_sequences():
    envs = gym.make_vec("DynRegions-v0", 2, observation="previews")
    observations, _ = envs.reset(seed=Listed(4, 5))
    assert np.array_equal(observations, envs.reset(seed=4)[0])
    observations = envs.step(Listed(Listed(*[0] * 12), Listed(*[1] * 12)))[0]
    policy = make_policy("ppo-v2", envs)
    assert np.array_equal(policy(Listed(*observations)), policy(observations))
    assert envs.forecast(2, Listed(1, 1), row=0).num_envs == 2


def test_cities_and_settings_take_sequences():
    assert synthetic_city("core", 1, n_orders=30, traits=Listed("vehicles")).name.endswith(
        "+vehicles"
    )
    assert Settings(regions=Listed(2, 3)).record() == Settings(regions=[2, 3]).record()


def test_text_is_no_list():
    with pytest.raises(InputError, match="must be a list"):
        bench(policies="static", wrappers={"static": "FlatInfo"})
