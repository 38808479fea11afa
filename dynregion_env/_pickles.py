"""Pickles that outlast a release: they name only a package's top level, and their state has a
version.
"""

import functools
import importlib
import sys
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

from dynregion_env._checks import InputError

Class = TypeVar("Class", bound=type)
Pickled: TypeAlias = dict[str, Any]  # an object's state

VERSION = 5  # the states of version 1 lack the field
_FIELD = "dynregions_version"


def top_level(cls: Class) -> Class:
    """Have pickles and specs find a class in its package's `__init__`, wherever its module lives.

    Args:
        cls: The class to decorate. That `__init__` must import it.

    Returns:
        The same class.
    """
    if "." in cls.__module__:
        first_line = vars(cls).get("__firstlineno__")
        cls.__module__ = _PackageName(cls.__module__)
        if first_line is not None:  # Python 3.13 finds the source by it, and has just deleted it
            cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
    return cls


class _PackageName(str):
    """It reads as a module's package, and as a key of `sys.modules` it finds the module itself.

    pickle and Gymnasium's specs write down a class's `__module__`, and `inspect` looks it up to
    find the source. A `__reduce__` would serve for objects, but users also store our classes.
    """

    _module: str

    def __new__(cls, module: str) -> Self:
        package, _, _ = module.partition(".")
        name = super().__new__(cls, package)
        name._module = module
        return name

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self._module)

    def __hash__(self) -> int:
        return hash(self._module)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


class Versioned:
    """A base class whose pickles carry a version, so that a later release can upgrade them.

    A state may hold plain values, arrays, libraries' objects and `top_level` classes. To leave out
    what can be made again, name it in `_derived` and make it in `_derive`; or override `_state` and
    `_restore`.
    """

    _derived: ClassVar[tuple[str, ...]] = ()

    def __getstate__(self) -> Pickled:
        return {_FIELD: VERSION, **self._state()}

    def __setstate__(self, stored: Pickled) -> None:
        state = dict(stored)
        version = state.pop(_FIELD, 1)
        if version > VERSION:
            raise InputError(
                f"This pickled {type(self).__name__} is from a newer release; upgrade "
                "dynregion-env."
            )
        if version < VERSION:
            from dynregion_env._compat.pickles import upgraded

            state = upgraded(self, state, version)
        self._restore(state, version)

    def _state(self) -> Pickled:
        return {name: value for name, value in vars(self).items() if name not in self._derived}

    def _restore(self, state: Pickled, version: int) -> None:
        vars(self).update(state)
        if self._derived:
            self._derive()

    def _derive(self) -> None:
        """Make the attributes in `_derived`, unless they are made on first use."""


def forward(moved: Mapping[str, Collection[str]], to: str) -> None:
    """Let old pickles find these names of these modules, in one that is imported only then."""

    def look_up(module: str, name: str) -> object:
        if name not in moved[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(to), name)

    for module in moved:
        stand_in = sys.modules.setdefault(module, ModuleType(module))
        vars(stand_in)["__getattr__"] = functools.partial(look_up, module)


top_level(InputError)
