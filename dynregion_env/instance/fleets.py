"""Couriers for orders that have none, or none with a place.

Times are in minutes, and places in metres.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.instance import PREORDER_MINUTES, Instance
from dynregion_env.instance.travel import distance

FLEET_GENERATED = "The fleet is generated"  # `advise` looks for these words in a provenance
LONGEST_TRIP_METRES = 20_000.0  # a longer one is a mistake, and gets no couriers of its own

STEP = 15  # generated blocks start at multiples of this
BLOCK_MINUTES = 120
USUAL_LOAD = 0.55  # the share of a generated fleet's time that the orders need

MOST_AREAS = 40
# Areas get finer while one courier in each takes at most this share of the hours.
COVERING_SHARE = 0.75
# A pickup further from every area's centre gets an area of its own, whatever it takes.
REMOTE_METRES = 2500.0
MOST_PICKUPS = 200  # of an area, among which start places are chosen
MOST_APART = 8  # couriers of an area who avoid each other

USUAL_PREPARATION = 15  # minutes
BREAK_MINUTES = 90  # between a rider's blocks
BEFORE_MINUTES = 10  # from a block's start to its first order
AFTER_MINUTES = 30  # from its last to its end


class Demand(NamedTuple):
    pickups: Floats
    placed: Floats  # a preorder counts as placed shortly before it is ready
    ready: Floats
    busy_minutes: float  # that an order takes a courier, on average


class Fleet(NamedTuple):
    places: Floats
    on: Floats
    off: Floats


def demand_in(day: Instance) -> Demand:
    """Its own fleet plays no part."""
    pickups = day.restaurant_xy[day.order_restaurant]
    if day.travel_points is None:
        trips = distance(day.order_xy, pickups) / day.speed
    else:
        trips = day.ways.minutes(pickups, day.order_xy)
    busy_minutes = (
        2 * trips.clip(max=LONGEST_TRIP_METRES / day.speed).mean()
        + day.pickup_service
        + day.dropoff_service
        + 5
    )
    is_preorder = day.ready_time - day.placement_time > PREORDER_MINUTES
    placed = np.where(is_preorder, day.ready_time - USUAL_PREPARATION, day.placement_time)
    return Demand(pickups, placed, day.ready_time, busy_minutes)


def generated_fleet(demand: Demand, orders_per_hour: float | None) -> Fleet:
    """As a planner would: cut the city into areas, and staff each one for its own orders.

    Nothing is drawn.
    """
    hours = len(demand.ready) / (orders_per_hour or USUAL_LOAD * 60 / demand.busy_minutes)
    steps = (demand.ready // STEP).astype(np.int64)
    area = np.zeros(len(steps), np.int64)
    works = _works(np.zeros(len(steps), np.int64), steps)
    for finer, reach in _ever_finer_areas(demand.pickups):
        finer_works = _works(finer, steps)
        # One courier wherever there is an order.
        least = _starts(finer_works, 0).sum() * BLOCK_MINUTES / 60
        is_remote = reach > REMOTE_METRES and (orders_per_hour is None or least <= hours)
        if least > COVERING_SHARE * hours and not is_remote:
            break
        area = finer
        works = finer_works
    low = 0.0
    high = 4 * hours
    for _ in range(30):  # as many couriers for a unit of work as the hours allow
        middle = (low + high) / 2
        if _starts(works, middle).sum() * BLOCK_MINUTES / 60 <= hours:
            low = middle
        else:
            high = middle
    starts = _starts(works, low)
    places = np.vstack(
        [_start_places(demand.pickups[area == own], counts) for own, counts in enumerate(starts)]
    )
    on = STEP * np.concatenate(
        [np.repeat(np.arange(len(counts)), counts) for counts in starts]
    ).astype(np.float64)
    by_time = np.argsort(on, kind="stable")
    return Fleet(places[by_time], on[by_time], on[by_time] + BLOCK_MINUTES)


def steady_fleet(demand: Demand, orders_per_hour: float) -> Fleet:
    """Couriers who all work the whole day, so that orders queue at its peaks."""
    on = np.floor(demand.placed.min())
    off = np.ceil(demand.ready.max()) + AFTER_MINUTES
    hours = len(demand.ready) / orders_per_hour
    count = max(1, round(60 * hours / (off - on)))
    return Fleet(
        _start_places(demand.pickups, np.array([count])), np.full(count, on), np.full(count, off)
    )


def _ever_finer_areas(pickups: Floats) -> Iterator[tuple[Ints, float]]:
    """By k-means, with one more centre each time.

    With each comes how far a pickup lay from the centres before it.
    """
    from scipy.cluster.vq import vq

    centres = pickups.mean(axis=0, keepdims=True)
    for _ in range(MOST_AREAS - 1):
        area, metres = vq(pickups, centres)
        reach = float(metres.max())
        if reach < 1:
            return
        if reach <= REMOTE_METRES:
            widest = np.bincount(area, metres**2).argmax()
            metres = np.where(area == widest, metres, 0)
        centres = np.vstack([centres, pickups[metres.argmax()]])
        for _ in range(10):
            area = np.unique(vq(pickups, centres)[0], return_inverse=True)[1]
            centres = np.column_stack(
                [np.bincount(area, axis) / np.bincount(area) for axis in pickups.T]
            )
        yield area.astype(np.int64), reach


def _works(area: Ints, steps: Ints) -> Floats:
    """For each area and step, from the one before an order is ready."""
    counts = np.zeros((area.max() + 1, steps.max() + 1))
    np.add.at(counts, (area, steps), 1)
    works = np.array([np.convolve(row, [0.5, 1, 1, 0.5])[1:] for row in counts])
    last = steps.max()
    # Every area closes with the city, for its neighbours' last orders.
    works[:, last] = np.maximum(works[:, last], 1e-9)
    return works


def _starts(works: Floats, couriers_per_work: float) -> Ints:
    """How many blocks start in each area at each step: always enough couriers, and one for any
    order.
    """
    length = BLOCK_MINUTES // STEP
    needed = np.maximum(np.round(works**0.85 * couriers_per_work), works > 0).astype(np.int64)

    # So many must have started by each step: those who are needed, and those whose block has ended.
    started = np.zeros_like(needed)
    ended = np.zeros((len(needed), length), np.int64)
    for first in range(0, needed.shape[1], length):
        steps = slice(first, first + length)
        least = needed[:, steps] + ended[:, : needed.shape[1] - first]
        ended = np.maximum.accumulate(np.maximum(least, ended[:, -1:]), axis=1)
        started[:, steps] = ended
    return np.diff(started, prepend=0)


def _start_places(pickups: Floats, starts: Ints) -> Floats:
    """Each block of an area starts at the pickup that brings those on duty nearest to the area's
    orders.
    """
    pickups = pickups[np.lexsort(pickups.T)][:: 1 + len(pickups) // MOST_PICKUPS]
    squares = ((pickups[:, None] - pickups) ** 2).sum(axis=2)
    chosen: list[int] = []
    steps = np.repeat(np.arange(len(starts)), starts)
    for block, step in enumerate(steps):
        first = int(np.searchsorted(steps, step - BLOCK_MINUTES // STEP + 1))
        on_duty = chosen[first:][(block - first) // MOST_APART * MOST_APART :]
        served = squares[on_duty].min(axis=0, initial=np.inf)
        chosen.append(int(np.minimum(squares, served).sum(axis=1).argmin()))
    return pickups[chosen]


def inferred_fleet(demand: Demand, riders: Ints) -> Fleet:
    """A block for each run of a rider's orders, starting at its first pickup.

    A rider of -1 is none.
    """
    rows = np.lexsort([demand.placed, riders])
    rows = rows[riders[rows] >= 0]
    is_break = (np.diff(riders[rows]) != 0) | (np.diff(demand.placed[rows]) > BREAK_MINUTES)
    begins = np.append(0, np.flatnonzero(is_break) + 1)
    on = np.floor(demand.placed[rows[begins]] - BEFORE_MINUTES).clip(0)
    off = np.ceil(np.maximum.reduceat(demand.ready[rows], begins) + AFTER_MINUTES)
    return Fleet(demand.pickups[rows[begins]], on, off)


def inferred_starts(demand: Demand, riders: Ints, couriers: Ints, on: Floats) -> Floats:
    """The pickup of the courier's own order that is ready nearest to the shift's start; or else of
    anybody's.
    """
    import pandas as pd

    orders = pd.DataFrame(
        {"time": demand.ready, "rider": riders, "order": np.arange(len(riders))}
    ).sort_values("time")
    shifts = pd.DataFrame({"time": on, "rider": np.where(couriers < 0, -2, couriers)}).sort_values(
        "time", kind="stable"
    )
    own = pd.merge_asof(shifts, orders, on="time", by="rider", direction="nearest")["order"]
    # Couriers who start together take successive orders, and so do not all start at one restaurant.
    nearest = (
        np.searchsorted(orders["time"], shifts["time"])
        + shifts.groupby("time").cumcount().to_numpy()
    )
    chosen = np.empty(len(on), np.int64)
    chosen[shifts.index] = np.where(
        own.notna(), own.fillna(0), orders["order"].to_numpy()[nearest % len(orders)]
    )
    return demand.pickups[chosen]
