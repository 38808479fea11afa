"""What help() and an editor show: every public name is typed and explained, and its
examples run.
"""

import doctest
import importlib
import inspect
import re

import pytest

from tests.released.surface import PACKAGES

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("dynregion_")


def members_of(cls):
    """Our own public methods and properties.

    One that only overrides another has that one's words.
    """
    for name in dir(cls):
        owners = [owner for owner in cls.__mro__ if name in vars(owner)]
        if name.startswith("_") or not owners:
            continue
        member = vars(owners[0])[name]
        function = (
            getattr(member, "fget", None)
            or getattr(member, "func", None)
            or getattr(member, "__func__", member)
        )
        if (
            inspect.isfunction(function)
            and is_ours(function)
            and (len(owners) == 1 or function.__doc__)
        ):
            yield name, function


def public_things():
    things = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            if is_ours(value) and (inspect.isclass(value) or inspect.isfunction(value)):
                things[name] = value
            if is_ours(value) and inspect.isclass(value):
                for member, function in members_of(value):
                    things.setdefault(function.__qualname__ or member, function)
    return things


THINGS = public_things()
MAIN = [
    "DynRegionsEnv",
    "DynRegionsVectorEnv",
    "Instance",
    "Scenario",
    "bench",
    "tune",
    "suite",
    "import_logs",
]


def parameters_of(thing):
    if (inspect.isclass(thing) and issubclass(thing, Exception)) or getattr(
        thing, "_is_protocol", False
    ):
        return []
    has_own_init = inspect.isclass(thing) and is_ours(thing.__init__)
    parameters = inspect.signature(thing.__init__ if has_own_init else thing).parameters.values()
    return [own for own in parameters if own.name not in ("self", "cls") and own.name[0] != "_"]


@pytest.mark.parametrize("name", THINGS)
def test_a_public_name_explains_each_parameter_and_its_result(name):
    thing = THINGS[name]
    text = thing.__doc__
    assert text
    explained = re.findall(r"^ +\*{0,2}(\w+): ", text, re.MULTILINE)
    for parameter in parameters_of(thing):
        assert parameter.annotation is not parameter.empty, parameter.name
        assert parameter.name in explained
    if (
        inspect.isfunction(thing)
        and parameters_of(thing)
        and thing.__annotations__["return"] is not None
    ):
        assert "Returns:" in text or "Yields:" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name, thing in THINGS.items() if ">>>" in (thing.__doc__ or "")]
)
def test_an_example_runs(name):
    thing = THINGS[name]
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_main_names_have_an_example():
    assert all(">>>" in THINGS[name].__doc__ for name in MAIN)


@pytest.mark.parametrize("package", PACKAGES)
def test_dir_lists_every_public_name(package):
    module = importlib.import_module(package)
    assert set(module.__all__) <= set(dir(module))
