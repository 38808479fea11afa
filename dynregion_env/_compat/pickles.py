"""The way from the pickled states of earlier releases to today's."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

# Version 1 is release 0.1.0.
_PACKAGES = ("dynregion_env", "dynregion_baselines", "dynregion_agents")
_RENAMED_ATTRIBUTES = {"_problem": "_case", "_simulator": "_batch"}

# Up to version 2, each term of the cost had a field of its own in the clock.
_COST_FIELDS = ("wait_cost", "lost_cost", "outside_cost", "ftl_cost", "ftmax_cost")


def upgraded(owner: object, state: dict[str, Any], version: int) -> dict[str, Any]:
    """The state of one of our objects, as this release would have stored it."""
    if version < 2:
        state = {_RENAMED_ATTRIBUTES.get(name, name): value for name, value in state.items()}
    classes = [
        cls.__name__ for cls in type(owner).__mro__ if cls.__module__.partition(".")[0] in _PACKAGES
    ]
    for target, upgrades in _UPGRADES.items():
        for name in classes:
            if version < target and name in upgrades:
                upgrades[name](state)
    return state


def _upgrade_case(state: dict[str, Any]) -> None:
    if "turn" in state:
        state["day_index"] = state.pop("turn")
        return
    rules = state.pop("rules")
    state["parameters"] = rules if isinstance(rules, dict) else vars(rules)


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
        "final_clock": _upgraded_clock(state.pop("_final_clock", batch["days"]["clock"])),
    }
    state["_simulation"] = object.__new__(sys.modules["dynregion_env"].Simulation)
    state["_simulation"].__setstate__(own | {"dynregions_version": 3})


def _upgrade_forecast(state: dict[str, Any]) -> None:
    state["_origin"] = state["_origin"]._simulation


def _upgrade_present(state: dict[str, Any]) -> None:
    state["_rows"] = state.pop("_days")


def _gather_options(state: dict[str, Any]) -> None:
    """A day of a city of many was stored as its place in the whole city's Case."""
    if "whole" in state:
        whole = state.pop("whole")
        state.update(whole._state() | state)
        return
    state["options"] = state.pop("parameters") | {"epsilon": state.pop("epsilon")}
    state.setdefault("objective", None)
    state["day_index"] = None


def _list_sections(state: dict[str, Any]) -> None:
    """The status was called the clock."""
    del state["is_running"]
    batch = state.pop("batch")
    state["n_envs"] = len(batch["clock"])
    state["final_status"] = state.pop("final_clock")
    sections = batch.get("rows", [(None, batch)])
    state["sections"] = [(index, own | {"status": own["clock"]}) for index, own in sections]


def _list_cases(state: dict[str, Any]) -> None:
    if "case" in state:
        state["cases"] = [state.pop("case")]
        state["case_indices"] = [0] * state["n_envs"]
        state["final_progress"] = state["final_status"]


def _rename_interviews(state: dict[str, Any]) -> None:
    state["_simulation"] = state.pop("_interviews")


def _join_places(state: dict[str, Any]) -> None:
    """Each env had a batch of its own, and its seed stood beside its progress too."""
    places = [place for _, place in sorted(state.pop("places").items())]
    kept = ["steps", "reward", "total_reward", "over"]
    state.update(
        observation="features",
        max_orders=None,
        question="question",
        gain=None,
        shuffle=False,
        n_resets=0,
        was_read=False,
        was_foreseen=False,
        case_indices=[place["case_index"] for place in places] or [0] * state["n_envs"],
        sections=[section for place in places for section in place["sections"]],
        pairs=[place["pair"] for place in places],
        supports=[place["supports"] for place in places],
        progress=state["_progress"][kept],
        final_progress=state["_before_restart"][kept],
        final_status=state["_last_status"],
    )


# By the version that they lead to, and the class.
_UPGRADES: dict[int, dict[str, Callable[[dict[str, Any]], None]]] = {
    3: {
        "Case": _upgrade_case,
        "BaseEnv": _upgrade_env,
        "Forecast": _upgrade_forecast,
        "Present": _upgrade_present,
    },
    4: {"Case": _gather_options, "Simulation": _list_sections},
    5: {
        "Simulation": _list_cases,
        "PairwiseBase": _rename_interviews,
        "PairwiseSimulation": _join_places,
    },
}


def _upgraded_arrays(arrays: dict[str, Any]) -> dict[str, Any]:
    upgraded_arrays = arrays | {"clock": _upgraded_clock(arrays["clock"])}
    if "rows" in arrays:  # of a city of many days
        upgraded_arrays["rows"] = [(index, _upgraded_arrays(own)) for index, own in arrays["rows"]]
    return upgraded_arrays


def _upgraded_clock(clock: Any) -> np.ndarray:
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
