"""Days that depart from the plan."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from dynregion_env._checks import InputError, number, suggestion, whole_number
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
}


@top_level
@dataclass(frozen=True, kw_only=True)
class Scenario(Versioned):
    """Shocks to a day, all off by default.

    The seed draws them, so every policy meets the same ones.

    The rates are assumptions, and are not fitted to data. docs/scenarios.md has the details.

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

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            check = whole_number if name == "surges" else number
            object.__setattr__(self, name, check(name, value, 0, _LIMITS.get(name, 1)))

    @classmethod
    def named(cls, spec: str) -> Self:
        """Get a preset.

        Args:
            spec: "none", "busy", "surge", "no-shows", "unrestricted", "declines" or "bad-day".
                Changes may follow, as in "surge:surges=6,no_show_share=0.1".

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


_DECLINES = Scenario(decline_rate=0.05, decline_per_minute=0.01, decline_outside=0.15)
PRESETS = {
    "none": Scenario(),
    "busy": Scenario(demand_scale=1.2),
    "surge": Scenario(surges=3),
    "no-shows": Scenario(no_show_share=0.15),
    "unrestricted": Scenario(unrestricted_share=0.2),
    "declines": _DECLINES,
    "bad-day": dataclasses.replace(_DECLINES, surges=2, no_show_share=0.1),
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
