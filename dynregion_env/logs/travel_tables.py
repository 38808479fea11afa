"""A user's table of travel times, as points and a matrix."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError
from dynregion_env.instance.instance import MAX_METRES, MAX_MINUTES
from dynregion_env.instance.travel import MAX_POINTS, distance
from dynregion_env.logs.times import is_blank_time
from dynregion_env.tables.files import read_table
from dynregion_env.tables.table import column

MOST_ROWS = 2_500_000
FAR_METRES = 1500.0  # from the nearest listed point
SPEEDS = (25, 2500)  # metres a minute; beyond them, the times are in another unit

_AXES = {"lat": ("lat", "latitude"), "lng": ("lng", "lon", "long", "longitude")}
_COLUMNS = {
    f"{end}_{axis}": column(*(f"{end}_{one}" for one in _AXES[axis])) for axis in _AXES for end in ("from", "to")
} | {"minutes": column("minutes")}


def read_travel_times(path: Path, to_metres: Callable[[Floats], Floats], in_metres: bool) -> tuple[Floats, Floats]:
    """`to_metres` takes rows of (lat, lng). An empty or infinite time is a gap."""
    table = read_table(path, _COLUMNS, MOST_ROWS)
    ends = []
    for end in ("from", "to"):
        ends.append(np.column_stack([table.loose_numbers(f"{end}_{axis}") for axis in ("lat", "lng")]))
        for axis, values, limit in zip(("lat", "lng"), ends[-1].T, (90, 180), strict=True):
            table.refuse(~(np.abs(values) <= (MAX_METRES if in_metres else limit)), f"{end}_{axis}", "is no coordinate")
    times = table.loose_numbers("minutes")
    is_gap = np.isposinf(times) | np.array(list(map(is_blank_time, table.cells("minutes", allow_empty=True))), bool)
    table.refuse(~is_gap & ~((times >= 0) & (times <= MAX_MINUTES)), "minutes", f"is not from 0 to {MAX_MINUTES}")
    rows, given = pd.factorize(np.vstack(ends) @ [1, 1j])
    points, node = np.unique(to_metres(np.column_stack([given.real, given.imag])), axis=0, return_inverse=True)
    if len(points) > MAX_POINTS:
        raise InputError(
            f"{path} has {len(points):,} points, and the limit is {MAX_POINTS:,}; give times between zones."
        )
    origin, destination = node.ravel()[rows].reshape(2, -1)
    matrix, listed = np.full((len(points),) * 2, np.nan), ~is_gap
    matrix[origin[listed], destination[listed]] = times[listed]
    differs = listed & (np.abs(matrix[origin, destination] - times) > 0.5)
    table.refuse(differs, "minutes", "differs from a later row's for the same way")
    metres = distance(points[origin], points[destination])
    if not (moving := listed & (metres > 0) & (times > 0)).any():
        raise InputError(f"{path} has no time between two different points.")
    if not SPEEDS[0] <= (speed := np.median(metres[moving] / times[moving])) <= SPEEDS[1]:
        raise InputError(f"{path} has a typical speed of {speed:,.0f} metres a minute; are its times in minutes?")
    return points, matrix


def require_cover(path: Path, points: Floats, places: Floats, warn: Callable[[str], object]) -> None:
    metres = np.asarray(KDTree(points).query(places)[0])
    if np.median(metres) > 3 * FAR_METRES:
        raise InputError(
            f"The points of {path} are typically {np.median(metres) / 1000:,.0f} km from the logs' places; "
            "is it of another city, or are its latitudes and longitudes swapped?"
        )
    if count := (metres > FAR_METRES).sum():
        warn(
            f"{count:,} place(s) are over {FAR_METRES:g} m from every point of {path}; that part of a way is a "
            f"straight line."
        )
