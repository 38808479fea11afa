"""Latitudes and longitudes: reading them, projecting them, and merging pickups into restaurants."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError
from dynregion_env.instance.projection import project, unproject
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.tables.table import loose_number, plain_name

SAME_ID_METRES = 300.0  # further from the others of its id, a pickup is at another branch
_IF_NO_DEGREES = "if the places are no degrees, say what they are, as in --coordinates metres"

_PAIR = re.compile(r"\(?\s*([-+]?[\d.]+)\s*[,; ]\s*([-+]?[\d.]+)\s*\)?")
_WELL_KNOWN_TEXT = re.compile(r"(SRID=\d+;)?POINT\s*", re.IGNORECASE)


def read_points(
    sieves: Mapping[str, Sieve], unit: str | None, note: Callable[[str], object]
) -> tuple[dict[str, Floats], Floats | None]:
    """By point, in degrees.

    Metres are laid on the globe around (0, 0), and the (x, y) of that place come second.
    """
    given = {point: _coordinates(sieve, point) for point, sieve in sieves.items()}
    shift = None
    if unit == "metres":
        known = given["pickup"][sieves["pickup"].good & np.isfinite(given["pickup"]).all(axis=1)]
        shift = middle_of(known)[::-1].round() if len(known) else np.zeros(2)
        for point, values in given.items():
            is_unknown = (values == 0).all(axis=1) & (np.abs(shift).max() > 1e5) & (point != "on")
            sieves[point].reject(
                is_unknown, f"{point}_lat", "is at (0, 0), which stands for an unknown place"
            )
        given = {
            point: unproject(values[:, ::-1] - shift, (0, 0)) for point, values in given.items()
        }
    return {
        point: _degrees(sieves[point], point, values, unit, note) for point, values in given.items()
    }, shift


def _coordinates(sieve: Sieve, point: str) -> Floats:
    """North and east, from two columns or from one."""
    table = sieve.table
    keys = (f"{point}_lat", f"{point}_lng")
    if table.titles[keys[0]] != table.titles[keys[1]]:
        return np.column_stack([table.loose_numbers(key) for key in keys])
    east_first = bool(re.search("lnglat|lonlat|longlat", plain_name(table.titles[keys[0]])))
    values = []
    for cell in map(str, table.cells(keys[0], allow_empty=True)):
        bare = _WELL_KNOWN_TEXT.sub("", cell)
        pair = _PAIR.fullmatch(bare)
        numbers = [loose_number(text) for text in pair.groups()] if pair else [np.nan, np.nan]
        if east_first or bare != cell:
            numbers.reverse()
        values.append(numbers)
    both = np.reshape(values, (-1, 2))
    sieve.reject(np.isnan(both).any(axis=1), keys[0], "is neither 'lat,lng' nor 'POINT(lng lat)'")
    return both


def _unit(values: Floats, title: str) -> str:
    """Large numbers are millionths of a degree only if they cannot be a map grid's metres."""
    low, high = np.sort(np.median(np.abs(values), axis=0)) if len(values) else (0, 0)
    if high <= 1000:
        return "degrees"
    may_be_grid = high < 2.1e7 and (
        "lat" not in plain_name(title) or (1e5 < low < 9e5 and high < 1e7)
    )
    if may_be_grid or not 1e5 < high <= 180e6 or (values % 1).any():
        raise InputError(
            f"The column {title!r} holds numbers such as {values[0, 0]:.12g}, which are no "
            "degrees; say what they are with --coordinates metres or --coordinates microdegrees."
        )
    return "microdegrees"


def _degrees(
    sieve: Sieve, point: str, degrees: Floats, unit: str | None, note: Callable[[str], object]
) -> Floats:
    keys = (f"{point}_lat", f"{point}_lng")
    known = sieve.good & np.isfinite(degrees).all(axis=1)
    if (unit or _unit(degrees[known], sieve.table.titles[keys[0]])) == "microdegrees":
        degrees = degrees / 1e6
        note(f"The {point} coordinates are read as millionths of a degree.")
    sizes = np.abs(degrees[known]).max(axis=1, initial=0)
    for key, values, limit in zip(keys, degrees.T, (90, 180), strict=True):
        blank = np.array(
            [cell is None for cell in sieve.table.cells(key, allow_empty=True)], np.bool_
        )
        sieve.reject(blank, key, "is empty")
        sieve.reject(np.isnan(values), key, "is not a number")
        swapped = limit == 90 and 2 * np.sum(
            (np.abs(values) > 90) & (np.abs(degrees[:, 1]) <= 90)
        ) > len(values)
        hint = " (latitude and longitude look swapped; map them with --column)" if swapped else ""
        problem = f"is not between {-limit} and {limit}{hint}"
        sieve.reject(np.abs(values) > limit, key, problem, _IF_NO_DEGREES)
    if point != "on" and len(sizes) and np.median(sizes) > 1:
        sieve.reject(
            np.abs(degrees).max(axis=1) < 0.1,
            keys[0],
            "is at (0, 0), which stands for an unknown place",
        )
    return degrees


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
        places = project(points, middle)
        leader = np.full(len(points), -1)
        tree = KDTree(places)
        # The busiest point takes those around it.
        for row in np.argsort(-counts, kind="stable").tolist():
            if leader[row] < 0:
                around = np.array(tree.query_ball_point(places[row], radius))
                leader[around[leader[around] < 0]] = row
        leaders, restaurant = np.unique(leader[restaurant], return_inverse=True)
        points = points[leaders]
    return points, restaurant
