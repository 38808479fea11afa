"""The modules that the pickles of earlier releases name, and which have moved since."""

import sys
from types import ModuleType
from typing import Any

_PACKAGE = "dynregion_agents"

# What the pickles take from each. All of it is now at the package's top level.
_MOVED = {
    "adapter": ("Sb3VecEnv",),
    "layout": ("Layout",),
    "mixed": ("MixedVecEnv",),
    "network": ("SharedNetwork", "SharedPolicy"),
    "policy": ("Actor", "PpoPolicy"),
    "settings": ("Settings",),
}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MOVED[self.__name__.removeprefix(f"{_PACKAGE}.")]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules[_PACKAGE], name)


def install_stand_ins() -> None:
    for name in _MOVED:
        sys.modules[f"{_PACKAGE}.{name}"] = _StandIn(f"{_PACKAGE}.{name}")
