"""An env takes a Case with other arguments, and its spec's JSON holds any city."""

import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dynregion_env import DynRegionsEnv, InputError, PairwiseEnv, load_instance, save_instance
from dynregion_env.env.base import simulation_of
from dynregion_env.toolkit import Case, training_cases
from examples.objectives import late
from tests.helpers import finish, random_city
from tests.pairwise.days import MANY_DAYS
from tests.released.surface import answered

CITY = random_city(0, n_orders=60)
STRIPS = {name: f"strip {row % 3}" for row, name in enumerate(CITY.restaurant_ids)}


@pytest.mark.parametrize(
    "own",
    [
        {"instance": CITY, "n_regions": 3, "theta": 0, "max_bundle": 2, "objective": late},
        {"instance": CITY, "partition": STRIPS, "epsilon": 8, "speed": 2},
        {"instance": MANY_DAYS, "n_regions": 3, "day": "recorded"},
    ],
)
@pytest.mark.parametrize(
    "given",
    [{"scenario": "restless", "ftl_weight": 1}, {"epsilon": 4}, {"speed": 3}, {"n_regions": 2}],
)
def test_an_envs_arguments_replace_those_of_its_case(own, given):
    joined = own | given
    if "n_regions" in given:
        joined.pop("partition", None)
    expected = DynRegionsEnv(**joined)
    for case in (Case(**own), pickle.loads(pickle.dumps(Case(**own)))):
        before = case.arguments()
        env = DynRegionsEnv(case, **given)
        assert simulation_of(env).case.arguments() == simulation_of(expected).case.arguments()
        assert np.array_equal(env.pairs, expected.pairs)
        np.testing.assert_equal(finish(env, "always"), finish(expected, "always"))
        assert case.arguments() == before


def test_the_arguments_hold_for_each_city_of_a_list():
    cities = [Case(CITY, n_regions=3, theta=0), "core-0-100", Case(MANY_DAYS, n_regions=2)]
    env = PairwiseEnv(cities, scenario="restless", ftl_weight=1)
    found = []
    for seed in range(3):
        env.reset(seed=seed)
        arguments = env.case.arguments()
        found.append([arguments[name] for name in ("scenario", "ftl_weight", "n_regions", "theta")])
    assert found == [["restless", 1, 3, 0], ["restless", 1, 4, 10], ["restless", 1, 2, 10]]


def remade(env):
    return gym.make(EnvSpec.from_json(env.spec.to_json()))


def assert_same_days(env, other):
    for own in (env, other):
        own.reset(seed=0)
    assert answered(env, 200) == answered(other, 200)


@pytest.mark.parametrize("env_id", ["DynRegions-v0", "DynRegionsPairwise-v0"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"instance": CITY, "partition": STRIPS, "objective": late, "epsilon": np.float32(9)},
        {"instance": Case(CITY, partition=STRIPS, scenario="rush-hours", objective=late)},
        {"instance": MANY_DAYS, "n_regions": 3},
        {"instance": Case(MANY_DAYS, n_regions=2, day="recorded"), "theta": 0},
        {"instance": Case("core-0-100+river+vehicles", speed=250, n_regions=3)},
    ],
    ids=["instance", "case", "many days", "case of many days", "streets"],
)
def test_a_specs_json_makes_the_same_env(env_id, arguments):
    env = gym.make(env_id, reward="scalar", **arguments)
    other = remade(env)
    assert simulation_of(other).case.arguments() == simulation_of(env).case.arguments()
    assert_same_days(env, other)
    assert other.spec.to_json() == pickle.loads(pickle.dumps(env)).spec.to_json()


@pytest.mark.slow
def test_a_spec_names_the_training_cities_and_holds_only_their_changes():
    env = gym.make("DynRegionsPairwise-v0", instance=training_cases(2, tight=0.5), shuffle=True)
    plain, tight = (own["city"] for own in json.loads(env.spec.to_json())["kwargs"]["instance"])
    assert set(plain) == {"like", "days"}
    assert "on_time" in tight
    assert "order_xy" not in tight
    assert_same_days(env, remade(env))


def test_a_spec_holds_a_folders_path(tmp_path):
    save_instance(CITY, tmp_path / "city")
    env = gym.make("DynRegions-v0", instance=tmp_path / "city")
    assert_same_days(env, remade(env))


def test_a_spec_that_cannot_give_the_same_env_is_refused():
    city = dataclasses.replace(load_instance("core-0-100"), speed=200)
    text = gym.make("DynRegions-v0", instance=city).spec.to_json()
    for old, new, message in (
        ('"dynregions_version": 1', '"dynregions_version": 2', "newer release"),
        ("core-0-100", "core-1-100", "not that of the spec's city"),
        ('"speed"', '"pace"', "damaged"),
    ):
        with pytest.raises(InputError, match=message):
            gym.make(EnvSpec.from_json(text.replace(old, new)))
    with pytest.raises(TypeError, match="no module has its name"):
        gym.make("DynRegions-v0", objective=lambda day: day.cost).spec.to_json()
