"""The parameters of a simulation, other than the city and its regions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from dynregion_env._checks import InputError, number, suggestion, whole_number
from dynregion_env.instance.blueprints import LAST_PLACEMENT, LONGEST_PREPARATION
from dynregion_env.instance.instance import MAX_MINUTES, PREORDER_MINUTES, Instance
from dynregion_env.instance.published import has_mdrplib_orders
from dynregion_env.simulator.cost import DEFAULT_WEIGHTS
from dynregion_env.simulator.scenario import Scenario

PAPER_HORIZON = 900.0
MAX_HORIZON = 2 * MAX_MINUTES
MAX_EPOCHS = 100_000
MAX_BUNDLE = 10


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Checks itself. Comments give the paper's symbols."""

    theta: float  # the terminal period
    day_kind: str  # the env's argument `day`
    epoch_minutes: float  # f
    horizon: float | None  # T; None follows the instance
    weights: Mapping[str, float]  # of the cost's terms, by their arguments' names
    scenario: Scenario
    dispatch: str = "paper"
    max_bundle: int = 1

    def __post_init__(self) -> None:
        number("theta", self.theta)
        number("epoch_minutes", self.epoch_minutes, high=MAX_HORIZON, above=True)
        if self.horizon is not None:
            number("horizon", self.horizon, high=MAX_HORIZON, above=True)
        _require_either("day", self.day_kind, "sampled", "recorded")
        _require_either("dispatch", self.dispatch, "paper", "early")
        whole_number("max_bundle", self.max_bundle, 1, MAX_BUNDLE)
        for name, weight in self.weights.items():
            number(name, weight)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """From the env's arguments, by their names. Others are ignored."""
        plain = {
            field.name: arguments[field.name] for field in fields(cls) if field.name in arguments
        }
        weights = {name: arguments.get(name, default) for name, default in DEFAULT_WEIGHTS.items()}
        return cls(day_kind=arguments["day"], weights=weights, **plain)

    def as_arguments(self) -> dict[str, Any]:
        """What `from_arguments` reads back."""
        return {
            "theta": self.theta,
            "day": self.day_kind,
            "epoch_minutes": self.epoch_minutes,
            "horizon": self.horizon,
            **self.weights,
            "scenario": self.scenario,
            "dispatch": self.dispatch,
            "max_bundle": self.max_bundle,
        }

    def day_length(self, instance: Instance) -> tuple[float, int]:
        """The horizon in minutes, and the number of epochs."""
        horizon = self.horizon or max(_needed_minutes(day) for day in instance.days or [instance])
        epochs = horizon / self.epoch_minutes
        if epochs > MAX_EPOCHS:
            raise InputError(
                f"A day has at most {MAX_EPOCHS:,} epochs, but {horizon:g} minutes at "
                f"epoch_minutes={self.epoch_minutes:g} make {epochs:,.0f}."
            )
        n_epochs = max(1, math.ceil(epochs - 1e-9))
        if self.horizon is None and horizon > PAPER_HORIZON:
            horizon = n_epochs * self.epoch_minutes
        return float(horizon), n_epochs


def _require_either(name: str, value: object, first: str, second: str) -> None:
    if not isinstance(value, str) or value not in (first, second):
        hint = suggestion(str(value), (first, second))
        raise InputError(f"{name} must be {first!r} or {second!r}, not {value!r}{hint}.")


def _needed_minutes(instance: Instance) -> float:
    """A preorder that would leave too little time counts from when it is ready.

    The horizons of mdrplib's and the generated cities are published, and stay.
    """
    last_placement = float(instance.placement_time.max(initial=0))
    horizon = max(PAPER_HORIZON, last_placement + instance.max_ctd)

    preparation = instance.ready_time - instance.placement_time
    is_early = instance.placement_time <= LAST_PLACEMENT
    may_be_generated = is_early & (preparation <= LONGEST_PREPARATION)
    is_preorder = (preparation > PREORDER_MINUTES) & ~may_be_generated
    last_ready = float(instance.ready_time[is_preorder].max(initial=0))

    if last_ready + instance.max_ctd / 2 <= horizon or has_mdrplib_orders(instance):
        return horizon
    return last_ready + instance.max_ctd
