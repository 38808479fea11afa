"""Tight rosters for training cities: short of couriers, and uneven in place and time.

Generated rosters follow the demand. In Grubhub's real ones, couriers start wherever they live, so
one region has twenty orders for a courier's hour and its neighbour one. A policy must have met
that to help as much as it takes. The ranges here were set by the train days 0, 1, 4, 5 and 7.
"""

import dataclasses

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.instance import Instance

# A city draws one value from each of these ranges.
LOAD = 0.7, 1.1  # the share of the couriers' time that the orders need
KEPT_IN_THE_GAP = 0.5, 1.0  # how likely a shift is kept there, against one at another time
MOVED_SHARE = 0.5, 1.0  # of the shifts, which start at another place
SIDE_BIAS = 0.0, 4.0  # the log of how much likelier such a start is on one side than on the other
EDGE_BIAS = 0.0, 3.0  # likewise, at the city's edge than in its middle
START_METRES = 500, 2000  # the starts' spread around restaurants

GAP_MINUTES = 150  # before and after some time of the day
HANDLING_MINUTES = 13  # of an order's work, all but the way to the door and back


def with_tight_roster(city: Instance, random: np.random.Generator) -> Instance:
    kept = _kept_shifts(city, random)
    is_moved = random.random(len(kept)) < random.uniform(*MOVED_SHARE)
    starts = city.courier_xy[kept]
    starts[is_moved] = _uneven_starts(city, int(is_moved.sum()), random)

    speeds = city.courier_speed
    return dataclasses.replace(
        city,
        name=f"{city.name} (tight)",
        courier_xy=starts,
        on_time=city.on_time[kept],
        off_time=city.off_time[kept],
        courier_speed=None if speeds is None else speeds[kept],
        courier_ids=[city.courier_ids[row] for row in kept.tolist()],
    )


def _kept_shifts(city: Instance, random: np.random.Generator) -> Ints:
    trips = np.linalg.norm(city.order_xy - city.restaurant_xy[city.order_restaurant], axis=1)
    work_minutes = np.sum(2 * trips / city.speed + HANDLING_MINUTES)
    load = work_minutes / np.sum(city.off_time - city.on_time)
    n_kept = round(city.n_couriers * min(1.0, load / random.uniform(*LOAD)))

    middles = (city.on_time + city.off_time) / 2
    is_in_gap = np.abs(middles - random.uniform(middles.min(), middles.max())) < GAP_MINUTES
    weights = np.where(is_in_gap, random.uniform(*KEPT_IN_THE_GAP), 1.0)
    kept = random.choice(city.n_couriers, n_kept, replace=False, p=weights / weights.sum())
    return np.sort(kept)


def _uneven_starts(city: Instance, count: int, random: np.random.Generator) -> Floats:
    places = city.restaurant_xy
    angle = random.uniform(0, 2 * np.pi)
    # By ranks, so that a hamlet far out does not get all couriers.
    sideways = _ranks(places @ [np.cos(angle), np.sin(angle)])
    outward = _ranks(np.linalg.norm(places - np.median(places, axis=0), axis=1))
    weights = np.exp(random.uniform(*SIDE_BIAS) * sideways + random.uniform(*EDGE_BIAS) * outward)

    near = random.choice(len(places), count, p=weights / weights.sum())
    offsets = random.normal(0, random.uniform(*START_METRES), (count, 2))
    return np.round(places[near] + offsets)


def _ranks(values: Floats) -> Floats:
    """From 0 for the least to nearly 1."""
    return np.argsort(np.argsort(values)) / len(values)
