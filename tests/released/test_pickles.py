"""Today's pickles and specs do not depend on where our modules live."""

import io
import pickle

import gymnasium as gym
import pytest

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


@pytest.mark.parametrize(
    "build", [make, dr.Scenario, dr.synthetic_city, lambda: dr.make_policy("opc", make())]
)
def test_a_newer_releases_pickle_is_refused(build, monkeypatch):
    stored = pickle.dumps(build())
    monkeypatch.setattr(_pickles, "VERSION", _pickles.VERSION - 1)
    with pytest.raises(dr.InputError, match="newer release"):
        pickle.loads(stored)
