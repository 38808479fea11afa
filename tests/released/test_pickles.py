"""Today's pickles and specs do not depend on where our modules live."""

import importlib
import inspect
import io
import pickle
import pkgutil

import gymnasium as gym
import pytest

import dynregion_agents
import dynregion_baselines
import dynregion_env as dr
from dynregion_agents import Settings
from dynregion_env import _pickles
from tests.helpers import finish, make


class Spy(pickle.Unpickler):
    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


def test_a_pickle_names_only_our_packages_top_levels():
    env = dr.PaperMoves(gym.make("DynRegions-v0", scenario=dr.Scenario(surges=1)))
    envs = dr.DynRegionsVectorEnv(2)
    views = envs.views(envs.reset()[0])
    plain = make()
    policies = [
        dr.make_policy(name, plain)
        for name in (
            "static",
            "always",
            "random",
            "opc",
            "rule",
            "ppo",
            "ppo-v1",
            "planner:futures=0",
            "hindsight:passes=1",
        )
    ]
    for policy in policies:
        finish(plain, policy)
    env.reset()
    policies += [
        envs.forecast(row=0),
        dr.FlatInfo(dr.PaperMoves(envs)),
        dr.BoxActions(make(observation="entities")),
    ]
    spy = Spy(
        io.BytesIO(
            pickle.dumps(
                [env, envs, views, policies, Settings(), dr.InputError(), dr.PolicyError()]
            )
        )
    )
    spy.modules = set()
    spy.load()
    assert {module for module in spy.modules if "dynregion" in module} == {
        "dynregion_env",
        "dynregion_baselines",
        "dynregion_agents",
    }
    assert env.spec.additional_wrappers[0].entry_point == "dynregion_env:PaperMoves"


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_class_is_pickled_by_its_package_and_still_has_its_source(protocol):
    for cls in (dr.DynRegionsEnv, dr.FlatInfo.Vector, dr.Scenario, dr.PolicyError, Settings):
        spy = Spy(io.BytesIO(pickle.dumps(cls, protocol)))
        spy.modules = set()
        assert spy.load() is cls
        assert not any("." in module for module in spy.modules)
        assert f"class {cls.__name__}(" in inspect.getsource(cls)


def test_each_class_that_pickles_name_is_in_its_package():
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")
    n_found = 0
    for package in (dr, dynregion_agents, dynregion_baselines):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if module.name.endswith("__main__"):
                continue
            for value in vars(importlib.import_module(module.name)).values():
                if inspect.isclass(value) and value.__module__ == package.__name__:
                    assert getattr(package, value.__name__) is value
                    n_found += 1
    assert n_found > 50


@pytest.mark.parametrize(
    "build", [make, dr.Scenario, dr.synthetic_city, lambda: dr.make_policy("opc", make())]
)
def test_a_newer_releases_pickle_is_refused(build, monkeypatch):
    stored = pickle.dumps(build())
    monkeypatch.setattr(_pickles, "VERSION", _pickles.VERSION - 1)
    with pytest.raises(dr.InputError, match="newer release"):
        pickle.loads(stored)
