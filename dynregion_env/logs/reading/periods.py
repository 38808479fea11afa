"""A log's two times, from placed to ready or from on to off, on the local wall clock."""

import datetime as dt
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.instance.instance import MAX_MINUTES
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.columns import DATE_KEYS
from dynregion_env.logs.reading.day_columns import DayColumn, find_days, is_trusted
from dynregion_env.logs.reading.durations import read_durations, require_minutes
from dynregion_env.logs.reading.time_columns import (
    CLOCK,
    DAY,
    MINUTE,
    NAIVE,
    ZONED,
    Times,
    day_name,
    read_column,
)
from dynregion_env.logs.reading.times import parse_duration, parse_time

# Beyond it, ready before placed is a mistake, not midnight.
LONGEST_OVERNIGHT_PREPARATION = 360 * MINUTE
LONGEST_PERIOD = 7 * DAY  # of a shift, or of a preorder's wait
# As libraries put them.
_FILLERS = ("1900-01-01", "1899-12-30", "1899-12-31", "1970-01-01", "2000-01-01", "0001-01-01")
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
    # If a column tells the days apart, but holds no dates: day i's is labels[i].
    labels: list[str] | None = None
    lead: Ints | int = 0  # by how much a preorder was placed earlier than an ordinary one can be
    day_title: str = ""  # of the column beside clock times that gives their days

    @property
    def is_preorder(self) -> Flags:
        return self.due > self.start

    @property
    def due(self) -> Ints:
        """The moment that decides the day: the start, unless it is a preorder's."""
        return self.start + self.lead


class _Reading(NamedTuple):
    """The logs' times, with the day first or with the month."""

    columns: dict[str, Times]
    dates: dict[str, DayColumn | None]  # by entity
    moments: Ints  # all that have a date


def read_periods(
    sieves: Mapping[str, Sieve],
    options: ImportOptions,
    note: Callable[[str], object],
    warn: Callable[[str], object],
) -> tuple[dict[str, Periods], dt.tzinfo | None]:
    """By entity; and the zone whose wall clock they follow, if any is known."""
    reading = _unambiguous(sieves, options)
    columns = reading.columns
    dates = reading.dates
    for entity, days in dates.items():
        if days and not is_trusted(
            days, sieves[entity], columns[KEYS[entity][0]].values, entity, options, warn
        ):
            dates[entity] = None
    zoned = [times for times in columns.values() if times.form == ZONED and times.zone]
    zone: dt.tzinfo | None = zoneinfo.ZoneInfo(options.timezone) if options.timezone else None
    if zoned and zone is None:
        if any(times.form == NAIVE for times in columns.values()):
            raise InputError(
                "Some timestamps have a time zone, and some lack one; give the local one with "
                "--timezone."
            )
        zone = min(zoned, key=lambda times: times.values[times.read].min()).zone
        if zone is dt.UTC:
            note(
                "Days and clock times are those of UTC. If that is not the city's time, pass "
                "--timezone."
            )
    if plain := [key for key, times in columns.items() if times.has_assumed_unit]:
        note(
            f"The numbers in {', '.join(plain)} are taken as minutes after midnight; "
            "--time-unit gives another unit."
        )
    if options.timezone and not zoned and not options.utc:
        note(
            f"The times have no zone, so they are taken as local time in {zone} already; if they "
            "are UTC, add --utc."
        )
    return {
        entity: _periods(entity, sieves[entity], columns, dates.get(entity), zone, options, note)
        for entity in sieves
    }, zone


def _date_orders(options: ImportOptions) -> list[bool]:
    """Whether the day comes first, in each reading that is to be tried."""
    return [options.date_order == "day-first"] if options.date_order else [True, False]


def _unambiguous(sieves: Mapping[str, Sieve], options: ImportOptions) -> _Reading:
    """01/02/2024 is read in the way that more cells allow, or else in the one that keeps the logs
    within a week.
    """
    present = {
        key: sieve for entity, sieve in sieves.items() for key in KEYS[entity] if key in sieve.table
    }
    samples = [sieve.table.cells(key, allow_empty=True)[:50] for key, sieve in present.items()]
    has_written_dates = any(_is_written(cell) for cells in samples for cell in cells)

    readings = []
    for day_first in _date_orders(options):
        columns = {key: _times(sieve, key, day_first, options) for key, sieve in present.items()}
        dates = {
            entity: _days_beside(sieve, entity, columns, day_first)
            for entity, sieve in sieves.items()
        }
        midnights = [column.midnights for column in dates.values() if column and not column.labels]
        dated = [
            times.values[times.read]
            for times in (*columns.values(), *midnights)
            if times.form != CLOCK
        ]
        readings.append(_Reading(columns, dates, np.concatenate([np.zeros(0, np.int64), *dated])))
        if not any(dates.values()) and not has_written_dates:
            break
    return _likelier(readings[0], readings[-1], options)


def _likelier(day_first: _Reading, month_first: _Reading, options: ImportOptions) -> _Reading:
    readings = [day_first, month_first]
    first = day_first.moments
    second = month_first.moments
    if len(first) != len(second):
        return max(readings, key=lambda reading: len(reading.moments))
    if np.array_equal(first, second):
        return day_first

    fitting = [reading for reading in readings if np.ptp(reading.moments) <= MAX_MINUTES * MINUTE]
    is_one_day = bool(fitting) and np.array_equal(first - first[0], second - second[0])
    if is_one_day:  # and only its name is in doubt
        has_year = day_name(first[0] // DAY).count("-") == 2
        if not (options.each_day and has_year):
            for reading in readings:
                if str(options.date).endswith(day_name(reading.moments[0] // DAY)[-5:]):
                    return reading
            return day_first if has_year else month_first
    elif len(fitting) == 1:
        return fitting[0]
    raise InputError(
        "The dates may have the day or the month first; pass --date-order day-first or month-first."
    )


def _is_written(cell: object) -> bool:
    if not isinstance(cell, str) or ":" not in cell or cell[:4].isdecimal():
        return False
    return len(cell.split()[0]) > 2 and ":" not in cell.split()[0]


def _times(sieve: Sieve, key: str, day_first: bool, options: ImportOptions) -> Times:
    def parse(cell: object) -> object:
        time = parse_time(cell, day_first=day_first)
        return _in_utc(time) if options.utc else time

    return read_column(
        sieve.table.cells(key, allow_empty=True), sieve.good, parse, options.time_unit
    )


def _in_utc(time: Any) -> Any:
    is_naive = (
        isinstance(time, dt.datetime)
        and not time.tzinfo
        and time.date().isoformat() not in _FILLERS
    )
    return time.replace(tzinfo=dt.UTC) if is_naive else time


def _days_beside(
    sieve: Sieve, entity: str, columns: dict[str, Times], day_first: bool
) -> DayColumn | None:
    """For clock times. Timestamps whose date is only a filler become such in `columns`."""
    first = columns[KEYS[entity][0]]
    own = np.unique(first.values[first.read] // DAY)
    if first.form == NAIVE and len(own) == 1:
        days = find_days(sieve, entity, day_first)
        is_named = days is not None and days.key == DATE_KEYS[entity] and days.labels is None
        others = (
            set(days.midnights.values[days.midnights.read] // DAY) if days and is_named else set()
        )
        if day_name(own[0]) in _FILLERS or (len(others) > 1 and own[0] not in others):
            for key in [
                key for key in KEYS[entity] if key in columns and columns[key].form == NAIVE
            ]:
                columns[key] = columns[key]._replace(values=columns[key].values % DAY, form=CLOCK)
    return find_days(sieve, entity, day_first) if columns[KEYS[entity][0]].form == CLOCK else None


def _preparations(sieve: Sieve, key: str, options: ImportOptions, *, may_be_empty: bool) -> Times:
    if options.duration_unit is None:
        require_minutes(sieve, key)
    durations = read_durations(sieve, key, options.duration_unit)
    if not may_be_empty:
        sieve.reject(durations.blank, key, "is empty")
    sieve.reject(
        ~durations.blank & (~durations.read | (durations.values > DAY)),
        key,
        "is no duration, such as 15 or 00:15:00",
    )
    return durations


def minutes_until(
    sieve: Sieve, key: str, orders: Periods, zone: dt.tzinfo | None, options: ImportOptions
) -> Floats:
    """From each order's placement to that time, or that duration.

    NaN where it is missing or cannot be true.
    """
    readings = []
    for day_first in _date_orders(options):
        if key.endswith("_minutes"):
            times = read_durations(sieve, key, options.duration_unit)
            length = times.values
        else:
            times = _times(sieve, key, day_first, options)
            offset = orders.offset if times.form == ZONED or options.utc else None
            if offset is None:
                moments, _ = _on_wall_clock(times, zone)
            else:
                moments = times.values + offset
            length = moments - orders.start
            if times.form == CLOCK or not orders.stamped:
                length %= DAY
                is_past_midnight = orders.start % DAY + length >= DAY
                length[is_past_midnight & (length > LONGEST_OVERNIGHT_PREPARATION)] = 0
        is_possible = times.read & (length > 0) & (length <= LONGEST_PERIOD)
        readings.append(np.where(is_possible, length / MINUTE, np.nan))
    return min(readings, key=lambda minutes: np.isnan(minutes).sum())


def _refuse_durations(sieve: Sieve, key: str, first: Times, start: Ints) -> None:
    """Times of day that are all just after midnight, while the orders are not, are durations."""
    cells = sieve.table.cells(key, allow_empty=True)
    durations = read_column(cells, sieve.good, parse_duration, None)
    both = durations.read & first.read & sieve.good
    is_short = (
        both.sum() > sieve.good.sum() / 2
        and np.quantile(durations.values[both], 0.9) < 120 * MINUTE
    )
    if is_short and np.median((durations.values - start)[both] % DAY) > 120 * MINUTE:
        title = sieve.table.titles[key]
        raise InputError(
            f"The column {title!r} holds durations such as {cells[both.argmax()]}, and no times "
            f"of day; map it with --column 'preparation_minutes={title}'."
        )


def _periods(
    entity: str,
    sieve: Sieve,
    columns: Mapping[str, Times],
    dates: DayColumn | None,
    zone: dt.tzinfo | None,
    options: ImportOptions,
    note: Callable[[str], object],
) -> Periods:
    start_key, end_key = KEYS[entity]
    is_order = entity == "order"
    first = columns[start_key]
    last = columns.get(end_key)
    is_stated = is_order and options.preparation is not None  # for the orders without a ready time
    start, offset = _on_wall_clock(first, zone)
    if is_order and last is not None and last.form == CLOCK and options.time_unit is None:
        _refuse_durations(sieve, end_key, first, start)

    _reject_unread(sieve, start_key, first)
    if last is not None:
        _reject_unread(sieve, end_key, last, may_be_empty=is_stated)
    known = first.read
    if dates:
        _reject_unread(sieve, dates.key, dates.midnights)
        known = known & dates.midnights.read
        start = start + dates.midnights.values
        note(
            f"The {entity}s' days are in {sieve.table.titles[dates.key]!r}; --column "
            f"{DATE_KEYS[entity]}=none ignores it."
        )

    length = np.zeros_like(start)
    if last is not None:
        end, _ = _on_wall_clock(last, zone)
        if CLOCK in (first.form, last.form):
            end = _on_the_starts_day(end, last, start, first, dates)
            longest = LONGEST_OVERNIGHT_PREPARATION if is_order else DAY
            is_overnight = (end < start) & (end + DAY - start <= longest) & last.read
            end = np.where(is_overnight, end + DAY, end)
            if count := (is_overnight & sieve.good).sum():
                affected = counted(count, "order" if is_order else "shift")
                note(f"For {affected}, the {end_key} is after midnight, on the next day.")
        length = last.values - first.values if first.form == last.form == ZONED else end - start
    if "preparation_minutes" in sieve.table:
        end_key = "preparation_minutes"
        last = _preparations(sieve, end_key, options, may_be_empty=is_stated)
        length = last.values
    if is_stated:
        is_missing = True if last is None else last.blank
        length = np.where(is_missing, round((options.preparation or 0) * MINUTE), length)
    if last is not None:
        remedy = None
        if is_order:
            remedy = (
                "if it holds durations, map it with --column preparation_minutes=YOURS, and give "
                "their --duration-unit"
            )
        too_early = "is before the order is placed" if is_order else "is before the shift starts"
        sieve.reject(length < 0, end_key, too_early, remedy)
        too_late = f"is too long after the {start_key}"
        sieve.reject(length > LONGEST_PERIOD, end_key, too_late, remedy)

    stamped = first.form != CLOCK
    dated = stamped or dates is not None
    labels = dates.labels if dates else None
    if options.utc and first.form != ZONED:
        if not dated or labels:
            raise InputError(
                f"--utc needs dates, since the zone's offset depends on them, and the {entity}s "
                "have none."
            )
        start, offset = _on_wall_clock(first._replace(values=start, form=ZONED), zone)
    day_title = sieve.table.titles[dates.key] if dates else ""
    end = start + length
    return Periods(start, end, length, offset, dated, stamped, known, labels, day_title=day_title)


def _reject_unread(sieve: Sieve, key: str, times: Times, *, may_be_empty: bool = False) -> None:
    if not may_be_empty:
        remedy = " (--preparation fills it in)" if key == "ready_time" else ""
        sieve.reject(times.blank, key, f"is empty{remedy}")
    for problem, rows in times.problems.items():
        sieve.reject(rows, key, problem)


def _on_the_starts_day(
    end: Ints, last: Times, start: Ints, first: Times, dates: DayColumn | None
) -> Ints:
    """Where one of the two columns holds only clock times."""
    clocks = end if last.form == CLOCK else end % DAY
    if dates:
        return clocks + dates.midnights.values
    if first.form == CLOCK:
        return clocks
    return clocks + start // DAY * DAY


def _on_wall_clock(times: Times, zone: dt.tzinfo | None) -> tuple[Ints, Ints | None]:
    """And each time's offset from UTC."""
    if times.form != ZONED:
        return times.values, None
    local = pd.to_datetime(times.values, unit="us", utc=True).tz_convert(zone).tz_localize(None)
    wall = local.as_unit("us").to_numpy().astype(np.int64)
    return wall, wall - times.values
