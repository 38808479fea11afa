"""Three objectives: each is a function from a snapshot to every env's cost so far.

    dynregions bench --objective examples.objectives:late

docs/extending.md explains how.
"""

import numpy as np

from dynregion_env import Snapshot


def late(day: Snapshot) -> np.ndarray:
    """The built-in cost, and each minute by which a diner waits longer than a promised 40."""
    now = day.time[:, None]
    waited = np.fmin(day.orders["dropoff_time"], now) - day.orders["placement_time"]
    return day.cost + np.nansum(np.maximum(waited - 40, 0), axis=1) / 500


def uneven(day: Snapshot) -> np.ndarray:
    """The built-in cost, and how far each courier's orders are from a fair share."""
    couriers = day.couriers
    worked = np.minimum(day.time[:, None], couriers["off_time"]) - couriers["on_time"]
    minutes = np.maximum(worked, 0)
    all_minutes = np.maximum(np.nansum(minutes, axis=1, keepdims=True), 1)
    fair = minutes / all_minutes * np.nansum(couriers["orders"], axis=1, keepdims=True)
    return day.cost + 5 * np.nanmean((couriers["orders"] - fair) ** 2, axis=1)


def worst_region(day: Snapshot) -> np.ndarray:
    """The mean minutes from ready to pickup, in the region where that is longest."""
    orders = day.orders
    waited = np.fmin(orders["pickup_time"], day.time[:, None]) - orders["ready_time"]
    worst = np.zeros(len(day.time))
    for region in range(int(np.nanmax(orders["region"], initial=0)) + 1):
        is_own = orders["region"] == region
        total = np.sum(np.maximum(waited, 0), axis=1, where=is_own)
        worst = np.maximum(worst, total / np.maximum(is_own.sum(axis=1), 1))
    return worst
