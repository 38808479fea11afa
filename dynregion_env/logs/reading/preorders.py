"""Orders that were placed long before they were due.

The time between is no work, so it makes no day, starts no shift, and is no delivery time.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from dynregion_env._arrays import Flags
from dynregion_env._checks import counted
from dynregion_env.instance.instance import PREORDER_MINUTES
from dynregion_env.logs.options import ImportOptions
from dynregion_env.logs.reading.bad_rows import Sieve, lines_of
from dynregion_env.logs.reading.days import order_days
from dynregion_env.logs.reading.outcomes import LoggedTimes
from dynregion_env.logs.reading.periods import Periods
from dynregion_env.logs.reading.time_columns import MINUTE

# Without a ready time, a preorder must not be mistaken for an order in a long queue.
LEAST_MINUTES_TO_DOOR = 120
LEAST_TIMES_THE_MEDIAN = 3


def with_due_times(orders: Periods, sieve: Sieve, outcomes: LoggedTimes) -> Periods:
    """Give a ready time to the preorders that lack one.

    Such an order is ready as much later than usual as it was delivered, or else picked up.
    """
    minutes = np.where(np.isnan(outcomes.delivered), outcomes.picked_up, outcomes.delivered)
    known = minutes[sieve.good & np.isfinite(minutes)]
    if not len(known):
        return orders
    usual = np.median(known)
    is_late = minutes > max(LEAST_MINUTES_TO_DOOR, LEAST_TIMES_THE_MEDIAN * usual)
    if "preparation_minutes" not in sieve.table:  # which do not say when the cooking began
        is_late &= ~outcomes.has_ready
    delay = np.where(is_late, minutes - usual, 0).round().astype(np.int64) * MINUTE
    return dataclasses.replace(orders, end=orders.end + delay, length=orders.length + delay)


def with_preorders(orders: Periods, good: Flags) -> Periods:
    """If hardly any order is ordinary, the times are misread, which the import warns of."""
    lead = np.maximum(orders.length - round(PREORDER_MINUTES * MINUTE), 0)
    if not good.any() or np.mean(lead[good] > 0) > 0.9:
        return orders
    return dataclasses.replace(orders, lead=lead)


def drop_days_of_preorders(
    sieve: Sieve, orders: Periods, options: ImportOptions, warn: Callable[[str], object]
) -> None:
    """A log that ends one evening holds preorders for the next day, but not that day."""
    if not orders.dated:
        return
    days = order_days(orders, sieve.good, options)
    logged_days = days[sieve.good & ~orders.is_preorder]
    is_outside = sieve.good & ~np.isin(days, logged_days)
    if is_outside.any():
        rows = np.flatnonzero(is_outside)
        warn(
            f"left out {counted(len(rows), 'preorder')} for days on which the log has no other "
            f"order: {lines_of(sieve.table, rows)}."
        )
        sieve.keep_only(~is_outside)


def note_preorders(sieve: Sieve, orders: Periods, note: Callable[[str], object]) -> None:
    rows = np.flatnonzero(sieve.good & orders.is_preorder)
    if len(rows):
        note(
            f"The log has {counted(len(rows), 'preorder')}, ready over {PREORDER_MINUTES:g} "
            f"minutes after being placed: {lines_of(sieve.table, rows)}. Each belongs to the day "
            "on which it is due, and is known from that day's minute 0 at the earliest."
        )
