"""Pickles of earlier releases: the inner names that they hold, and the way to today's states."""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

# Version 1 is release 0.1.0.
_RENAMED_ATTRIBUTES = {"_problem": "_case", "_simulator": "_batch"}
_RENAMED_FIELDS = {
    "template": "source",
    "block": "courier",
    "next_stop": "next_restaurant",
    "home_stop": "home_restaurant",
}
_ARRAYS = (
    "clock",
    "orders",
    "waiting",
    "underway",
    "couriers",
    "roster",
    "slot_blocks",
    "crews",
    "supports",
)


def upgraded(owner: object, state: dict[str, Any], version: int) -> dict[str, Any]:
    """The state of one of our objects, as this release would have stored it."""
    if version < 2:
        state = {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in state.items()}
        if isinstance(state.get("rules"), _Rules):
            state["rules"] = vars(state["rules"])
    return state


def install_stand_ins(package: ModuleType) -> None:
    """Let the inner names in the pickles and specs of version 1 be found."""
    stand_ins = {
        ("env.paper_moves", "PaperMoves"): package.PaperMoves,
        ("env.problem", "Problem"): package.Case,
        ("simulator.features", "Views"): package.Views,
        ("simulator.rules", "Rules"): _Rules,
        ("simulator.simulator", "_restore"): _batch,
        ("simulator.state", "Days"): _Days,
    }
    for (place, name), value in stand_ins.items():
        module_name = f"{package.__name__}.{place}"
        module = sys.modules.setdefault(module_name, ModuleType(module_name))
        setattr(module, name, value)


class _Rules(SimpleNamespace):
    pass


class _Days(tuple[Any, ...]):
    def __new__(cls, *arrays: Any) -> "_Days":
        return super().__new__(cls, arrays)


def _batch(city: Any, days: _Days, n_threads: int) -> dict[str, Any]:
    for array in days:
        if array.dtype.names:
            array.dtype.names = [_RENAMED_FIELDS.get(name, name) for name in array.dtype.names]
    return {"days": dict(zip(_ARRAYS, days, strict=False)), "n_threads": n_threads}
