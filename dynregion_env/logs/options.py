"""The import's options. Those of the command have the same names, with hyphens."""

import os
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field

from dynregion_env._checks import InputError, number, suggestion

DATE_ORDERS = ("day-first", "month-first")
TIME_UNITS = ("minutes", "seconds", "hours", "hhmm")
COORDINATES = ("degrees", "microdegrees", "metres")
PROFILES = ("bicycle", "car")
FLEETS = ("table", "infer", "generate")


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    date: object = None
    each_day: bool = False
    calibrate: bool = False
    timezone: str | None = None
    utc: bool = False
    coordinates: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    day_start: float | None = None  # an hour
    preparation: float | None = None
    merge_radius: float = 0
    fleet: str | None = None
    orders_per_hour: float | None = None
    skip_bad_rows: bool = False
    travel_times: str | os.PathLike[str] | None = None
    roads: str | os.PathLike[str] | None = None
    road_profile: str | None = None
    vehicle_speed: Mapping[str, float] = field(default_factory=dict)
    speed: float = 320
    pickup_service: float = 4
    dropoff_service: float = 4

    def __post_init__(self) -> None:
        choices = {
            "date_order": DATE_ORDERS,
            "time_unit": TIME_UNITS,
            "fleet": FLEETS,
            "coordinates": COORDINATES,
        }
        for name, known in (choices | {"road_profile": PROFILES}).items():
            if getattr(self, name) not in (None, *known):
                raise InputError(
                    f"{name} must be one of {', '.join(known)}, not {getattr(self, name)!r}."
                )
        for name, high in (("day_start", 23.99), ("preparation", 1440), ("merge_radius", 5000)):
            number(name, getattr(self, name) or 0, high=high)
        number("speed", self.speed, above=True)
        if self.orders_per_hour is not None:
            number("orders_per_hour", self.orders_per_hour, 0.05, 100)
            if self.fleet not in (None, "generate"):
                raise InputError("--orders-per-hour is for --fleet generate.")
            object.__setattr__(self, "fleet", "generate")
        if self.each_day and self.date is not None:
            raise InputError("Give either --date or --each-day.")
        if self.calibrate and not self.each_day:
            raise InputError(
                "--calibrate fits on the earlier days and judges on the later, so it needs "
                "--each-day."
            )
        for vehicle, speed in self.vehicle_speed.items():
            number(f"The speed of {vehicle!r}", speed, above=True)
        if self.roads is not None and (
            self.travel_times is not None or self.coordinates == "metres"
        ):
            raise InputError(
                "--roads needs coordinates in degrees, and takes the place of --travel-times."
            )
        if self.road_profile is not None and self.roads is None:
            raise InputError("--road-profile is for --roads.")
        if self.utc and self.timezone is None:
            raise InputError("--utc needs the city's own zone too, as in --timezone Europe/Vienna.")
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            hint = suggestion(str(self.timezone), zoneinfo.available_timezones())
            raise InputError(
                f"--timezone takes a name such as Europe/Vienna, not {self.timezone!r}{hint}."
            )
