"""Clock times and timestamps as minutes."""

import datetime as dt
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError
from dynregion_env.instance.instance import MAX_MINUTES
from dynregion_env.tables.table import Table

DAY = 1440.0

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE)
_WRITTEN_DATE = re.compile(r"(\d{1,4})[./-](\d{1,2})[./-](\d{2,4}|\d),?\s+(.+)")


def read_minutes(columns: Sequence[tuple[Table, str]]) -> tuple[list[Floats], dt.datetime | None]:
    """Each column in minutes after a common midnight, and that midnight; None if the logs have clock times.

    01/02/2024 is read in whichever way keeps the logs within a week. If both do, they must agree.
    """
    readings, failure = [], None
    for day_first in (True, False):
        try:
            readings.append(_read(columns, day_first))
        except InputError as error:
            failure = failure or error
        if not any(_WRITTEN_DATE.fullmatch(str(cell)) for table, key in columns for cell in table.cells(key)[:1]):
            break
    if failure and not readings:
        raise failure
    if not all(map(np.array_equal, readings[0][0], readings[-1][0])):
        table, key = columns[0]
        raise table.error(0, key, "the dates may have the day or the month first; write them as YYYY-MM-DD")
    return readings[0]


def _read(columns: Sequence[tuple[Table, str]], day_first: bool) -> tuple[list[Floats], dt.datetime | None]:
    parsed: list[list[Any]] = []
    first_kind = None
    for table, key in columns:
        parsed.append([])
        for row, cell in enumerate(table.cells(key)):
            try:
                parsed[-1].append(value := _parse(cell, day_first))
            except (ValueError, OverflowError, OSError):
                problem = f"{str(cell)!r} is neither a clock time such as 18:05:30 nor a timestamp"
                raise table.error(row, key, f"{problem} such as 2024-05-31 18:05:30") from None
            first_kind = first_kind or _kind(value)
            if _kind(value) != first_kind:
                raise table.error(row, key, f"{cell} is a {_kind(value)}, but the first time is a {first_kind}")
    if first_kind in (None, _kind(0.0)):
        return [np.array(values, dtype=np.float64) for values in parsed], None
    midnight = min(value for values in parsed for value in values).replace(hour=0, minute=0, second=0, microsecond=0)
    minutes = [np.array([_since(value, midnight) for value in values], dtype=np.float64) for values in parsed]
    for (table, key), values in zip(columns, minutes, strict=True):
        table.refuse(values > MAX_MINUTES, key, f"is more than a week after the logs' first day, {midnight.date()}")
    return minutes, midnight


def _since(moment: dt.datetime, midnight: dt.datetime) -> float:
    if moment.tzinfo:  # within one time zone, Python would subtract wall clocks
        moment, midnight = moment.astimezone(dt.UTC), midnight.astimezone(dt.UTC)
    return (moment - midnight).total_seconds() / 60


def _kind(value: float | dt.datetime) -> str:
    if isinstance(value, float):
        return "clock time"
    return "timestamp with a time zone" if value.tzinfo else "timestamp without a time zone"


def _parse(cell: object, day_first: bool) -> float | dt.datetime:
    if isinstance(cell, dt.datetime):
        return cell
    if isinstance(cell, dt.timedelta) and 0 <= cell.total_seconds() <= 60 * MAX_MINUTES:
        return cell.total_seconds() / 60
    text = str(cell).strip()
    if (clock := _clock_minutes(text)) is not None:
        return clock
    if isinstance(cell, Real) or re.fullmatch(r"\d+(\.\d+)?", text):
        seconds = float(text) / (1000 if float(text) > 1e11 else 1)
        if not 5e8 < seconds < 5e9:  # Unix time; a smaller number could be in any unit
            raise ValueError
        return dt.datetime.fromtimestamp(seconds, dt.UTC)
    if (date := _WRITTEN_DATE.fullmatch(text)) and (clock := _clock_minutes(date[4])) is not None:
        first, second, third = map(int, date.groups()[:3])
        if len(date[1]) == 4:
            start = dt.datetime(first, second, third)
        else:
            day, month = (first, second) if day_first else (second, first)
            start = dt.datetime(third + 2000 * (third < 100), month, day)
        return start + dt.timedelta(minutes=clock)
    if ":" not in text:  # a date alone
        raise ValueError
    return dt.datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text))


def _clock_minutes(text: str) -> float | None:
    """Timetables write the hours after midnight as 24:30 or 25:10."""
    clock = _CLOCK.fullmatch(text)
    if not clock or int(clock[1]) > (12 if clock[4] else 47):
        return None
    hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
    return (3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))) / 60
