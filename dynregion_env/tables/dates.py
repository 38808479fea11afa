"""A date as people write it."""

import calendar
import datetime as dt
import re

NO_YEAR = 1904  # stands for a year that is not written; a leap year

_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-](\d{1,2})(?:[./-](\d{1,4}))?\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b", re.IGNORECASE)


def written_date(text: str, *, day_first: bool) -> dt.datetime:
    """Raises ValueError."""
    if date := _NUMERIC_DATE.fullmatch(text):
        first = int(date[1])
        second = int(date[2])
        if len(date[1]) == 4 and date[3]:
            return dt.datetime(first, second, int(date[3]))
        day, month = (first, second) if day_first else (second, first)
        return dt.datetime(_year(date[3]), month, day)
    words = re.findall(
        r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", WEEKDAY.sub("", text.lower()))
    )
    names = [word for word in words if word.isalpha()]
    numbers = [word for word in words if word.isdecimal()]
    if len(names) != 1 or len(numbers) not in (1, 2):
        raise ValueError
    month = _MONTHS.index(names[0][:3]) + 1
    if len(names[0]) > 4 and names[0] != calendar.month_name[month].lower():
        raise ValueError
    day_text, *year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dt.datetime(_year(year[0] if year else None), month, int(day_text))


def _year(text: str | None) -> int:
    if text is None:
        return NO_YEAR
    year = int(text)
    return 2000 + year if year < 100 else year
