"""From logs to instances, with a sentence for each assumption."""

import csv
import dataclasses
import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._checks import InputError, counted, suggestion, warn
from dynregion_env._storage import replacing
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import n_earlier
from dynregion_env.logs.building.assembly import Assembler
from dynregion_env.logs.building.ground import Ground, sift_by_roads
from dynregion_env.logs.building.provenance import assumptions_of
from dynregion_env.logs.calibrating.calibration import FIRST_PREPARATION, Outcomes, calibrated
from dynregion_env.logs.calibrating.delivered_times import long_times, misreadings
from dynregion_env.logs.calibrating.fit import fit_on
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import BadRow, Sieve, settle
from dynregion_env.logs.reading.columns import OUTCOMES, Log, log_tables
from dynregion_env.logs.reading.days import split_days
from dynregion_env.logs.reading.ordering import in_fixed_order
from dynregion_env.logs.reading.periods import Periods, minutes_until, read_periods
from dynregion_env.logs.reading.places import read_points
from dynregion_env.logs.reading.rows import doubts, keep_date, matches, merge_items, reject_repeats, require_orders
from dynregion_env.logs.reading.times import is_blank_time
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
    **options: Any,
) -> Any:
    """Turn platform logs, as DataFrames or files, into an instance; with `each_day=True`, into a dict of them by day.

    `columns` maps our names to those in the logs, as in {"pickup_lat": "store_y"}; docs/logs.md lists ours.
    `speed` is in metres per minute, and the service minutes are totals. `report` gets each assumption, and warnings are
    logged. `skip_bad_rows` names the CSV file that lists the rows to be dropped, and `picture` a PNG file to write.
    The other options are the command's: `date`, `each_day`, `calibrate`, `timezone`, `utc`, `date_order`, `time_unit`,
    `day_start`, `coordinates`, `preparation`, `merge_radius`, `where` (a mapping), `fleet`, `orders_per_hour`,
    `travel_times`, `roads`, `road_profile` and `vehicle_speed` (a mapping).
    """
    known = [field.name for field in dataclasses.fields(ImportOptions)]
    for unknown in options.keys() - known:
        raise InputError(f"import_logs has no option {unknown!r}{suggestion(unknown, known)}.")
    if skip_bad_rows is True:  # type: ignore[comparison-overlap]
        raise InputError('skip_bad_rows names the file that lists them, as in skip_bad_rows="skipped.csv".')
    given = ImportOptions(
        columns=columns or {}, speed=speed, pickup_service=pickup_service, dropoff_service=dropoff_service,
        skip_bad_rows=bool(skip_bad_rows), **options,
    )  # fmt: skip
    days, skipped = read_logs(orders, couriers, given, name, report)
    if skip_bad_rows:
        write_skipped(skipped, Path(skip_bad_rows))
    if picture:
        write_picture(days, Path(picture))
    return days if given.each_day else next(iter(days.values()))


def read_logs(orders: Log, couriers: Log | None, options: ImportOptions, name: str, report: Report) -> Imported:
    if options.fleet == "table" and couriers is None:
        raise InputError("--fleet table needs a table of couriers; give it with --couriers.")
    logs = {"order": orders} | (
        {"courier": couriers} if couriers is not None and options.fleet in (None, "table") else {}
    )
    notes: list[str] = []
    if options.calibrate and options.preparation is None:  # until it is fitted
        options = dataclasses.replace(options, preparation=FIRST_PREPARATION)
    with progress_bar("steps of the import", 4, shown=report is not None) as advance:
        tables = log_tables(logs, options)
        notes += [f"Columns of the {kind}s: {_columns(table)}." for kind, table in tables.items()]
        sieves = {kind: Sieve(table, matches(table, options.where)) for kind, table in tables.items()}
        require_orders(sieves["order"], options)
        advance(1)
        periods, zone = read_periods(sieves, options, notes.append, _warn)
        advance(1)
        points = {"pickup": "order", "dropoff": "order"} | (
            {"on": "courier"} if _has_places(tables.get("courier")) else {}
        )
        by_point = {point: sieves[kind] for point, kind in points.items()}
        degrees, shift = read_points(by_point, options.coordinates, notes.append)
        merge_items(sieves["order"], periods["order"], degrees, notes.append)
        reject_repeats(sieves, periods, options)
        if options.date is not None and sieves["order"].good.any():
            keep_date(sieves, periods, options)
        sift_by_roads(by_point, degrees, options)
        skipped = settle(sieves.values(), options.skip_bad_rows, _warn)
        require_orders(sieves["order"], options)
        advance(1)
        good = sieves["order"].good, sieves["courier"].good if "courier" in sieves else np.zeros(0, np.bool_)
        days = split_days(periods["order"], periods.get("courier"), good, zone, options, notes.append, _warn)
        if options.each_day:
            days = in_fixed_order(days, tables, degrees)
        for doubt in doubts(sieves["order"], periods["order"], degrees):
            _warn(doubt)
        rows = {"pickup": np.concatenate([day.orders.rows for day in days]), "on": np.flatnonzero(good[1])}
        if options.each_day and "on" in degrees:  # by place, so that the order of the rows plays no part
            rows["on"] = rows["on"][np.lexsort(degrees["on"][rows["on"]].T)]
        ground = Ground(degrees, shift, rows | {"dropoff": rows["pickup"]}, options, _warn)
        assembler = Assembler(tables, degrees, ground, options, days, len(skipped))
        days = [day._replace(name=day.name or name if options.each_day else name) for day in days]
        if options.calibrate:
            outcomes = _outcomes(sieves["order"], periods["order"], zone, options)
            assembler, cities = calibrated(assembler, days, outcomes, _warn)
        else:
            cities = [assembler.instance(day, day.name) for day in days]
        remarks = assembler.remarks(cities[0], days[0].shifts)
        notes += [f"{days[0].name}: {remark}" if len(days) > 1 else remark for remark in remarks]
        for day, city in zip(days, cities, strict=True):
            for warning in assembler.warnings(city, day):
                _warn(f"on {day.name}, {warning}" if len(days) > 1 else warning)
        if options.calibrate:
            notes += _judge_calibration(cities)
        advance(1)
    for note in notes if report else ():
        report(note)  # type: ignore[misc]
    return Imported({city.name: city for city in cities}, skipped)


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


def _outcomes(sieve: Sieve, orders: Periods, zone: dt.tzinfo | None, options: ImportOptions) -> Outcomes:
    table = sieve.table
    minutes = {key: minutes_until(sieve, key, orders, zone, options) for key in OUTCOMES if key in table}
    for key, own in minutes.items():
        if unusable := np.isnan(own[sieve.good]).sum():
            _warn(f"the fit leaves out {counted(unusable, 'order')} without a usable {table.titles[key]}.")
    unknown, has_ready = np.full(len(table), np.nan), np.zeros(len(table), np.bool_)
    for key in {"ready_time", "preparation_minutes"} & set(table.titles):
        has_ready |= [not is_blank_time(cell) for cell in table.cells(key, allow_empty=True)]
    mapped = [key for key in OUTCOMES[:2] if key in minutes and key in options.columns]
    delivered = next((minutes[key] for key in (*mapped, *OUTCOMES[:2]) if key in minutes), unknown)
    return Outcomes(delivered, minutes.get("picked_up_time", unknown), has_ready)


def write_skipped(rows: Iterable[BadRow], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [(*BadRow._fields, "format_version"), *((*(as_text(str(cell)) for cell in row), 1) for row in rows)]
        )


def write_picture(days: Mapping[str, Instance], path: Path) -> None:
    """Of the busiest day."""
    from dynregion_env.pictures.overview import draw_overview
    from dynregion_env.pictures.style import save

    save(draw_overview(max(days.values(), key=lambda city: city.n_orders)), path)


def _warn(text: str) -> None:
    warn(f"warning: {text}")


def _columns(log: Table) -> str:
    used = [key if key == title else f"{key} from {title}" for key, title in log.titles.items() if " " not in key]
    return ", ".join(used) + (f"; not used: {', '.join(log.unused)}" if log.unused else "")


def _has_places(couriers: Table | None) -> bool:
    if couriers is not None and ("on_lat" in couriers) != ("on_lng" in couriers):
        raise InputError(f"{couriers.source} has only one of on_lat and on_lng; map the other with --column.")
    return couriers is not None and "on_lat" in couriers
