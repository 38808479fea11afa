"""The inner names that the pickles and specs of release 0.1.0 hold, and what stands for them now."""

import sys
from types import ModuleType
from typing import Any


def _simulator(city: Any, days: Any, n_threads: int) -> dict[str, Any]:
    return {"days": days._asdict(), "n_threads": n_threads}


def install() -> None:
    """A module that has moved gets a stand-in."""
    names = {"simulator.simulator:_restore": _simulator}
    for place, value in names.items():
        module, name = f"dynregion_env.{place}".split(":")
        vars(sys.modules.setdefault(module, ModuleType(module)))[name] = value
