"""One cell as a time or a date."""

import datetime as dt
import re
from numbers import Real

import pandas as pd

from dynregion_env.tables.dates import WEEKDAY, written_date

_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d[\d:.]*(Z|[+-][\d:]+)?")
_DATE_AND_CLOCK = re.compile(r"(.*?\S),?\s+(?:at\s+)?(\d{1,2}:.+)")
_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d+)?", re.IGNORECASE)
_SERIAL_ZERO = dt.datetime(1899, 12, 30)  # of spreadsheets


def is_blank_time(cell: object) -> bool:
    return cell is None or (
        isinstance(cell, str) and cell.lower() in ("nan", "nat", "null", "none", "na", "n/a", "-")
    )


def parse_time(cell: object, *, day_first: bool) -> dt.datetime | dt.timedelta | float:
    """A timestamp, a time since midnight, or a bare number, whose unit only its column can tell.

    Raises ValueError.
    """
    if isinstance(cell, (dt.datetime, dt.timedelta)):
        return cell
    if not isinstance(cell, (str, bool)) and isinstance(cell, Real):
        return float(cell)
    text = str(cell).strip()
    if text.isdecimal() or _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if _ISO.fullmatch(text):
        return dt.datetime.fromisoformat(text)
    if (clock := _clock(text)) is not None:
        return clock
    if (parts := _DATE_AND_CLOCK.fullmatch(text)) and (clock := _clock(parts[2])) is not None:
        return written_date(parts[1], day_first=day_first) + clock
    if ":" not in text:  # a date alone
        raise ValueError
    return dt.datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text))


def parse_date(cell: object, *, day_first: bool) -> dt.datetime:
    """A date's midnight, also from a timestamp. Raises ValueError."""
    if isinstance(cell, dt.date):
        return dt.datetime(cell.year, cell.month, cell.day)
    text = re.sub(r"\.0+$", "", str(cell).strip())
    if re.fullmatch(r"(19|20)\d{6}", text):
        return dt.datetime.strptime(text, "%Y%m%d")
    if re.fullmatch(r"[45]\d{4}", text):
        return _SERIAL_ZERO + dt.timedelta(int(text))
    if re.fullmatch(r"1\d{9}(\d{3})?", text):
        return parse_date(dt.datetime.fromtimestamp(int(text[:10]), dt.UTC), day_first=day_first)
    if ":" in text and isinstance(moment := parse_time(text, day_first=day_first), dt.datetime):
        return parse_date(moment, day_first=day_first)
    return written_date(text, day_first=day_first)


def parse_duration(cell: object, unit: str = "minutes") -> dt.timedelta:
    """A number of that unit, or one such as 00:15:00, "15 min" or PT15M. Raises ValueError."""
    text = str(cell).strip()
    if unit == "seconds" and re.fullmatch(r"\d{1,2}[.,]\d{3}", text):
        raise ValueError  # 1,800 may be half an hour, or under two seconds
    if _NUMBER.fullmatch(text):
        return dt.timedelta(**{unit: float(text.replace(",", "."))})
    duration: dt.timedelta = (
        _clock(text) or pd.Timedelta(re.sub(r"mins?\.?$", "min", text)).to_pytimedelta()
    )
    return duration


def from_serial(days: float) -> dt.datetime:
    return _SERIAL_ZERO + dt.timedelta(seconds=round(86_400 * days))


def looks_like_date(cell: object) -> bool:
    """Not a decimal number such as 4.5, and not a time alone."""
    text = str(cell).strip()
    if re.fullmatch(r"\d+[.,]\d*[1-9]\d*|\d{1,2}\.\d+", text):
        return False
    for day_first in (True, False):
        try:
            return parse_date(cell, day_first=day_first).year < 2040
        except (ValueError, OverflowError):
            pass
    return WEEKDAY.fullmatch(text) is not None


def _clock(text: str) -> dt.timedelta | None:
    """Timetables write the hours after midnight as 24:30 or 25:10."""
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return None
    hour_text, minutes, seconds, half = clock.groups()
    hours = int(hour_text)
    if hours > (12 if half else 47):
        return None
    if half:
        hours %= 12
        if half.lower() == "p":
            hours += 12
    return dt.timedelta(
        seconds=3600 * hours + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    )
