"""What became of a log's orders: the times that a calibration fits."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import counted
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.periods import Periods, minutes_until
from dynregion_env.logs.reading.times import is_blank_time
from dynregion_env.tables.table import Table

LONGEST_DELIVERY = 360  # minutes


class LoggedTimes(NamedTuple):
    """For each row of the log. The times are minutes after the order's placement, or NaN."""

    delivered: Floats
    picked_up: Floats
    has_ready: Flags
    is_preorder: Flags
    titles: dict[str, str]  # of the columns that the two times are from


def read_outcomes(
    sieve: Sieve, orders: Periods, zone: dt.tzinfo | None, options: ImportOptions
) -> LoggedTimes:
    table = sieve.table
    keys = {"delivered": _delivered_key(table, options), "picked_up": "picked_up_time"}
    minutes = dict.fromkeys(keys, np.full(len(table), np.nan))
    titles = {}
    for name, key in keys.items():
        if key in table:
            minutes[name] = minutes_until(sieve, key, orders, zone, options)
            titles[name] = table.titles[key]

    has_ready = np.zeros(len(table), np.bool_)
    for key in {"ready_time", "preparation_minutes"} & set(table.titles):
        has_ready |= [not is_blank_time(cell) for cell in table.cells(key, allow_empty=True)]
    return LoggedTimes(
        minutes["delivered"], minutes["picked_up"], has_ready, orders.is_preorder, titles
    )


def usable(
    outcomes: LoggedTimes, sieve: Sieve, is_preorder: Flags, warn: Callable[[str], object]
) -> LoggedTimes:
    """Without the times that are too long to be true, and without those of preorders."""

    def sifted(name: str, minutes: Floats) -> Floats:
        is_usable = minutes <= LONGEST_DELIVERY
        n_unusable = (sieve.good & ~is_preorder & ~is_usable).sum()
        if n_unusable and name in outcomes.titles:
            title = outcomes.titles[name]
            warn(f"the fit leaves out {counted(n_unusable, 'order')} without a usable {title}.")
        return np.where(is_usable & ~is_preorder, minutes, np.nan)

    return outcomes._replace(
        delivered=sifted("delivered", outcomes.delivered),
        picked_up=sifted("picked_up", outcomes.picked_up),
        is_preorder=is_preorder,
    )


def _delivered_key(table: Table, options: ImportOptions) -> str:
    """One that the user has named comes first."""
    found = [key for key in ("delivered_time", "delivery_minutes") if key in table]
    found.sort(key=lambda key: key not in options.columns)
    return found[0] if found else "delivered_time"
