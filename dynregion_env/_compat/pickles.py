"""Pickles of earlier releases: the inner names that they hold, and the way to today's states."""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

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


# Up to version 2, each term of the cost had a field of its own in the clock.
_COST_FIELDS = ("wait_cost", "lost_cost", "outside_cost", "ftl_cost", "ftmax_cost")


def upgraded(owner: object, state: dict[str, Any], version: int) -> dict[str, Any]:
    """The state of one of our objects, as this release would have stored it."""
    if version < 2:
        state = {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in state.items()}
    if version < 3:
        for cls in type(owner).__mro__:
            if cls.__module__.startswith("dynregion_") and cls.__name__ in _TO_VERSION_3:
                _TO_VERSION_3[cls.__name__](state)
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


def _upgrade_case(state: dict[str, Any]) -> None:
    if "turn" in state:
        state["day_index"] = state.pop("turn")
        return
    rules = state.pop("rules")
    state["parameters"] = vars(rules) if isinstance(rules, _Rules) else rules


def _upgrade_env(state: dict[str, Any]) -> None:
    """It held what its Simulation holds now."""
    max_orders = state.pop("_max_orders", None)
    observation = "previews" if state.pop("_has_previews", False) else "features"
    batch = state.pop("_batch")
    arrays = _upgraded_arrays(batch["days"])
    own = {
        "case": state.pop("_case"),
        "observation": "entities" if max_orders else observation,
        "max_orders": max_orders,
        "batch": arrays,
        "n_threads": batch["n_threads"],
        "is_started": state.pop("_started"),
        "is_running": state.pop("_running", False),
        "n_resets": state.pop("_resets", 0),
        "was_read": state.pop("_was_read", False),
        "was_foreseen": state.pop("_was_foreseen", False),
    }
    final_clock = state.pop("_final_clock", None)

    simulation = object.__new__(sys.modules["dynregion_env"].Simulation)
    simulation._restore(own, version=3)
    simulation.final_clock = simulation.batch.states.clock.copy()
    if final_clock is not None:
        stored = _upgraded_clock(final_clock)
        for name in stored.dtype.names:
            if name != "costs":
                simulation.final_clock[name] = stored[name]
    state["_simulation"] = simulation


def _upgrade_forecast(state: dict[str, Any]) -> None:
    state["_origin"] = state["_origin"]._simulation


def _upgrade_present(state: dict[str, Any]) -> None:
    state["_rows"] = state.pop("_days")


_TO_VERSION_3 = {
    "Case": _upgrade_case,
    "BaseEnv": _upgrade_env,
    "Forecast": _upgrade_forecast,
    "Present": _upgrade_present,
}


def _upgraded_arrays(arrays: dict[str, Any]) -> dict[str, Any]:
    upgraded_arrays = arrays | {"clock": _upgraded_clock(arrays["clock"])}
    if "rows" in arrays:  # of a city of many days
        upgraded_arrays["rows"] = [(index, _upgraded_arrays(own)) for index, own in arrays["rows"]]
    return upgraded_arrays


def _upgraded_clock(clock: Any) -> Any:
    kept = [name for name in clock.dtype.names if name not in _COST_FIELDS]
    fields = [(name, clock.dtype[name]) for name in kept]
    upgraded_clock = np.zeros(
        clock.shape, [*fields, ("costs", "f8", len(_COST_FIELDS)), ("builtin_cost", "f8")]
    )
    upgraded_clock["builtin_cost"] = clock["cost"]
    for name in kept:
        upgraded_clock[name] = clock[name]
    for term, name in enumerate(_COST_FIELDS):
        if name in clock.dtype.names:
            upgraded_clock["costs"][..., term] = clock[name]
    return upgraded_clock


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
