"""A column of times as microseconds, with what is wrong in it."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Ints
from dynregion_env.instance.instance import MAX_MINUTES
from dynregion_env.logs.reading.times import from_serial, is_blank_time
from dynregion_env.tables.dates import NO_YEAR

# All times here are whole microseconds, since 1970 or since midnight.
MINUTE = 60 * 10**6
DAY = 86_400 * 10**6

# The forms of a column.
CLOCK = "clock time"
NAIVE = "timestamp without a time zone"
ZONED = "timestamp with a time zone"

_EPOCH = dt.datetime(1970, 1, 1)
_TICK = dt.timedelta(microseconds=1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=dt.UTC)
_UNITS = {"minutes": 60, "seconds": 1, "hours": 3600}


class Times(NamedTuple):
    """One column. A zoned time is in UTC."""

    values: Ints
    form: str
    blank: Flags
    problems: dict[str, Flags]
    zone: dt.tzinfo | None  # of the earliest
    has_assumed_unit: bool = False  # it holds plain numbers, which are taken as minutes

    @property
    def read(self) -> Flags:
        read: Flags = ~np.any([self.blank, *self.problems.values()], axis=0)
        return read


def day_name(day: int) -> str:
    date = (_EPOCH + dt.timedelta(int(day))).date()
    return f"{date:%m-%d}" if date.year == NO_YEAR else date.isoformat()


def read_column(
    cells: list[object], wanted: Flags, parse: Callable[[object], object], unit: str | None
) -> Times:
    codes, distinct = pd.factorize(np.fromiter(cells, object, len(cells)), use_na_sentinel=False)
    # Each is a time, a number, None for a blank, Ellipsis for an unclear unit, or ValueError.
    parsed: list[object] = []
    for cell in distinct:
        try:
            parsed.append(None if is_blank_time(cell) or cell != cell else parse(cell))
        except (ValueError, OverflowError):
            parsed.append(ValueError)
    numbers = np.array([value for value in parsed if isinstance(value, float)])
    has_others = any(isinstance(value, (dt.datetime, dt.timedelta)) for value in parsed)
    from_number = _number_reader(numbers, unit, among_others=has_others)
    parsed = [from_number(value) if isinstance(value, float) else value for value in parsed]
    forms = np.array([_form(value) for value in parsed], object)[codes]
    usual = next(
        (
            form
            for form, _ in Counter(forms[wanted].tolist()).most_common()
            if form in (CLOCK, NAIVE, ZONED)
        ),
        CLOCK,
    )
    values = np.array([_ticks(value) for value in parsed], np.int64)[codes]
    others = [form for form in (CLOCK, NAIVE, ZONED) if form != usual]
    problems = {f"is a {form}, but the others are each a {usual}": forms == form for form in others}
    problems[
        "is neither a clock time such as 18:05:30 nor a timestamp such as 2024-05-31 18:05:30"
    ] = forms == "wrong"
    problems["is a number whose unit is not clear; give it with --time-unit"] = forms == "unclear"
    earliest = (
        parsed[codes[np.where(forms == ZONED, values, 2**62).argmin()]] if usual == ZONED else None
    )
    has_assumed_unit = unit is None and usual == CLOCK and len(numbers) > 0
    zone = earliest and earliest.tzinfo
    return Times(values, usual, forms == "blank", problems, zone, has_assumed_unit)


def _number_reader(numbers: Any, unit: str | None, *, among_others: bool) -> Callable[[float], Any]:
    """A column's numbers are Unix times, a spreadsheet's days or minutes, as most of them show."""
    middle = float(np.median(numbers[numbers > 0])) if (numbers > 0).any() else 0.0
    if unit is None and middle > 5e8:
        scale = 1000 if middle > 1e11 else 1

        def from_unix(number: float) -> Any:
            if 5e8 < number / scale < 5e9:
                return dt.datetime.fromtimestamp(number / scale, dt.UTC)
            return ValueError if number else None  # 0 stands for an unknown time

        return from_unix
    like_serials = (
        30_000 < middle < 60_000
        and (numbers % 1).any()
        and np.ptp(np.quantile(numbers, [0.1, 0.9])) < 2000
    )
    if unit is None and like_serials:
        return lambda number: from_serial(number) if 30_000 < number < 60_000 else ValueError
    fits_hhmm = (numbers % 100 < 60).all() and (numbers % 1 == 0).all()
    like_hhmm = len(numbers) >= 20 and fits_hhmm and np.ptp(numbers) > 200 and (numbers % 5).any()
    if unit is None and (
        like_hhmm or among_others or numbers.max(initial=0) <= 48 or middle > MAX_MINUTES
    ):
        return lambda number: Ellipsis

    def since_midnight(number: float) -> Any:
        seconds = (
            3600 * (number // 100) + 60 * (number % 100)
            if unit == "hhmm"
            else number * _UNITS[unit or "minutes"]
        )
        return dt.timedelta(seconds=seconds) if 0 <= seconds <= 60 * MAX_MINUTES else ValueError

    return since_midnight


def _form(value: object) -> str:
    if isinstance(value, dt.datetime):
        return ZONED if value.tzinfo else NAIVE
    if isinstance(value, dt.timedelta) and 0 <= value.total_seconds() <= 60 * MAX_MINUTES:
        return CLOCK
    if value is None:
        return "blank"
    return "unclear" if value is Ellipsis else "wrong"


def _ticks(value: object) -> int:
    if isinstance(value, dt.datetime):
        return int((value - (_UTC_EPOCH if value.tzinfo else _EPOCH)) // _TICK)
    return int(value // _TICK) if isinstance(value, dt.timedelta) else 0
