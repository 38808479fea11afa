"""Which of a log's columns may be one that is missing: by what it holds, its name, and the end of
the trip it names.
"""

import difflib
import re
from collections.abc import Mapping, Sequence

import numpy as np

from dynregion_env.logs.reading.times import parse_time
from dynregion_env.tables.files import MissingColumns, lacking_columns
from dynregion_env.tables.table import Column, is_blank, locate, loose_number, plain_name

_FIRST = (
    r"from|src|source|orig|start|begin|pick|store|shop|rest|venue|vendor|merchant|sender"
    r"|^on\b|login"
)
_LAST = r"\bto\b|dst|dest|\bend|drop|deliver|cust|user|client|recip|target|^off\b|logout|finish"
_AXES = {"lat": r"lat|\by\d?$|north", "lng": r"lng|lon|\bx\d?$|east"}
_OF_TIME = r"time|clock|hour|min|sec|stamp|\b(at|ts|on|off|in|out)\b|start|begin|end|ready|place"
_WITHOUT_SHIFTS = " To do without this table, pass --fleet generate."
_REMEDIES = {
    "ready_time": (
        " Without a ready time, map durations with --column preparation_minutes=YOURS, "
        "or state --preparation MINUTES."
    ),
    "on_time": _WITHOUT_SHIFTS,
    "off_time": _WITHOUT_SHIFTS,
}


def words(title: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)).strip().lower()


def complaint(error: MissingColumns, wanted: Mapping[str, Column]) -> str:
    found = locate(error.header, wanted)
    used = {places[0] for places in found.values()}
    spare = {
        str(title).strip(): [
            row[place] for row in error.rows if place < len(row) and not is_blank(row[place])
        ]
        for place, title in enumerate(error.header)
        if place not in used and not is_blank(title)
    }
    missing = [key for key, column in wanted.items() if column.required and key not in found]
    named = [repr(wanted[key].names[0]) + _candidates(key, wanted[key], spare) for key in missing]
    remedies = "".join(dict.fromkeys(_REMEDIES.get(key, "") for key in missing))
    return lacking_columns(error.place, named) + remedies


def _candidates(key: str, wanted: Column, spare: Mapping[str, Sequence[object]]) -> str:
    ending = key.rpartition("_")[2]
    own, other = (
        (_LAST, _FIRST) if key.startswith(("dropoff", "off", "deliver")) else (_FIRST, _LAST)
    )

    def likeness(title: str) -> float:
        holds = np.mean([_holds(ending, title, cell) for cell in spare[title]] or [True]) > 0.5
        said = words(title)
        is_axis = ending in _AXES
        is_opposite = (
            re.search(other, said)
            and not re.search(own, said)
            and (is_axis or key in ("on_time", "off_time"))
        )
        if not holds or is_opposite or (is_axis and not re.search(_AXES[ending], said)):
            return 0.0
        best = max(
            difflib.SequenceMatcher(None, plain_name(title), plain_name(name)).ratio()
            for name in wanted.names
        )
        if is_axis or ending == "time":
            best += 0.6
        if re.search(own, said):
            best += 0.3
        return best

    likely = [
        title for title in sorted(spare, key=likeness, reverse=True)[:2] if likeness(title) > 0.6
    ]
    return f" (perhaps {' or '.join(map(repr, likely))})" if likely else ""


def _holds(ending: str, title: str, cell: object) -> bool:
    if ending != "time":
        return ending not in _AXES or not np.isnan(loose_number(cell))
    for day_first in (True, False):
        try:
            value = parse_time(cell, day_first=day_first)
            return not isinstance(value, float) or _may_be_a_time(value, words(title))
        except (ValueError, OverflowError):
            pass
    return False


def _may_be_a_time(number: float, title: str) -> bool:
    """Ids, counts and prices are numbers too, so only Unix time needs no telling title."""
    if re.search(r"(id|\bno|\bnr|number|code|phone)$", title):
        return False
    is_unix_time = 1e9 < number < 2.5e9 or 1e12 < number < 2.5e12
    return is_unix_time or (number > 180 and re.search(_OF_TIME, title) is not None)
