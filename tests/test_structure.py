"""What the layout of the code promises."""

import dataclasses
import inspect
import os
import shutil

import pytest

import dynregion_env as dr
from dynregion_env.evaluation.options import EnvOptions
from dynregion_env.simulator.options import DEFAULTS
from dynregion_env.toolkit import Case
from tests.helpers import ROOT, python


@pytest.mark.parametrize(
    ("function", "its_own"),
    [
        (Case, ()),
        (dr.DynRegionsEnv, ()),
        (dr.DynRegionsVectorEnv, ()),
        (dr.PairwiseEnv, ()),
        (dr.PairwiseVectorEnv, ()),
        (dr.parallel_env, ()),
        (dr.bench, ("day",)),
        (dr.tune, ("day", "epsilon", "theta")),
    ],
)
def test_a_signature_and_its_docstring_show_each_option(function, its_own):
    parameters = inspect.signature(function).parameters
    for name in DEFAULTS.keys() - set(its_own):
        assert parameters[name].default == DEFAULTS[name]
        assert f"        {name}: " in function.__doc__


def test_the_flags_have_the_envs_defaults():
    for field in dataclasses.fields(EnvOptions):
        assert field.default == DEFAULTS[field.name] or field.name == "scenario"


def test_the_options_of_a_case_cannot_be_changed():
    with pytest.raises(TypeError):
        Case().day.options["theta"] = 0


NEW_OPTION = """    tip: Annotated[float, Declared(0, "What a diner adds.", number)]
    # terms.py declares these.
"""
USES_OF_IT = """
import inspect, pickle, pytest
import dynregion_env as dr
from dynregion_agents import Settings
from dynregion_env.cli.app import main
from dynregion_env.toolkit import Case, case_of

env = pickle.loads(pickle.dumps(dr.DynRegionsVectorEnv(tip=2)))
assert case_of(env).arguments()["tip"] == Settings(tip=2).record()["tip"] == 2
assert "tip" not in Case().arguments() | Settings().record()
assert "tip" in inspect.signature(dr.tune).parameters
with pytest.raises(dr.InputError, match="tip must be"):
    dr.bench(tip=-1)
main(["bench", "--help"])
"""


@pytest.mark.slow
def test_a_new_option_needs_one_declaration(tmp_path):
    package = shutil.copytree(ROOT / "dynregion_env", tmp_path / "dynregion_env")
    options = package / "simulator" / "options.py"
    options.write_text(options.read_text().replace("    # terms.py declares these.\n", NEW_OPTION))

    shown = python("-c", USES_OF_IT, env=os.environ | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path)
    assert "What a diner adds." in shown


TODAYS_WORK = """
import pickle, sys
import dynregion_env as dr

env = pickle.loads(pickle.dumps(dr.DynRegionsEnv()))
dr.make_policy("ppo-v3", env)
dr.make_policy("ppo", env, path=sys.argv[1])
ours = [name for name in sys.modules if name.startswith("dynregion_")]
print([name for name in ours if "._compat" in name or ".legacy" in name])
"""


@pytest.mark.slow
def test_todays_work_loads_no_code_for_earlier_releases():
    weights = ROOT / "agents" / "dynregion_agents" / "v2" / "ppo-v3.safetensors"
    assert python("-c", TODAYS_WORK, weights) == "[]\n"
