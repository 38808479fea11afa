"""Days that depart from the plan."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from dynregion_env._checks import InputError, is_sequence, number, suggestion, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env._specs import parse_parameters

_LIMITS = {  # all others are shares
    "demand_scale": 10,
    "surges": 50,
    "surge_strength": 20,
    "surge_minutes": 1440,
    "surge_metres": 1e8,
    "ready_error": 120,
    "demand_spread": 0.5,
    "patience_minutes": 1440,
}
MAX_HOURS = 168
_SPEED_FACTORS = (0.01, 100)  # the least and the most


@top_level
@dataclass(frozen=True, kw_only=True)
class Scenario(Versioned):
    """Shocks to a day, all off by default.

    The seed draws them, so every policy meets the same ones.

    The rates are assumptions, and are not fitted to data. docs/model.md has the details.

    Args:
        demand_scale: A factor on the whole day's orders.
        surges: How many there are in a day, each at a random place and time.
        surge_strength: A surge adds, on average, this multiple of the usual orders.
        surge_minutes: Its length.
        surge_metres: Its radius.
        no_show_share: Each courier's chance to miss the shift.
        unrestricted_share: Each courier's chance to serve any restaurant, in whatever region.
        decline_rate: The chance that a courier refuses an offer. The next two add to it.
        decline_per_minute: For each minute of the way to the pickup.
        decline_outside: For a pickup outside the base region.
        ready_error: The standard deviation of a kitchen's quoted ready time, in minutes.
        demand_spread: That of a day's scale of demand, as a share.
        leave_idle_rate: The chance in each minute that a courier leaves, once idle for too long.
        patience_minutes: How long that is.
        leave_far_rate: The chance that a courier leaves after a drop-off, for each minute between
            that door and the courier's start.
        hourly_speed: A factor on every speed, for each hour from minute 0. The last one holds on.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("DynRegions-v0", scenario=Scenario(surges=2, no_show_share=0.1))
        >>> Scenario.named("surge:surges=6").surges
        6
    """

    demand_scale: float = 1.0
    surges: int = 0
    surge_strength: float = 2.0
    surge_minutes: float = 60.0
    surge_metres: float = 1500.0
    no_show_share: float = 0.0
    unrestricted_share: float = 0.0
    decline_rate: float = 0.0
    decline_per_minute: float = 0.0
    decline_outside: float = 0.0
    ready_error: float = 0.0
    demand_spread: float = 0.0
    leave_idle_rate: float = 0.0
    patience_minutes: float = 15.0
    leave_far_rate: float = 0.0
    hourly_speed: Sequence[float] = ()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field.name, getattr(self, field.name)))

    @classmethod
    def named(cls, spec: str) -> Self:
        """Get a preset.

        Args:
            spec: "none", "busy", "surge", "no-shows", "unrestricted", "declines", "bad-day",
                "restless" or "rush-hours". Changes may follow, as in
                "surge:surges=6,no_show_share=0.1".

        Returns:
            The scenario.
        """
        name, _, rest = spec.partition(":")
        if name not in PRESETS:
            raise InputError(
                f"The scenario {name!r} is none of {', '.join(PRESETS)}{suggestion(name, PRESETS)}."
            )
        return cls(**_changed(PRESETS[name], parse_parameters(spec, rest)))

    def __str__(self) -> str:
        """Text that `named` reads back."""
        for name, preset in PRESETS.items():
            if self == preset:
                return name
        changed = (
            field.name
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        )
        return "none:" + ",".join(f"{name}={getattr(self, name)!r}" for name in changed)


def _checked(name: str, value: object) -> object:
    if name == "hourly_speed":
        return _speed_factors(value)
    check = whole_number if name == "surges" else number
    return check(name, value, 0, _LIMITS.get(name, 1))


def _speed_factors(given: object) -> tuple[float, ...]:
    factors = given.tolist() if isinstance(given, np.ndarray) else given
    if not is_sequence(factors):
        raise InputError(
            f"hourly_speed must list a factor for each hour, as in (1, 0.8, 1), not {given!r}."
        )
    if len(factors) > MAX_HOURS:
        raise InputError(f"hourly_speed has at most {MAX_HOURS} factors, not {len(factors)}.")
    return tuple(
        number(f"hourly_speed[{hour}], a positive factor,", factor, *_SPEED_FACTORS)
        for hour, factor in enumerate(factors)
    )


_DECLINES = Scenario(decline_rate=0.05, decline_per_minute=0.01, decline_outside=0.15)
PRESETS = {
    "none": Scenario(),
    "busy": Scenario(demand_scale=1.2),
    "surge": Scenario(surges=3),
    "no-shows": Scenario(no_show_share=0.15),
    "unrestricted": Scenario(unrestricted_share=0.2),
    "declines": _DECLINES,
    "bad-day": dataclasses.replace(_DECLINES, surges=2, no_show_share=0.1),
    "restless": Scenario(leave_idle_rate=0.01, leave_far_rate=0.005),
    "rush-hours": Scenario(hourly_speed=(1, 1, 0.8, 0.8, 1, 1, 1, 1, 0.8, 0.8, 0.8, 1)),
}


ScenarioLike: TypeAlias = Scenario | Mapping[str, Any] | str | None


def _changed(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    fields = dataclasses.asdict(scenario)
    for unknown in changes.keys() - fields.keys():
        raise InputError(
            f"A scenario has no setting {unknown!r}{suggestion(str(unknown), fields)}."
        )
    return {**fields, **changes}


def scenario_from(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, Mapping):  # as a spec's JSON holds it
        return Scenario(**_changed(Scenario(), scenario))
    if scenario is None or isinstance(scenario, str):
        return Scenario.named("none" if scenario is None else scenario)
    if not isinstance(scenario, Scenario):
        raise InputError(
            "scenario must be a Scenario, a mapping of its fields, a preset's name or None, not "
            f"{scenario!r}."
        )
    return scenario


def changes_demand(scenario: Scenario) -> bool:
    return scenario.demand_scale != 1 or scenario.surges > 0 or scenario.demand_spread > 0


def changes_speed(scenario: Scenario) -> bool:
    return any(factor != 1 for factor in scenario.hourly_speed)


def lets_couriers_leave(scenario: Scenario) -> bool:
    return scenario.leave_idle_rate > 0 or scenario.leave_far_rate > 0
