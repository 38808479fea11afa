"""The settings of a simulation, other than the city and its regions."""

import math
from dataclasses import dataclass, fields

from dynregion_env._checks import InputError, number, suggestion, whole_number
from dynregion_env.instance.instance import MAX_MINUTES, Instance
from dynregion_env.instance.published import has_mdrplib_orders
from dynregion_env.instance.recipes import LAST_PLACEMENT, LONGEST_PREPARATION
from dynregion_env.simulator.scenario import Scenario

PAPER_HORIZON = 900.0
MAX_HORIZON = 2 * MAX_MINUTES
PREORDER_MINUTES = 60.0  # an order that is ready later than this was placed in advance
MAX_EPOCHS = 100_000
MAX_BUNDLE = 10
CHOICES = {"day": ("sampled", "recorded"), "dispatch": ("paper", "early")}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Checks itself. Comments give the paper's symbols."""

    theta: float  # the terminal period
    day: str
    epoch_minutes: float  # f
    horizon: float | None  # T; None follows the instance
    wait_weight: float
    lost_weight: float
    outside_weight: float
    ftl_weight: float
    ftmax_weight: float
    scenario: Scenario
    dispatch: str = "paper"
    max_bundle: int = 1

    def __post_init__(self) -> None:
        number("theta", self.theta)
        number("epoch_minutes", self.epoch_minutes, high=MAX_HORIZON, above=True)
        if self.horizon is not None:
            number("horizon", self.horizon, high=MAX_HORIZON, above=True)
        for name, (first, second) in CHOICES.items():
            if not isinstance(value := getattr(self, name), str) or value not in (first, second):
                hint = suggestion(str(value), (first, second))
                raise InputError(f"{name} must be {first!r} or {second!r}, not {value!r}{hint}.")
        whole_number("max_bundle", self.max_bundle, 1, MAX_BUNDLE)
        for field in fields(self):
            if field.name.endswith("_weight"):
                number(field.name, getattr(self, field.name))

    def day_length(self, instance: Instance) -> tuple[float, int]:
        """The horizon in minutes, and the number of epochs."""
        horizon = self.horizon or max(map(_needed_minutes, instance.days or [instance]))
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


def _needed_minutes(instance: Instance) -> float:
    """A preorder that would leave too little time counts from when it is ready. The published horizons stay."""
    horizon = max(PAPER_HORIZON, float(instance.placement_time.max(initial=0)) + instance.max_ctd)
    preparation = instance.ready_time - instance.placement_time
    may_be_generated = (instance.placement_time <= LAST_PLACEMENT) & (preparation <= LONGEST_PREPARATION)
    is_preorder = (preparation > PREORDER_MINUTES) & ~may_be_generated
    last_ready = float(instance.ready_time[is_preorder].max(initial=0))

    if last_ready + instance.max_ctd / 2 <= horizon or has_mdrplib_orders(instance):
        return horizon
    return last_ready + instance.max_ctd
