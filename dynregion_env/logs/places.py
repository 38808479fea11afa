"""Latitudes and longitudes: reading them, projecting them, and merging pickups into restaurants."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dynregion_env._arrays import Floats, Ints
from dynregion_env.logs.bad_rows import Sieve

EARTH_METRES = 6_371_009.0
SAME_ID_METRES = 300.0  # further from the others of its id, a pickup is at another branch


def read_degrees(sieve: Sieve, point: str, note: Callable[[str], object]) -> Floats:
    keys = f"{point}_lat", f"{point}_lng"
    degrees = np.column_stack([sieve.table.loose_numbers(key) for key in keys])
    sizes = np.abs(degrees[sieve.good & np.isfinite(degrees).all(axis=1)]).max(axis=1, initial=0)
    if len(sizes) and 1e5 < np.median(sizes) <= 180e6 and not (sizes % 1).any():
        degrees, sizes = degrees / 1e6, sizes / 1e6
        note(f"The {point} coordinates are read as millionths of a degree.")
    for key, values, limit in zip(keys, degrees.T, (90, 180), strict=True):
        blank = np.array([cell is None for cell in sieve.table.cells(key, allow_empty=True)], np.bool_)
        sieve.reject(blank, key, "is empty")
        sieve.reject(np.isnan(values), key, "is not a number")
        swapped = limit == 90 and 2 * np.sum((np.abs(values) > 90) & (np.abs(degrees[:, 1]) <= 90)) > len(values)
        hint = " (latitude and longitude look swapped; map them with --column)" if swapped else ""
        sieve.reject(np.abs(values) > limit, key, f"is not between {-limit} and {limit}{hint}")
    if point != "on" and len(sizes) and np.median(sizes) > 1:
        sieve.reject(np.abs(degrees).max(axis=1) < 0.1, keys[0], "is at (0, 0), which stands for an unknown place")
    return degrees


def project(degrees: Floats, middle: Floats) -> Floats:
    """Azimuthal equidistant: true distances from the middle, also for far points and across the date line."""
    (latitude, longitude), (own_latitude, own_longitude) = np.radians(degrees).T, np.radians(middle)
    turn = longitude - own_longitude
    east = np.cos(latitude) * np.sin(turn)
    north = np.cos(own_latitude) * np.sin(latitude) - np.sin(own_latitude) * np.cos(latitude) * np.cos(turn)
    up = np.sin(own_latitude) * np.sin(latitude) + np.cos(own_latitude) * np.cos(latitude) * np.cos(turn)
    metres, bearing = EARTH_METRES * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    places: Floats = np.column_stack([metres * np.sin(bearing), metres * np.cos(bearing)]).round()
    return places


def middle_of(degrees: Floats) -> Floats:
    middle: Floats = np.quantile(degrees, 0.5, axis=0, method="lower")
    return middle


def restaurants_of(pickups: Floats, ids: Ints | None, radius: float) -> tuple[Floats, Ints]:
    """Their points, and each order's row among them. An id of -1 is none."""
    middle = middle_of(pickups)
    if ids is not None:
        usual = pd.DataFrame(pickups).groupby(ids).transform("median").to_numpy()
        near = np.hypot(*(project(usual, middle) - project(pickups, middle)).T) <= SAME_ID_METRES
        pickups = np.where((near & (ids >= 0))[:, None], usual, pickups)
    keys, restaurant, counts = np.unique(pickups @ [1, 1j], return_inverse=True, return_counts=True)
    points = np.column_stack([keys.real, keys.imag])
    if radius:
        places, leader = project(points, middle), np.full(len(points), -1)
        tree = KDTree(places)
        for row in np.argsort(-counts, kind="stable").tolist():  # the busiest point takes those around it
            if leader[row] < 0:
                around = np.array(tree.query_ball_point(places[row], radius))
                leader[around[leader[around] < 0]] = row
        leaders, restaurant = np.unique(leader[restaurant], return_inverse=True)
        points = points[leaders]
    return points, restaurant
