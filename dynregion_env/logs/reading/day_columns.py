"""The column that tells a log's days apart, where its times are only clock times."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._arrays import Ints
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.columns import DATE_KEYS
from dynregion_env.logs.reading.hints import words
from dynregion_env.logs.reading.time_columns import DAY, NAIVE, Times, read_column
from dynregion_env.logs.reading.times import parse_date

_PLAIN_TITLE = re.compile(
    r"((order(ed)?|delivery|created|placed|shift|business|service) ?)?"
    r"(date|day|weekday|day of week|dow|dt|ds|datum|tag|fecha|dia|día|jour|giorno|data|dag"
    r"|日期|日付|дата)"
    r"( ?(index|id|no))?"
)


class DayColumn(NamedTuple):
    key: str
    midnights: Times
    labels: list[str] | None  # if it holds no dates


def find_days(sieve: Sieve, entity: str, day_first: bool) -> DayColumn | None:
    table = sieve.table
    found = []
    for key in [key for key in table.titles if key == DATE_KEYS[entity] or key.startswith("day? ")]:
        cells = table.cells(key, allow_empty=True)
        times = read_column(
            cells, sieve.good, lambda cell: parse_date(cell, day_first=day_first), None
        )
        codes, labels = pd.factorize(np.array(table.labels(key, allow_empty=True), object))
        if times.form == NAIVE and (
            key == DATE_KEYS[entity] or len(np.unique(times.values[times.read])) > 1
        ):
            found.append(
                DayColumn(
                    key, times._replace(problems={"is no date": ~times.read & ~times.blank}), None
                )
            )
        elif times.form != NAIVE and len(np.unique(codes[sieve.good & ~times.blank])) > 1:
            found.append(
                DayColumn(
                    key,
                    Times(DAY * codes.astype(np.int64), NAIVE, times.blank, {}, None),
                    list(labels),
                )
            )

    def rank(column: DayColumn) -> tuple[bool, bool, int]:
        """Dates before labels, plain names first, and the coarser of two dates: a delivery's may be
        the next day.
        """
        count = len(np.unique(column.midnights.values))
        is_plain = _is_plain(table.titles[column.key])
        return column.labels is not None, not is_plain, -count if column.labels else count

    return min(found, key=rank, default=None)


def is_trusted(
    days: DayColumn,
    sieve: Sieve,
    clocks: Ints,
    entity: str,
    options: ImportOptions,
    warn: Callable[[str], object],
) -> bool:
    """A column that the user did not name must not stop an import that works without it."""
    title = sieve.table.titles[days.key]
    good = sieve.good
    if DATE_KEYS[entity] in options.columns or options.each_day or options.date is not None:
        return True
    midnights = days.midnights.values[good]
    read = days.midnights.read[good]
    if read.all() and _is_plain(title):
        return True
    key = f"{entity}_id"
    ids: Any = (
        np.array(sieve.table.labels(key, allow_empty=True), object)[good]
        if key in sieve.table
        else []
    )
    rows = pd.DataFrame({"id": ids})
    if entity == "courier" and len(ids):
        rows["on"] = clocks[good]
    changes = np.diff(midnights) != 0
    restarts = np.diff(clocks[good]) < 0
    if len(set(midnights[read])) > 1:
        if rows.duplicated().any() or (np.array_equal(changes, restarts) and restarts.mean() < 0.4):
            return True  # without it, the rows repeat or the times start over
        warn(
            f"the column {title!r} holds {len(set(midnights[read]))} days, but the {entity}s are "
            "taken as of one day; if it tells their days apart, pass --column "
            f"'{DATE_KEYS[entity]}={title}', with --date or --each-day."
        )
    return False


def _is_plain(title: str) -> bool:
    return bool(_PLAIN_TITLE.fullmatch(words(title)))
