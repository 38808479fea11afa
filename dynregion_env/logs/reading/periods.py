"""A log's two times, from placed to ready or from on to off, on the local wall clock."""

import datetime as dt
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.instance.instance import MAX_MINUTES
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.columns import DATE_KEYS
from dynregion_env.logs.reading.day_columns import DayColumn, find_days, is_trusted
from dynregion_env.logs.reading.time_columns import CLOCK, DAY, MINUTE, NAIVE, ZONED, Times, day_name, read_column
from dynregion_env.logs.reading.times import parse_duration, parse_time

LONGEST_OVERNIGHT_PREPARATION = 360 * MINUTE  # beyond it, ready before placed is a mistake, not midnight
LONGEST_DELIVERY = 360 * MINUTE
_FILLERS = ("1900-01-01", "1899-12-30", "1899-12-31", "1970-01-01", "2000-01-01", "0001-01-01")  # as libraries put them
KEYS = {"order": ("placement_time", "ready_time"), "courier": ("on_time", "off_time")}


@dataclass
class Periods:
    start: Ints
    end: Ints
    length: Ints  # true, also across a change of the clocks
    offset: Ints | None  # of each start from UTC, if it is known
    dated: bool
    stamped: bool  # whether the times brought their own dates
    known: Flags  # whether each start could be read
    labels: list[str] | None = None  # if a column tells the days apart, but holds no dates: day i's is labels[i]


def read_periods(
    sieves: Mapping[str, Sieve], options: ImportOptions, note: Callable[[str], object], warn: Callable[[str], object]
) -> tuple[dict[str, Periods], dt.tzinfo | None]:
    """By kind; and the zone whose wall clock they follow, if any is known."""
    columns, dates = _unambiguous(sieves, options)
    for kind, days in dates.items():
        if days and not is_trusted(days, sieves[kind], columns[KEYS[kind][0]].values, kind, options, warn):
            dates[kind] = None
    zoned = [times for times in columns.values() if times.kind == ZONED and times.zone]
    zone: dt.tzinfo | None = zoneinfo.ZoneInfo(options.timezone) if options.timezone else None
    if zoned and zone is None:
        if any(times.kind == NAIVE for times in columns.values()):
            raise InputError("Some timestamps have a time zone, and some lack one; give the local one with --timezone.")
        zone = min(zoned, key=lambda times: times.values[times.read].min()).zone
        if zone is dt.UTC:
            note("Days and clock times are those of UTC. If that is not the city's time, pass --timezone.")
    if options.timezone and not zoned and not options.utc:
        note(f"The times have no zone, so they are taken as local time in {zone} already; if they are UTC, add --utc.")
    return {kind: _periods(kind, sieves[kind], columns, dates.get(kind), zone, options, note) for kind in sieves}, zone


def _unambiguous(sieves: Mapping[str, Sieve], options: ImportOptions) -> tuple[dict[str, Times], dict[str, Any]]:
    """01/02/2024 is read in the way that more cells allow, or else in the one that keeps the logs within a week."""
    readings = []
    for day_first in [options.date_order == "day-first"] if options.date_order else [True, False]:
        present = {key: sieve for kind, sieve in sieves.items() for key in KEYS[kind] if key in sieve.table}
        columns = {key: _times(sieve, key, day_first, options) for key, sieve in present.items()}
        dates = {kind: _days_beside(sieve, kind, columns, day_first) for kind, sieve in sieves.items()}
        midnights = [one[1] for one in dates.values() if one and not one[2]]
        known = [times for times in (*columns.values(), *midnights) if times.kind != CLOCK]
        readings.append(
            (np.concatenate([np.zeros(0, np.int64), *(one.values[one.read] for one in known)]), columns, dates)
        )
        cells = [sieve.table.cells(key, allow_empty=True)[:50] for key, sieve in present.items()]
        if not any(dates.values()) and not any(_is_written(cell) for some in cells for cell in some):
            break
    first, last = readings[0][0], readings[-1][0]
    if len(first) != len(last):
        return readings[int(len(last) > len(first))][1:]
    if np.array_equal(first, last):
        return readings[0][1:]
    fitting = [reading for reading in readings if np.ptp(reading[0]) <= MAX_MINUTES * MINUTE]
    if fitting and np.array_equal(first - first[0], last - last[0]):  # one day, whose name alone is in doubt
        asked = [one for one in readings if str(options.date).endswith(day_name(one[0][0] // DAY)[-5:])]
        has_year = day_name(first[0] // DAY).count("-") == 2  # without one, the month comes first
        fitting = [] if options.each_day and has_year else asked[:1] or [readings[not has_year]]
    if len(fitting) != 1:
        raise InputError("The dates may have the day or the month first; pass --date-order day-first or month-first.")
    return fitting[0][1:]


def _is_written(cell: object) -> bool:
    if not isinstance(cell, str) or ":" not in cell or cell[:4].isdecimal():
        return False
    return len(cell.split()[0]) > 2 and ":" not in cell.split()[0]


def _times(sieve: Sieve, key: str, day_first: bool, options: ImportOptions) -> Times:
    def parse(cell: object) -> Any:
        return _in_utc(parse_time(cell, day_first)) if options.utc else parse_time(cell, day_first)

    return read_column(sieve.table.cells(key, allow_empty=True), sieve.good, parse, options.time_unit)


def _in_utc(time: Any) -> Any:
    is_naive = isinstance(time, dt.datetime) and not time.tzinfo and time.date().isoformat() not in _FILLERS
    return time.replace(tzinfo=dt.UTC) if is_naive else time


def _days_beside(sieve: Sieve, kind: str, columns: dict[str, Times], day_first: bool) -> DayColumn | None:
    """For clock times. Timestamps whose date is only a filler become such in `columns`."""
    first = columns[KEYS[kind][0]]
    own = np.unique(first.values[first.read] // DAY)
    if first.kind == NAIVE and len(own) == 1:
        days = find_days(sieve, kind, day_first)
        is_named = days is not None and days.key == DATE_KEYS[kind] and days.labels is None
        others = set(days.midnights.values[days.midnights.read] // DAY) if days and is_named else set()
        if day_name(own[0]) in _FILLERS or (len(others) > 1 and own[0] not in others):
            for key in [key for key in KEYS[kind] if key in columns and columns[key].kind == NAIVE]:
                columns[key] = columns[key]._replace(values=columns[key].values % DAY, kind=CLOCK)
    return find_days(sieve, kind, day_first) if columns[KEYS[kind][0]].kind == CLOCK else None


def read_minutes(sieve: Sieve, key: str, may_be_empty: bool) -> Times:
    """A column of durations."""
    durations = read_column(sieve.table.cells(key, allow_empty=True), sieve.good, parse_duration, None)
    sieve.reject(durations.blank & (not may_be_empty), key, "is empty")
    sieve.reject(
        ~durations.blank & (~durations.read | (durations.values > DAY)), key, "is no duration, such as 15 or 00:15:00"
    )
    return durations


def minutes_until(sieve: Sieve, key: str, orders: Periods, zone: dt.tzinfo | None, options: ImportOptions) -> Floats:
    """From each order's placement to that time, or that duration. NaN where it is missing or cannot be true."""
    readings = []
    for day_first in [options.date_order == "day-first"] if options.date_order else [True, False]:
        if key.endswith("_minutes"):
            times = read_column(sieve.table.cells(key, allow_empty=True), sieve.good, parse_duration, None)
            length = times.values
        else:
            times = _times(sieve, key, day_first, options)
            offset = orders.offset if times.kind == ZONED or options.utc else None
            length = times.values + offset if offset is not None else _on_wall_clock(times, zone)[0]
            length = (
                (length - orders.start) % DAY if times.kind == CLOCK or not orders.stamped else length - orders.start
            )
        readings.append(np.where(times.read & (length > 0) & (length <= LONGEST_DELIVERY), length / MINUTE, np.nan))
    return min(readings, key=lambda minutes: np.isnan(minutes).sum())


def _refuse_durations(sieve: Sieve, key: str, first: Times, start: Ints) -> None:
    """Times of day that are all just after midnight, while the orders are not, are durations."""
    cells = sieve.table.cells(key, allow_empty=True)
    durations = read_column(cells, sieve.good, parse_duration, None)
    both = durations.read & first.read & sieve.good
    is_short = both.sum() > sieve.good.sum() / 2 and np.quantile(durations.values[both], 0.9) < 120 * MINUTE
    if is_short and np.median((durations.values - start)[both] % DAY) > 120 * MINUTE:
        title = sieve.table.titles[key]
        raise InputError(
            f"The column {title!r} holds durations such as {cells[both.argmax()]}, and no times of day; "
            f"map it with --column 'preparation_minutes={title}'."
        )


def _periods(
    kind: str,
    sieve: Sieve,
    columns: Mapping[str, Times],
    dates: DayColumn | None,
    zone: dt.tzinfo | None,
    options: ImportOptions,
    note: Callable[[str], object],
) -> Periods:
    (start_key, end_key), is_order = KEYS[kind], kind == "order"
    first, last, stated = columns[start_key], columns.get(end_key), is_order and options.preparation is not None
    if is_order and last is not None and last.kind == CLOCK and options.time_unit is None:
        _refuse_durations(sieve, end_key, first, _on_wall_clock(first, zone)[0])
    for key, times in ((start_key, first), (end_key, last), dates[:2] if dates else (None, None)):
        if times is not None:
            remedy = " (--preparation fills it in)" if key == "ready_time" else ""
            sieve.reject(times.blank & (not (stated and key == end_key)), key, f"is empty{remedy}")
            for problem, rows in times.problems.items():
                sieve.reject(rows, key, problem)
    start, offset = _on_wall_clock(first, zone)
    if dates:
        start = start + dates[1].values
        note(f"The {kind}s' days are in {sieve.table.titles[dates[0]]!r}; --column {DATE_KEYS[kind]}=none ignores it.")
    end, length = start, np.zeros_like(start)
    if last is not None:
        end = _on_wall_clock(last, zone)[0]
        if CLOCK in (first.kind, last.kind):
            end = (end % DAY if last.kind != CLOCK else end) + (
                dates[1].values if dates else start // DAY * DAY * (first.kind != CLOCK)
            )
            overnight = (
                (end < start) & (end + DAY - start <= (LONGEST_OVERNIGHT_PREPARATION if is_order else DAY)) & last.read
            )
            end = end + DAY * overnight
            if count := (overnight & sieve.good).sum():
                affected = counted(count, "order" if is_order else "shift")
                note(f"For {affected}, the {end_key} is after midnight, on the next day.")
        length = last.values - first.values if first.kind == last.kind == ZONED else end - start
    if "preparation_minutes" in sieve.table:
        last, end_key = read_minutes(sieve, "preparation_minutes", stated), "preparation_minutes"
        length = last.values
    if stated:
        length = np.where(True if last is None else last.blank, round((options.preparation or 0) * MINUTE), length)
    if last is not None:
        sieve.reject(length < 0, end_key, "is before the order is placed" if is_order else "is before the shift starts")
        sieve.reject(length > (DAY if is_order else 7 * DAY), end_key, f"is too long after the {start_key}")
    if options.utc and first.kind != ZONED:
        if (first.kind == CLOCK and not dates) or (dates and dates.labels):
            raise InputError(f"--utc needs dates, since the zone's offset depends on them, and the {kind}s have none.")
        start, offset = _on_wall_clock(first._replace(values=start, kind=ZONED), zone)
    stamped, known = first.kind != CLOCK, first.read & (dates[1].read if dates else True)
    labels = dates[2] if dates else None
    return Periods(start, start + length, length, offset, stamped or bool(dates), stamped, known, labels)


def _on_wall_clock(times: Times, zone: dt.tzinfo | None) -> tuple[Ints, Ints | None]:
    """And each time's offset from UTC."""
    if times.kind != ZONED:
        return times.values, None
    local = pd.to_datetime(times.values, unit="us", utc=True).tz_convert(zone).tz_localize(None)
    wall = local.as_unit("us").to_numpy().astype(np.int64)
    return wall, wall - times.values
