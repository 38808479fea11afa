"""Which of a log's rows count: the wanted ones, once each, and what may be wrong with those that
stay.
"""

import fnmatch
import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError, counted
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve, lines_of
from dynregion_env.logs.reading.columns import CANCELLED
from dynregion_env.logs.reading.days import order_days
from dynregion_env.logs.reading.periods import Periods
from dynregion_env.logs.reading.time_columns import DAY, day_name
from dynregion_env.tables.table import Table

_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?")  # as in 46.5..47.5
_NO = ("", "0", "false", "f", "no", "n", "none", "null", "nan", "nat", "n/a", "-")


def matches(table: Table, where: Mapping[str, object]) -> Flags:
    """A table that lacks the column is not filtered."""
    wanted = np.ones(len(table), np.bool_)
    for name, value in where.items():
        key = f"where {name}"
        asked = str(value).strip().casefold()
        if key in table and (ends := _RANGE.fullmatch(asked)):
            numbers = table.loose_numbers(key)
            wanted &= (numbers >= float(ends[1] or "-inf")) & (numbers <= float(ends[2] or "inf"))
        elif key in table:
            codes, labels = pd.factorize(np.array(table.labels(key, allow_empty=True), object))
            texts = [label.casefold() for label in labels]
            asked = re.sub(r"^(\d+)\.0+$", r"\1", asked)
            wanted &= np.array(
                [text == asked or fnmatch.fnmatchcase(text, asked) for text in texts], np.bool_
            )[codes]
    return wanted


def require_orders(sieve: Sieve, options: ImportOptions) -> None:
    if not sieve.good.any():
        held = []
        for name in options.where:
            if f"where {name}" in sieve.table:
                values = dict.fromkeys(sieve.table.labels(f"where {name}", allow_empty=True))
                held.append(f"{name} holds {', '.join(list(values)[:5])}")
        cause = f" that --where keeps ({'; '.join(held)})" if held else ""
        raise InputError(
            f"{sieve.table.source}: there is no usable order{cause}, and so no restaurant to infer."
        )


def reject_repeats(
    sieves: Mapping[str, Sieve], periods: Mapping[str, Periods], options: ImportOptions
) -> None:
    orders = sieves["order"]
    shifts = sieves.get("courier")
    if "order_id" in orders.table and orders.good.any():
        days = order_days(periods["order"], orders.good, options)
        ids = pd.DataFrame({"id": orders.table.labels("order_id", allow_empty=True), "day": days})
        if not periods["order"].dated:
            ids["day"] = 0
        # Ids may start anew on each day of placing.
        ids["days_ahead"] = periods["order"].due // DAY - periods["order"].start // DAY
        orders.reject(
            (ids["id"] == "").to_numpy(),
            "order_id",
            "is empty (--column order_id=none numbers the orders)",
        )
        repeated = _repeated(ids, orders.good)
        orders.reject(
            repeated,
            "order_id",
            "is a duplicate id (if rows are offers, keep the taken ones with --where)",
        )
    if shifts is not None and "courier_id" in shifts.table:
        own = periods["courier"]
        table = pd.DataFrame(
            {
                "id": shifts.table.labels("courier_id", allow_empty=True),
                "on": own.start,
                "off": own.end,
            }
        )
        shifts.reject(
            (table["id"] == "").to_numpy(),
            "courier_id",
            "is empty (--column courier_id=none numbers them)",
        )
        ordered = table[shifts.good].sort_values(["on", "off"], kind="stable")
        latest = (
            ordered.groupby("id")["off"].cummax().groupby(ordered["id"]).shift(fill_value=-(2**62))
        )
        overlaps = (ordered["on"] < latest).reindex(table.index, fill_value=False).to_numpy()
        shifts.reject(
            overlaps, "courier_id", "is a duplicate id, whose shift overlaps an earlier one"
        )


def keep_date(
    sieves: Mapping[str, Sieve], periods: Mapping[str, Periods], options: ImportOptions
) -> None:
    """Under --date, a bad row that is known to be of another day is none of this import's."""
    orders = periods["order"]
    asked = str(options.date)
    days = order_days(orders, sieves["order"].good, options)
    names = {
        day: orders.labels[day] if orders.labels else day_name(day)
        for day in np.unique(days[sieves["order"].good])
    }
    for day in [day for day, name in names.items() if name in (asked, asked[5:]) and orders.dated]:
        for entity, sieve in sieves.items():
            own = periods[entity]
            table = sieve.table
            if entity == "order":  # an unreadable time may still begin with a readable date
                texts = pd.Series(table.labels("placement_time", allow_empty=True))
                dates = texts.str.extract(r"^(\d{4}-\d\d-\d\d)", expand=False)
                written = pd.to_datetime(dates, errors="coerce").to_numpy().astype("datetime64[D]")
                other = np.where(
                    own.known, days != day, ~np.isnat(written) & (written.astype(np.int64) != day)
                )
            else:
                is_over = np.maximum(own.start, own.end) < day * DAY
                other = (
                    own.known
                    & (is_over | (own.start >= (day + 1.25) * DAY))
                    & own.dated
                    & (not own.labels)
                )
            sieve.keep_only(sieve.good | ~other)


def merge_items(
    sieve: Sieve, orders: Periods, degrees: Mapping[str, Floats], note: Callable[[str], object]
) -> None:
    """Rows of one id that agree in times, places, rider and status are the items of one order."""
    table = sieve.table
    key = next((key for key in ("order_id", "id? of rows") if key in table), None)
    if key is None:
        return
    rows = _likeness(table, orders, degrees)
    rows["length"] = orders.length
    for status in table.titles:
        if status.startswith("status? "):
            rows[status] = table.labels(status, allow_empty=True)
    rows["id"] = table.labels(key, allow_empty=True)

    repeated = _repeated(rows, sieve.good & (rows["id"] != "").to_numpy())
    if repeated.any():
        sieve.good &= ~repeated
        note(
            f"An order's {table.titles[key]}, times and places repeat in "
            f"{counted(repeated.sum(), 'row')}, as for its items; each order counts once."
        )


def doubts(sieve: Sieve, orders: Periods, degrees: Mapping[str, Floats]) -> Iterator[str]:
    table = sieve.table
    good = sieve.good
    has_ids = "order_id" in table or "id? of rows" in table
    if (
        not has_ids
        and (repeated := _repeated(_likeness(table, orders, degrees), good)).sum()
        > good.sum() / 100
    ):
        lines = lines_of(table, np.flatnonzero(repeated))
        remedy = "name the orders' id with --column order_id=YOURS"
        yield (
            f"an earlier row's time and places repeat in {counted(repeated.sum(), 'row')}: "
            f"{lines}; if a row is an item, {remedy}."
        )
    for key in [key for key in table.titles if key.startswith("status? ")]:
        title = table.titles[key]
        labels = pd.Series(table.labels(key, allow_empty=True))[good]
        is_flag = bool(CANCELLED.search(title))
        gone = ~labels.str.lower().isin(_NO) if is_flag else labels.str.contains(CANCELLED)
        if gone.any() and not (is_flag and gone.all()):
            kept = labels[~gone].mode().get(0, "VALUE")
            yield (
                f"{gone.sum():,} of {len(gone):,} orders look cancelled by the column {title!r} "
                f"(as in {labels[gone].iloc[0]!r}), and are imported; to leave them out, pass "
                f"--where '{title}={kept}'."
            )
    steps = np.diff(orders.start[good])  # a step back by nearly a whole day is only midnight
    restarts = np.count_nonzero((steps < -np.ptp(orders.start[good]) / 2) & (steps > -0.9 * DAY))
    if not orders.dated and restarts and len(steps) >= 10 and np.mean(steps < 0) < 0.2:
        yield (
            f"the times start over {counted(restarts, 'time')}; "
            "if those are days, name their column: --column date=YOURS."
        )


def _likeness(table: Table, orders: Periods, degrees: Mapping[str, Floats]) -> pd.DataFrame:
    rows = pd.DataFrame(np.hstack([degrees["pickup"], degrees["dropoff"]])).assign(
        placed=orders.start
    )
    return (
        rows.assign(rider=table.labels("rider_id", allow_empty=True))
        if "rider_id" in table
        else rows
    )


def _repeated(rows: pd.DataFrame, among: Flags) -> Flags:
    return rows[among].duplicated().reindex(rows.index, fill_value=False).to_numpy()
