"""Couriers for a log that has none, or none with a place. Times are in minutes, and places in metres."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats, Ints

STEP, BLOCK_MINUTES = 15, 120  # generated blocks start at multiples of the first
USUAL_LOAD = 0.55  # the share of a generated fleet's time that the orders need
BREAK_MINUTES, BEFORE_MINUTES, AFTER_MINUTES = 90, 10, 30  # between a rider's blocks; around a block's orders


class Demand(NamedTuple):
    pickups: Floats
    placed: Floats
    ready: Floats
    busy_minutes: float  # that an order takes a courier, on average


class Fleet(NamedTuple):
    places: Floats
    on: Floats
    off: Floats


def generated_fleet(demand: Demand, orders_per_hour: float | None) -> Fleet:
    """Blocks that follow the orders in time, each starting at the pickup of one of its orders."""
    hours = len(demand.ready) / (orders_per_hour or USUAL_LOAD * 60 / demand.busy_minutes)
    steps = (demand.ready // STEP).astype(np.int64)
    work = np.convolve(np.bincount(steps), [0.5, 1, 1, 0.5])[1:]  # from the step before an order is ready
    low, high = 0.0, 4 * hours
    for _ in range(30):  # as many couriers for a unit of work as the hours allow
        middle = (low + high) / 2
        low, high = (middle, high) if _starts(work, middle).sum() * BLOCK_MINUTES / 60 <= hours else (low, middle)
    on = STEP * np.repeat(np.arange(len(work)), _starts(work, low)).astype(np.float64)
    by_time = np.argsort(demand.ready, kind="stable")
    first, end = (np.searchsorted(demand.ready[by_time], on + later) for later in (-2 * STEP, BLOCK_MINUTES))
    chosen = first + (np.random.RandomState(0).rand(len(on)) * (end - first)).astype(np.int64)
    return Fleet(demand.pickups[by_time[chosen.clip(max=len(by_time) - 1)]], on, on + BLOCK_MINUTES)


def _starts(work: Floats, couriers_per_work: float) -> Ints:
    """How many blocks start at each step, so that there are always enough couriers, and one for any order."""
    starts, length = np.zeros(len(work), np.int64), BLOCK_MINUTES // STEP
    for step, needed in enumerate(np.maximum(np.round(work**0.85 * couriers_per_work), work > 0).tolist()):
        starts[step] = max(0, needed - starts[max(0, step - length + 1) : step].sum())
    return starts


def inferred_fleet(demand: Demand, riders: Ints) -> Fleet:
    """A block for each run of a rider's orders, starting at its first pickup. A rider of -1 is none."""
    rows = np.lexsort([demand.placed, riders])
    rows = rows[riders[rows] >= 0]
    begins = np.flatnonzero(
        np.append(True, (np.diff(riders[rows]) != 0) | (np.diff(demand.placed[rows]) > BREAK_MINUTES))
    )
    on = np.floor(demand.placed[rows[begins]] - BEFORE_MINUTES).clip(0)
    return Fleet(
        demand.pickups[rows[begins]], on, np.ceil(np.maximum.reduceat(demand.ready[rows], begins) + AFTER_MINUTES)
    )


def inferred_starts(demand: Demand, riders: Ints, couriers: Ints, on: Floats) -> Floats:
    """The pickup of the courier's own order that is ready nearest to the shift's start; or else of anybody's."""
    orders = pd.DataFrame({"time": demand.ready, "rider": riders, "order": np.arange(len(riders))}).sort_values("time")
    shifts = pd.DataFrame({"time": on, "rider": np.where(couriers < 0, -2, couriers)}).sort_values(
        "time", kind="stable"
    )
    own = pd.merge_asof(shifts, orders, on="time", by="rider", direction="nearest")["order"]
    # Couriers who start together take successive orders, and so do not all start at one restaurant.
    nearest = np.searchsorted(orders["time"], shifts["time"]) + shifts.groupby("time").cumcount().to_numpy()
    chosen = np.empty(len(on), np.int64)
    chosen[shifts.index] = np.where(own.notna(), own.fillna(0), orders["order"].to_numpy()[nearest % len(orders)])
    return demand.pickups[chosen]
