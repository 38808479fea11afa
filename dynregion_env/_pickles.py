"""Pickles that outlast a release: they name only a package's top level, and their state has a
version.
"""

from typing import Any, TypeVar

from dynregion_env._checks import InputError
from dynregion_env._compat.pickles import upgraded

Class = TypeVar("Class", bound=type)

VERSION = 3  # the states of version 1 lack the field
_FIELD = "dynregions_version"


def top_level(cls: Class) -> Class:
    """Have pickles and specs find a class in its package's `__init__`, wherever its module lives.

    Args:
        cls: The class to decorate. That `__init__` must import it.

    Returns:
        The same class.
    """
    cls.__module__ = cls.__module__.partition(".")[0]
    return cls


class Versioned:
    """A base class whose pickles carry a version, so that a later release can upgrade them.

    A state may hold plain values, arrays, libraries' objects and `top_level` classes. Override
    `_state` and `_restore` to leave out what can be made again.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {_FIELD: VERSION, **self._state()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        state = dict(stored)
        version = state.pop(_FIELD, 1)
        if version > VERSION:
            raise InputError(
                f"This pickled {type(self).__name__} is from a newer release; upgrade "
                "dynregion-env."
            )
        self._restore(upgraded(self, state, version), version)

    def _state(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)


top_level(InputError)
