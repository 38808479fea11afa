"""The import's options. Those of the command have the same names, with hyphens."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from typer import Option

from dynregion_env._checks import InputError, number, one_of, suggestion

DATE_ORDERS = ("day-first", "month-first")
TIME_UNITS = ("minutes", "seconds", "hours", "hhmm")
DURATION_UNITS = ("minutes", "seconds", "hours")
COORDINATES = ("degrees", "microdegrees", "metres")
PROFILES = ("bicycle", "car")
FLEETS = ("table", "infer", "generate")
SKIPPED = "skipped_rows.csv"


@dataclass(frozen=True, kw_only=True)
class ImportFlags:
    """Those that are also flags of the command, as they are."""

    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day to import.")] = None
    each_day: Annotated[bool, Option("--each-day", help="Write all days, as one city.")] = False
    calibrate: Annotated[
        bool, Option("--calibrate", help="Fit the simulation to the delivered times.")
    ] = False
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The city's, such as Asia/Shanghai.")
    ] = None
    utc: Annotated[bool, Option("--utc", help="Times without a zone are UTC, and not local.")] = (
        False
    )
    coordinates: Annotated[str | None, Option(help=f"What they are: {', '.join(COORDINATES)}.")] = (
        None
    )
    day_start: Annotated[
        float | None, Option(metavar="HOUR", help="Earlier orders belong to the day before.")
    ] = None
    date_order: Annotated[
        str | None, Option(help=f"For 01/02/2024: {' or '.join(DATE_ORDERS)}.")
    ] = None
    time_unit: Annotated[
        str | None, Option(help=f"For times as numbers: {', '.join(TIME_UNITS)}.")
    ] = None
    duration_unit: Annotated[
        str | None, Option(help=f"For durations as numbers: {', '.join(DURATION_UNITS)}.")
    ] = None
    preparation: Annotated[
        float | None, Option(metavar="MINUTES", help="For orders without a ready time.")
    ] = None
    merge_radius: Annotated[
        float, Option(metavar="METRES", help="Pickups so near are one restaurant.")
    ] = 0
    fleet: Annotated[
        str | None, Option(help=f"{', '.join(FLEETS)}.", show_default="the first that is possible")
    ] = None
    orders_per_hour: Annotated[
        float | None, Option(help="Generate a fleet with so many for a courier hour.")
    ] = None
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help=f"Drop them, and list them in {SKIPPED}.")
    ] = False
    travel_times: Annotated[
        Path | None, Option(metavar="FILE", help="from_lat, from_lng, to_lat, to_lng, minutes.")
    ] = None
    roads: Annotated[
        Path | None, Option(metavar="FILE.osm.pbf", help="Route on this OpenStreetMap extract.")
    ] = None
    road_profile: Annotated[
        str | None, Option(help=f"{' or '.join(PROFILES)}.", show_default=PROFILES[0])
    ] = None
    speed: Annotated[
        float, Option(help="Metres per minute, in a straight line or on the roads.")
    ] = 320
    pickup_service: Annotated[float, Option(help="Minutes at a restaurant, in total.")] = 4
    dropoff_service: Annotated[float, Option(help="Minutes at a door, in total.")] = 4


@dataclass(frozen=True, kw_only=True)
class ImportOptions(ImportFlags):
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    vehicle_speed: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choices = {
            "date_order": DATE_ORDERS,
            "time_unit": TIME_UNITS,
            "duration_unit": DURATION_UNITS,
            "fleet": FLEETS,
            "coordinates": COORDINATES,
            "road_profile": PROFILES,
        }
        for name, known in choices.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), list(known))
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
