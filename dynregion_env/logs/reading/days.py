"""Which orders and shifts make one instance, and their minutes in it."""

import dataclasses
import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError
from dynregion_env.instance.instance import MAX_MINUTES
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.periods import Periods
from dynregion_env.logs.reading.time_columns import DAY, MINUTE, day_name

HOUR = 60 * MINUTE
# A night ends with so long a pause, if that begins before the morning.
QUIET = 2 * HOUR
MORNING = 8 * HOUR
_NO_DAY = -99  # far from every labelled day

Say = Callable[[str], object]


class Rows(NamedTuple):
    """Rows of a log, and their times in minutes."""

    rows: Ints
    start: Floats
    end: Floats


class LoggedDay(NamedTuple):
    name: str  # empty if the logs have no dates
    orders: Rows
    shifts: Rows | None


def order_days(orders: Periods, good: Flags, options: ImportOptions) -> Ints:
    """Each order's day, where a night's orders belong to the evening before.

    A preorder's is the one on which it is due.
    """
    if orders.labels:
        return orders.start // DAY
    return (orders.due - _day_start(orders, good, options)) // DAY


def split_days(
    orders: Periods,
    shifts: Periods | None,
    good: tuple[Flags, Flags],
    zone: dt.tzinfo | None,
    options: ImportOptions,
    note: Say,
    warn: Say,
) -> list[LoggedDay]:
    good_orders, good_shifts = good
    rows = np.flatnonzero(good_orders)
    shift_rows = np.flatnonzero(good_shifts)
    if not orders.dated and not (shifts and shifts.dated):
        if options.date is not None:
            raise InputError(
                "--date needs dates, and the logs have none; name their column with --column "
                "date=YOURS."
            )
        return [_undated(orders, shifts, rows, shift_rows, options, note)]
    if not orders.dated:
        assert shifts is not None
        if len(set(shifts.start[shift_rows] // DAY)) > 1 or shifts.labels:
            raise InputError(
                f"The shifts are of several days{_by_column(shifts)}, but the orders have no date; "
                f"give --column date=YOURS, or --where.{_if_no_days(shifts, 'shift_date')}"
            )
        undated = _moved(shifts, shifts.start % DAY, dated=False)
        return split_days(orders, undated, good, zone, options, note, warn)

    begins = _day_start(orders, good_orders, options)
    days = order_days(orders, good_orders, options)
    if orders.labels:  # a day that is only a label holds its own night
        orders = dataclasses.replace(
            orders, start=orders.start + _a_day_where(orders.due - days * DAY < begins)
        )
    names = {
        int(day): orders.labels[day] if orders.labels else day_name(day)
        for day in np.unique(days[rows])
    }
    listed = _listed(list(names.values())) + _by_column(orders)
    if shifts and shifts.dated and len(shift_rows):
        shifts = _on_the_orders_calendar(orders, shifts, names, shift_rows)
    if options.date is None and not options.each_day:
        if shifts and orders.stamped and shifts.stamped:
            spans = np.concatenate(
                [
                    orders.due[rows],
                    orders.end[rows],
                    shifts.start[shift_rows],
                    shifts.end[shift_rows],
                ]
            )
            midnight = spans.min() // DAY * DAY
            if spans.max() - midnight <= MAX_MINUTES * MINUTE:
                if len(names) > 1:
                    warn(
                        f"the orders are of {listed}, in one long episode; --date or --each-day "
                        "splits them."
                    )
                note(f"Minute 0 is 00:00 on {day_name(midnight // DAY)}.")
                both = (
                    _within_day(_minutes(orders, rows, midnight, zone)),
                    _minutes(shifts, shift_rows, midnight, zone),
                )
                return [LoggedDay(names[min(names)], *both)]
        if len(names) > 1:
            raise InputError(
                f"The orders are of {listed}; pick one with --date, or write them all with "
                f"--each-day.{_if_no_days(orders, 'date')}"
            )
    if options.date is not None:
        asked = options.date
        names = {day: name for day, name in names.items() if name in (asked, asked[5:])}
        if not names:
            raise InputError(f"No order is of {asked}; --date takes one of the {listed}.")
    night = f" Orders before {_clock_text(begins)} belong to the day before." if begins else ""
    note(f"Minute 0 is a day's 00:00.{night}")
    if shifts and not shifts.dated:
        note("The shifts have no date, and go on the orders' day.")
    logged = []
    for day, name in names.items():
        placed = _within_day(_minutes(orders, rows[days[rows] == day], day * DAY, zone))
        logged.append(LoggedDay(name, placed, _shifts_of(shifts, shift_rows, day, begins, zone)))
    return logged


def _within_day(periods: Rows) -> Rows:
    """What began before the day begins with it."""
    return periods._replace(start=periods.start.clip(0))


def _listed(names: list[str]) -> str:
    shown = names if len(names) <= 3 else [*names[:3], "...", names[-1]]
    return f"{len(names)} days ({', '.join(shown)})"


def _by_column(periods: Periods) -> str:
    return f" by the column {periods.day_title!r}" if periods.day_title else ""


def _if_no_days(periods: Periods, key: str) -> str:
    return f" If that column holds no days, pass --column {key}=none." if periods.day_title else ""


def _a_day_where(wanted: Flags) -> Ints:
    return np.where(wanted, DAY, 0)


def _moved(shifts: Periods, start: Ints, *, dated: bool) -> Periods:
    return Periods(
        start,
        start + shifts.length,
        shifts.length,
        offset=None,
        dated=dated,
        stamped=False,
        known=shifts.known,
        day_title=shifts.day_title,
    )


def _clock_text(time: int) -> str:
    return f"{time // HOUR:02}:{time % HOUR // MINUTE:02}"


def _pause(clocks: Ints) -> tuple[int, int] | None:
    """The first long pause that begins before the morning, and has orders on both sides."""
    distinct = np.unique(clocks)
    found = np.flatnonzero((np.diff(distinct) >= QUIET) & (distinct[:-1] < MORNING))
    return (int(distinct[found[0]]), int(distinct[found[0] + 1])) if len(found) else None


def _day_start(orders: Periods, good: Flags, options: ImportOptions) -> int:
    """Midnight, unless the orders run through it."""
    if options.day_start is not None:
        return round(options.day_start * HOUR)
    clocks = orders.due[good] % DAY
    pause = _pause(clocks)
    if pause is None or clocks.min() + DAY - clocks.max() >= QUIET:
        return 0
    return (pause[0] // HOUR + 1) * HOUR


def _undated(
    orders: Periods,
    shifts: Periods | None,
    rows: Ints,
    shift_rows: Ints,
    options: ImportOptions,
    note: Say,
) -> LoggedDay:
    begins = _day_start(orders, np.isin(np.arange(len(orders.start)), rows), options)
    pause = _pause(orders.due[rows])
    if orders.start[rows].max() >= DAY:  # the log itself counts on past midnight
        begins = 0
    elif shifts and options.day_start is None and pause:
        early = orders.due[rows][orders.due[rows] <= pause[0]]
        on = shifts.start[shift_rows]
        off = shifts.end[shift_rows]
        today, tomorrow = (
            covered(early + later, early + later + HOUR, on, off).mean() for later in (0, DAY)
        )
        is_night = today < 0.5 <= tomorrow or (begins and pause[1] - pause[0] > 12 * HOUR)
        begins = (pause[0] // HOUR + 1) * HOUR if is_night else 0
    if begins:
        note(
            f"Times before {_clock_text(begins)} are in the night after the others; minute 0 is "
            "the day's 00:00."
        )
    else:
        note("All placements and shift starts are on one day, and minute 0 is its 00:00.")
    placed = _minutes(orders, rows, -_a_day_where(orders.due[rows] < begins), None)
    return LoggedDay("", placed, _shifts_of(shifts, shift_rows, 0, begins, None))


def covered(
    first: Ints | Floats, last: Ints | Floats, on: Ints | Floats, off: Ints | Floats
) -> Flags:
    """Whether any shift overlaps each of these periods."""
    overlaps: Flags = np.searchsorted(np.sort(on), last, "right") > np.searchsorted(
        np.sort(off), first
    )
    return overlaps


def _on_the_orders_calendar(
    orders: Periods, shifts: Periods, names: dict[int, str], rows: Ints
) -> Periods:
    days = shifts.start // DAY
    if orders.labels or shifts.labels:
        own = {name: day for day, name in names.items()}
        moved = np.full(len(days), _NO_DAY)
        if shifts.labels:
            moved = np.array([own.get(label, _NO_DAY) for label in shifts.labels])[days]
        shifts = _moved(shifts, shifts.start + (moved - days) * DAY, dated=True)
    if not (
        (shifts.start[rows] // DAY >= min(names) - 6)
        & (shifts.start[rows] // DAY <= max(names) + 6)
    ).any():
        ends = (day_name(day) for day in (days[rows].min(), days[rows].max()))
        theirs = "other days" if orders.labels else " to ".join(dict.fromkeys(ends))
        raise InputError(
            f"The couriers' shifts are of {theirs}{_by_column(shifts)}, but the orders begin on "
            f"{names[min(names)]}{_by_column(orders)}; "
            "give the shifts of the orders' days, or do without them with --fleet generate."
        )
    return shifts


def _shifts_of(
    shifts: Periods | None, rows: Ints, day: int, begins: int, zone: dt.tzinfo | None
) -> Rows | None:
    if shifts is None:
        return None
    if not shifts.dated:
        is_in_the_night = (shifts.start[rows] < begins) & (shifts.end[rows] < begins + 6 * HOUR)
        return _minutes(shifts, rows, -_a_day_where(is_in_the_night), None)
    first = day * DAY + begins
    own = rows[
        (shifts.start[rows] < first + DAY)
        & ((shifts.start[rows] >= first) | (shifts.end[rows] > first))
    ]
    return _within_day(_minutes(shifts, own, day * DAY, zone))


def _minutes(periods: Periods, rows: Ints, midnight: int | Ints, zone: dt.tzinfo | None) -> Rows:
    start = periods.start[rows] - midnight
    if periods.offset is not None:  # a change of the clocks takes no time
        local = (dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=int(midnight))).replace(
            tzinfo=zone
        )
        start = (
            start
            - periods.offset[rows]
            + (local.utcoffset() or dt.timedelta()) // dt.timedelta(microseconds=1)
        )
    return Rows(rows, start / 1e6 / 60, (start + periods.length[rows]) / 1e6 / 60)
