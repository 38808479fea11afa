"""One order for the days and rows of a log, so that a shuffled copy gives the same city.

The order of rows breaks the simulator's ties, and decides which order gets which drawn preparation.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.day_order import name_order
from dynregion_env.logs.reading.days import LoggedDay, Rows
from dynregion_env.tables.table import Table


def in_fixed_order(
    days: Sequence[LoggedDay],
    tables: Mapping[str, Table],
    degrees: Mapping[str, Floats],
) -> list[LoggedDay]:
    """Days go by their names.

    Rows go by time, then by id, and then by whatever else tells them apart.
    """
    orders = tables["order"]
    order_keys = [
        *_label_keys(orders, "order_id"),
        *degrees["pickup"].T,
        *degrees["dropoff"].T,
        *_label_keys(orders, "restaurant_id"),
        *_label_keys(orders, "rider_id"),
    ]
    shift_keys: list[Ints | Floats] = []
    if "courier" in tables:
        shift_keys += _label_keys(tables["courier"], "courier_id")
        shift_keys += _label_keys(tables["courier"], "vehicle")
    if "on" in degrees:
        shift_keys += list(degrees["on"].T)

    ordered = []
    for day in sorted(days, key=lambda day: name_order(day.name)):
        shifts = None if day.shifts is None else _sorted(day.shifts, shift_keys)
        ordered.append(LoggedDay(day.name, _sorted(day.orders, order_keys), shifts))
    return ordered


def _label_keys(table: Table, key: str) -> list[Ints]:
    """Shorter labels come first, so that o10 follows o9."""
    if key not in table:
        return []
    labels = table.labels(key, allow_empty=True)
    ranks, _ = pd.factorize(np.array(labels, object), sort=True)
    return [np.array([len(label) for label in labels], np.int64), ranks.astype(np.int64)]


def _sorted(rows: Rows, keys: Sequence[Ints | Floats]) -> Rows:
    by_importance = [rows.start, *(key[rows.rows] for key in keys), rows.end]
    order = np.lexsort(by_importance[::-1])
    return Rows(rows.rows[order], rows.start[order], rows.end[order])
