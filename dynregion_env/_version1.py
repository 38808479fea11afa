"""The inner names that the pickles and specs of release 0.1.0 hold, and what stands for them now."""

import sys
from types import ModuleType
from typing import Any

from dynregion_env.env.case import Case
from dynregion_env.observation.features import Views
from dynregion_env.wrappers.paper_moves import PaperMoves

_ARRAYS = ("clock", "orders", "waiting", "underway", "couriers", "roster", "slot_blocks", "crews", "supports")
_FIELDS = {"template": "source", "block": "courier", "next_stop": "next_restaurant", "home_stop": "home_restaurant"}


class _Days(tuple[Any, ...]):
    def __new__(cls, *arrays: Any) -> "_Days":
        return super().__new__(cls, arrays)


def _batch(city: Any, days: _Days, n_threads: int) -> dict[str, Any]:
    return {"days": dict(zip(_ARRAYS, map(_renamed, days), strict=False)), "n_threads": n_threads}


def _renamed(array: Any) -> Any:
    if array.dtype.names:
        array.dtype.names = [_FIELDS.get(name, name) for name in array.dtype.names]
    return array


def install() -> None:
    """A module that has moved gets a stand-in."""
    names = {
        "env.paper_moves:PaperMoves": PaperMoves,
        "env.problem:Problem": Case,
        "simulator.features:Views": Views,
        "simulator.simulator:_restore": _batch,
        "simulator.state:Days": _Days,
    }
    for place, value in names.items():
        module, name = f"dynregion_env.{place}".split(":")
        vars(sys.modules.setdefault(module, ModuleType(module)))[name] = value
