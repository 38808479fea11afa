"""The columns of the two logs, and the logs as tables."""

import dataclasses
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from dynregion_env._checks import InputError, suggestion
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.hints import complaint, words
from dynregion_env.logs.reading.times import looks_like_date
from dynregion_env.tables.files import MissingColumns, read_table
from dynregion_env.tables.names import LATITUDE, LONGITUDE, RESTAURANT_ID
from dynregion_env.tables.table import (
    Column,
    Table,
    column,
    is_blank,
    locate,
    loose_number,
    missing_columns,
    plain_name,
)

Log: TypeAlias = pd.DataFrame | str | os.PathLike[str]

MOST_ROWS = 2_000_000
NO_COLUMN = "none"  # as in --column date=none
# They stand in for the ready time.
PICKUP_TIMES = ("pickup_time", "picked_up_at", "time_order_picked", "fetch_time")

OUTCOMES = ("delivered_time", "delivery_minutes", "picked_up_time")  # only a calibration reads them

_DAY_WORD = re.compile(
    r"(^|[^a-z])(date|day|weekday|dow|dt|ds|datum|tag|fecha|dia|día|jour|giorno|data|dag|日期|日付|дата)($|[^a-z])"
)
_STATUS = re.compile(r"status|state|outcome|result|cancel|grabbed|accepted|estado|statut|stato")
CANCELLED = re.compile(
    r"cancel|reject|refund|fail|abort|void|undeliver|not.?deliver|storn|annul|取消", re.IGNORECASE
)
_NOT_THE_DAY = re.compile(
    r"birth|dob|sign|join|since|regist|open|hire|export|update|^is|(time|hour|part|minute)s?ofday|perday|holiday"
)
# Under such a title, 45413 or 20240501 is no date.
_OF_NUMBERS = re.compile(
    r"(id|\bno|\bnr|\bnum|number|code|key|ref)$|zip|postal|plz|phone|price|amount|total|value"
    r"|\b(store|shop|restaurant|venue|merchant|vendor|customer|user|courier|rider|driver)$"
)


# After a point's name, these name one column with both of its coordinates.
_BOTH_AXES = ("latlng", "latlon", "latlong", "lnglat", "lonlat", "coordinates", "coords")


def _text(*names: str, required: bool = False) -> Column:
    return Column(names, required, numeric=False, guessed=not required)


def _point(*names: str, required: bool = True) -> dict[str, Column]:
    axes = {"lat": LATITUDE, "lng": LONGITUDE}
    point = names[0]
    both = [f"{name}_{ending}" for name in names for ending in _BOTH_AXES]
    if point in ("pickup", "dropoff"):
        both.append(point)
    columns = {}
    for axis, endings in axes.items():
        own = [f"{name}_{ending}" for name in names for ending in endings]
        columns[f"{point}_{axis}"] = column(*own, *both, required=required)
    return columns


# Of several names, the first that a log has counts. So a new one goes last.
COLUMNS = {
    "order": {
        "order_id": _text("order_id", "order", "id"),
        **_point(
            "pickup",
            "restaurant",
            "store",
            "venue",
            "rest",
            "sender",
            "merchant",
            "vendor",
            "origin",
            "accept_gps",
        ),
        **_point(
            "dropoff",
            "delivery",
            "customer",
            "delivery_location",
            "user",
            "dest",
            "destination",
            "recipient",
            "drop",
            "delivery_gps",
        ),
        "placement_time": _text(
            "placement_time",
            "placed_at",
            "created_at",
            "order_time",
            "platform_order_time",
            "time_ordered",
            "time_orderd",
            "ordered_at",
            "order_placed_at",
            "timestamp",
            "accept_time",
            required=True,
        ),
        "ready_time": _text(
            "ready_time", "ready_at", "estimate_meal_prepare_time", *PICKUP_TIMES, required=True
        ),
        "preparation_minutes": _text(),
        "delivered_time": _text(
            "delivered_time",
            "delivered_at",
            "dropoff_time",
            "actual_delivery_time",
            "arrive_time",
            "completed_at",
        ),
        "delivery_minutes": _text("delivery_minutes", "actual_delivery_minutes"),
        "picked_up_time": _text("picked_up_time", *PICKUP_TIMES),
        "date": _text("order_date", "date"),
        "id? of rows": _text(
            "delivery_id", "order_number", "order_no", "order_nr", "task_id", "trip_id"
        ),
        "restaurant_id": _text(*RESTAURANT_ID),
        "rider_id": _text("rider_id", "courier_id", "driver_id", "delivery_person_id", "dasher_id"),
    },
    "courier": {
        "courier_id": _text("courier_id", "courier", "id", "rider_id", "driver_id"),
        **_point("on", "start", "", required=False),
        "on_time": _text(
            "on_time", "start_time", "shift_start", "wave_start_time", "login_time", required=True
        ),
        "off_time": _text(
            "off_time", "end_time", "shift_end", "wave_end_time", "logout_time", required=True
        ),
        "shift_date": _text("shift_date", "date"),
        "vehicle": _text("vehicle"),
    },
}
NAMES = [
    *(name for wanted in COLUMNS.values() for name in wanted if " " not in name),
    "pickup",
    "dropoff",
]
DATE_KEYS = {"order": "date", "courier": "shift_date"}


def log_tables(logs: Mapping[str, Log], options: ImportOptions) -> dict[str, Table]:
    """By entity, "order" or "courier".

    A filter's column has the key "where NAME", and one that may hold the day "day? NAME" or a
    status "status? NAME".
    """
    for name in options.columns:
        if name not in NAMES:
            raise InputError(
                f"The columns to map are {', '.join(NAMES)}, not {name!r}{suggestion(name, NAMES)}."
            )
    tables = {}
    complaints = []
    for entity, log in logs.items():
        try:
            tables[entity] = _table(log, entity, options)
        except MissingColumns as error:
            complaints.append(complaint(error, _wanted(entity, options)))
    if complaints:
        raise InputError(
            " ".join([*complaints, "Map a name with --column OURS=YOURS (columns={ours: yours})."])
        )
    for name in options.where:
        if not any(f"where {name}" in table for table in tables.values()):
            hint = suggestion(name, [*tables["order"].unused, *tables["order"].titles.values()])
            raise InputError(f"--where names the column {name!r}, which the logs lack{hint}.")
    return tables


def _wanted(entity: str, options: ImportOptions) -> dict[str, Column]:
    wanted = dict(COLUMNS[entity])
    if entity == "order":
        _adapt_order_columns(wanted, options)
    both = [name for name in ("pickup", "dropoff") if name in options.columns]
    pairs = {f"{name}_{axis}": options.columns[name] for name in both for axis in ("lat", "lng")}
    for name, theirs in (pairs | dict(options.columns)).items():
        if name in wanted and theirs == NO_COLUMN and not wanted[name].required:
            del wanted[name]
        elif name in wanted:
            wanted[name] = dataclasses.replace(
                wanted[name], names=(theirs,), required=True, guessed=False
            )
    return wanted | {f"where {name}": _text(name) for name in options.where}


def _adapt_order_columns(wanted: dict[str, Column], options: ImportOptions) -> None:
    if not options.calibrate:
        for name in OUTCOMES:
            if name in options.columns:
                raise InputError(f"The column {name} is for --calibrate.")
            del wanted[name]
    if options.preparation is not None:
        wanted["ready_time"] = _text(
            *(name for name in wanted["ready_time"].names if name not in PICKUP_TIMES)
        )
    if options.columns.get("preparation_minutes", NO_COLUMN) != NO_COLUMN:
        del wanted["ready_time"]


def _table(log: Log, entity: str, options: ImportOptions) -> Table:
    wanted = _wanted(entity, options)

    def guessed_columns(
        header: Sequence[object], rows: Sequence[Sequence[Any]]
    ) -> dict[str, Column]:
        found = locate(header, wanted)
        used = {places[0] for key, places in found.items() if not key.startswith("where ")}
        spare = {place: str(title) for place, title in enumerate(header) if place not in used}
        cells = {
            title: [row[place] for row in rows if place < len(row)]
            for place, title in spare.items()
        }
        needs_day = DATE_KEYS[entity] in wanted and DATE_KEYS[entity] not in found
        days = [title for title in cells if needs_day and _may_be_day(title, cells[title])]
        states = [
            title for title in cells if entity == "order" and _may_be_status(title, cells[title])
        ]
        return {f"day? {title}": _text(title) for title in days} | {
            f"status? {title}": _text(title) for title in states
        }

    if isinstance(log, str | os.PathLike):
        return read_table(
            Path(log).expanduser(),
            wanted,
            MOST_ROWS,
            f"{entity}s",
            more=guessed_columns,
            lenient=True,
        )
    if not isinstance(log, pd.DataFrame):
        raise InputError(f"The {entity}s must be a DataFrame or a file, not {type(log).__name__}.")
    if len(log) > MOST_ROWS:
        raise InputError(
            f"A log has at most {MOST_ROWS:,} rows, and the {entity}s have {len(log):,}."
        )
    if missing_columns(list(log.columns), wanted):
        raise MissingColumns(
            f"The {entity}s",
            list(log.columns),
            log[:50].dropna(how="all").to_numpy().tolist(),
            wanted,
        )
    parts = (log.iloc[start : start + 50_000] for start in range(0, len(log), 50_000))
    cells = (
        row
        for part in parts
        for row in part.astype(object).where(part.notna(), None).to_numpy().tolist()
    )
    rows = zip(log.index, cells, strict=True)
    manner: dict[str, Any] = {
        "line_word": "row",
        "point_is_decimal": True,
        "more": guessed_columns,
        "lenient": True,
    }
    return Table(f"The {entity}s", list(log.columns), rows, wanted, **manner)


def _may_be_day(title: str, cells: Sequence[Any]) -> bool:
    """By its name, or by what it holds."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if not filled or _NOT_THE_DAY.search(plain_name(title)):
        return False
    if _DAY_WORD.search(words(title)):
        return True
    if _OF_NUMBERS.search(words(title)):
        candidates = [cell for cell in filled if math.isnan(loose_number(cell))]
    else:
        candidates = filled
    return sum(map(looks_like_date, candidates)) > 0.8 * len(filled)


def _may_be_status(title: str, cells: Sequence[Any]) -> bool:
    return bool(_STATUS.search(plain_name(title))) or any(
        isinstance(cell, str) and len(cell) < 20 and CANCELLED.match(cell) for cell in cells
    )
