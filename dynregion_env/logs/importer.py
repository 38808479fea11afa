"""From logs to instances, with a sentence for each assumption."""

import csv
import dataclasses
import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted, suggestion, warn
from dynregion_env._storage import replacing
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import n_earlier
from dynregion_env.logs.building.assembly import Assembler
from dynregion_env.logs.building.ground import Ground, sift_by_roads
from dynregion_env.logs.building.provenance import assumptions_of
from dynregion_env.logs.calibrating.calibration import FIRST_PREPARATION, calibrated
from dynregion_env.logs.calibrating.delivered_times import long_times, misreadings
from dynregion_env.logs.calibrating.fit import fit_on
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import BadRow, Sieve, settle
from dynregion_env.logs.reading.columns import Log, log_tables
from dynregion_env.logs.reading.days import LoggedDay, split_days
from dynregion_env.logs.reading.ordering import in_fixed_order
from dynregion_env.logs.reading.outcomes import read_outcomes, usable
from dynregion_env.logs.reading.periods import read_periods
from dynregion_env.logs.reading.places import read_points
from dynregion_env.logs.reading.preorders import (
    drop_days_of_preorders,
    note_preorders,
    with_due_times,
    with_preorders,
)
from dynregion_env.logs.reading.rows import (
    doubts,
    keep_date,
    matches,
    merge_items,
    reject_repeats,
    require_orders,
)
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.tables.spreadsheets import as_text
from dynregion_env.tables.table import Table

Report = Callable[[str], object] | None
PathLike = str | os.PathLike[str]


class Imported(NamedTuple):
    days: dict[str, Instance]
    skipped: list[BadRow]


def import_logs(
    orders: Log,
    couriers: Log | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    speed: float = 320,
    pickup_service: float = 4,
    dropoff_service: float = 4,
    name: str = "imported",
    report: Report = print,
    skip_bad_rows: PathLike | None = None,
    picture: PathLike | None = None,
    date: str | dt.date | None = None,
    each_day: bool = False,
    calibrate: bool = False,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    utc: bool = False,
    date_order: str | None = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    day_start: float | None = None,
    coordinates: str | None = None,
    preparation: float | None = None,
    merge_radius: float = 0,
    fleet: str | None = None,
    orders_per_hour: float | None = None,
    travel_times: PathLike | None = None,
    roads: PathLike | None = None,
    road_profile: str | None = None,
    vehicle_speed: Mapping[str, float] | None = None,
    **options: NoReturn,
) -> Any:
    """Turn a platform's logs into a city. docs/logs.md has the columns, and each assumption.

    Args:
        orders: A DataFrame or a file, with a row for each order.
        couriers: Likewise for the shifts. Without it, a fleet is inferred or generated.
        columns: Our names to those in the logs, as in {"pickup_lat": "store_y"}.
        speed: In metres per minute, in a straight line or on the roads.
        pickup_service: The minutes at a restaurant, in total.
        dropoff_service: Likewise at a door.
        name: Of the city.
        report: Gets a sentence for each assumption. Warnings are logged.
        skip_bad_rows: Drop them, and list them in this CSV file.
        picture: A PNG file to write, with a map and the day's orders and couriers.
        date: The one day to import.
        each_day: Import all days.
        calibrate: Fit the simulation to the delivered times. It needs `each_day`.
        where: Keep only rows with these values in these columns; also "TEXT*" or "LOW..HIGH".
        timezone: The city's, such as "Asia/Shanghai".
        utc: Times without a zone are UTC, and not local.
        date_order: "day-first" or "month-first", for 01/02/2024.
        time_unit: For times as numbers: "minutes", "seconds", "hours" or "hhmm".
        duration_unit: For the numbers in the columns preparation_minutes and delivery_minutes:
            "minutes", "seconds" or "hours". By default minutes.
        day_start: An hour. Earlier orders belong to the day before.
        coordinates: What they are: "degrees", "microdegrees" or "metres".
        preparation: The minutes, for orders without a ready time.
        merge_radius: Pickups within so many metres are one restaurant.
        fleet: "table", "infer" or "generate"; by default the first that is possible.
        orders_per_hour: Generate a fleet with so many for a courier's hour.
        travel_times: A file with from_lat, from_lng, to_lat, to_lng and minutes.
        roads: An OpenStreetMap extract to route on.
        road_profile: "bicycle" or "car".
        vehicle_speed: Metres per minute for each vehicle, as in {"bicycle": 250}.
        **options: Refused, with a hint at the nearest name.

    Returns:
        An `Instance`. With `each_day`, a dict of them by day, which an env takes as one city.

    Example:
        >>> import pandas as pd
        >>> orders = pd.DataFrame({
        ...     "pickup_lat": [47.070, 47.075],
        ...     "pickup_lng": [15.440, 15.445],
        ...     "dropoff_lat": [47.080, 47.060],
        ...     "dropoff_lng": [15.450, 15.430],
        ...     "placement_time": ["12:00", "12:20"],
        ...     "ready_time": ["12:15", "12:30"],
        ... })
        >>> import_logs(orders, report=None).placement_time.tolist()
        [720.0, 740.0]
    """
    known = [field.name for field in dataclasses.fields(ImportOptions)]
    for unknown in options:
        raise InputError(f"import_logs has no option {unknown!r}{suggestion(unknown, known)}.")
    if skip_bad_rows is True:  # type: ignore[comparison-overlap]
        raise InputError(
            'skip_bad_rows names the file that lists them, as in skip_bad_rows="skipped.csv".'
        )
    given = ImportOptions(
        columns=columns or {},
        where=where or {},
        date=None if date is None else str(date).removesuffix(" 00:00:00"),
        each_day=each_day,
        calibrate=calibrate,
        timezone=timezone,
        utc=utc,
        coordinates=coordinates,
        date_order=date_order,
        time_unit=time_unit,
        duration_unit=duration_unit,
        day_start=day_start,
        preparation=preparation,
        merge_radius=merge_radius or 0,
        fleet=fleet,
        orders_per_hour=orders_per_hour,
        skip_bad_rows=bool(skip_bad_rows),
        travel_times=None if travel_times is None else Path(travel_times),
        roads=None if roads is None else Path(roads),
        road_profile=road_profile,
        vehicle_speed=vehicle_speed or {},
        speed=ImportOptions.speed if speed is None else speed,
        pickup_service=ImportOptions.pickup_service if pickup_service is None else pickup_service,
        dropoff_service=ImportOptions.dropoff_service
        if dropoff_service is None
        else dropoff_service,
    )

    days, skipped = read_logs(orders, couriers, given, name, report)
    if skip_bad_rows:
        write_skipped(skipped, Path(skip_bad_rows))
    if picture:
        write_picture(days, Path(picture))
    return days if given.each_day else next(iter(days.values()))


def read_logs(
    orders: Log, couriers: Log | None, options: ImportOptions, name: str, report: Report
) -> Imported:
    if options.fleet == "table" and couriers is None:
        raise InputError("--fleet table needs a table of couriers; give it with --couriers.")
    logs = {"order": orders}
    if couriers is not None and options.fleet in (None, "table"):
        logs["courier"] = couriers
    if options.calibrate and options.preparation is None:  # until it is fitted
        options = dataclasses.replace(options, preparation=FIRST_PREPARATION)

    notes: list[str] = []
    with progress_bar("steps of the import", 4, shown=report is not None) as advance:
        tables = log_tables(logs, options)
        notes += [
            f"Columns of the {entity}s: {_columns(table)}." for entity, table in tables.items()
        ]
        sieves = {
            entity: Sieve(table, matches(table, options.where)) for entity, table in tables.items()
        }
        require_orders(sieves["order"], options)
        advance(1)

        periods, zone = read_periods(sieves, options, notes.append, _warn)
        outcomes = None
        if options.calibrate:
            outcomes = read_outcomes(sieves["order"], periods["order"], zone, options)
            periods["order"] = with_due_times(periods["order"], sieves["order"], outcomes)
        periods["order"] = with_preorders(periods["order"], sieves["order"].good)
        advance(1)

        by_point = {"pickup": sieves["order"], "dropoff": sieves["order"]}
        if _has_places(tables.get("courier")):
            by_point["on"] = sieves["courier"]
        degrees, shift = read_points(by_point, options.coordinates, notes.append)
        merge_items(sieves["order"], periods["order"], degrees, notes.append)
        reject_repeats(sieves, periods, options)
        if options.date is not None and sieves["order"].good.any():
            keep_date(sieves, periods, options)
        sift_by_roads(by_point, degrees, options)
        skipped = settle(sieves.values(), _warn, may_skip=options.skip_bad_rows)
        require_orders(sieves["order"], options)
        drop_days_of_preorders(sieves["order"], periods["order"], options, _warn)
        note_preorders(sieves["order"], periods["order"], notes.append)
        advance(1)

        good_shifts = sieves["courier"].good if "courier" in sieves else np.zeros(0, np.bool_)
        good = sieves["order"].good, good_shifts
        days = split_days(
            periods["order"], periods.get("courier"), good, zone, options, notes.append, _warn
        )
        if options.each_day:
            days = in_fixed_order(days, tables, degrees)
        for doubt in doubts(sieves["order"], periods["order"], degrees):
            _warn(doubt)

        ground = Ground(
            degrees, shift, _rows_by_point(days, good_shifts, degrees, options), options, _warn
        )
        assembler = Assembler(tables, degrees, ground, options, days, len(skipped))
        days = [day if options.each_day and day.name else day._replace(name=name) for day in days]
        if outcomes is not None:
            to_fit = usable(outcomes, sieves["order"], periods["order"].is_preorder, _warn)
            assembler, cities = calibrated(assembler, days, to_fit, _warn)
        else:
            cities = [assembler.instance(day, day.name) for day in days]
        notes += _review(assembler, days, cities)
        if options.calibrate:
            notes += _judge_calibration(cities)
        advance(1)

    if report is not None:
        for note in notes:
            report(note)
    return Imported({city.name: city for city in cities}, skipped)


def _rows_by_point(
    days: Sequence[LoggedDay],
    good_shifts: Flags,
    degrees: Mapping[str, Floats],
    options: ImportOptions,
) -> dict[str, Ints]:
    """The rows of the logs that are imported."""
    orders = np.concatenate([day.orders.rows for day in days])
    shifts = np.flatnonzero(good_shifts)
    # By place, so that the order of the rows plays no part.
    if options.each_day and "on" in degrees:
        shifts = shifts[np.lexsort(degrees["on"][shifts].T)]
    return {"pickup": orders, "dropoff": orders, "on": shifts}


def _review(
    assembler: Assembler, days: Sequence[LoggedDay], cities: Sequence[Instance]
) -> list[str]:
    """Warns of what is wrong with any day, and returns the remarks on the first."""
    is_one_day = len(days) == 1
    for day, city in zip(days, cities, strict=True):
        for warning in assembler.warnings(city, day):
            _warn(warning if is_one_day else f"on {day.name}, {warning}")
    remarks = assembler.remarks(cities[0], days[0].shifts)
    return remarks if is_one_day else [f"{days[0].name}: {remark}" for remark in remarks]


def _judge_calibration(days: Sequence[Instance]) -> list[str]:
    """Warns of what speaks against it, and returns the notes on it."""
    for misreading in misreadings(days):
        _warn(f"{misreading}.")

    later = days[n_earlier(len(days)) :]
    fit = fit_on(later)
    if failure := fit.failure():
        _warn(f"the calibration fails on the later days: {failure}.")
    if (failure or assumptions_of(days[0]).draws_preparation) and (long := long_times(days)):
        _warn(f"{long}.")
    return [
        f"On the {counted(len(later), 'later day')}, which the fit has not seen, {fit}.",
        "The fit is for dispatch='early' (--dispatch early), which advise uses.",
    ]


def write_skipped(rows: Iterable[BadRow], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*BadRow._fields, "format_version"])
        for row in rows:
            writer.writerow([*(as_text(str(cell)) for cell in row), 1])


def write_picture(days: Mapping[str, Instance], path: Path) -> None:
    """Of the busiest day."""
    from dynregion_env.pictures.overview import draw_overview
    from dynregion_env.pictures.style import save

    save(draw_overview(max(days.values(), key=lambda city: city.n_orders)), path)


def _warn(text: str) -> None:
    warn(f"warning: {text}")


def _columns(log: Table) -> str:
    used = [
        key if key == title else f"{key} from {title}"
        for key, title in log.titles.items()
        if " " not in key
    ]
    return ", ".join(used) + (f"; not used: {', '.join(log.unused)}" if log.unused else "")


def _has_places(couriers: Table | None) -> bool:
    if couriers is not None and ("on_lat" in couriers) != ("on_lng" in couriers):
        raise InputError(
            f"{couriers.source} has only one of on_lat and on_lng; map the other with --column."
        )
    return couriers is not None and "on_lat" in couriers
