"""A user's table of travel times, as points and a matrix."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError, counted
from dynregion_env.instance.instance import MAX_METRES, MAX_MINUTES
from dynregion_env.instance.travel import MAX_POINTS, distance
from dynregion_env.logs.building.router_replies import router_rows
from dynregion_env.logs.reading.bad_rows import lines_of
from dynregion_env.logs.reading.times import is_blank_time
from dynregion_env.tables.files import read_table
from dynregion_env.tables.names import LATITUDE, LONGITUDE
from dynregion_env.tables.table import Table, column

MAX_ROWS = 2_500_000
FAR_METRES = 1500.0  # from the nearest listed point
# In metres a minute. Beyond them, the times are in another unit
SLOWEST = 25
FASTEST = 2500

# Routers and spreadsheets write 0, or a huge number, where they find no route.
ROUNDED_TO_ZERO_METRES = 300.0  # a way up to so long may truly be listed with 0 minutes
ALL_NINES = (99, 999, 9999)
# A time this long, and so many times the usual one, is no route.
ENDLESS_MINUTES = 180
ENDLESS_DETOUR = 5

_COLUMNS = {
    "from_lat": column(*(f"from_{name}" for name in LATITUDE)),
    "from_lng": column(*(f"from_{name}" for name in LONGITUDE)),
    "to_lat": column(*(f"to_{name}" for name in LATITUDE)),
    "to_lng": column(*(f"to_{name}" for name in LONGITUDE)),
    "minutes": column("minutes"),
}

Warn = Callable[[str], object]


def read_travel_times(
    path: Path,
    to_metres: Callable[[Floats], Floats],
    warn: Warn,
    *,
    in_metres: bool,
) -> tuple[Floats, Floats]:
    """The points, and the minutes between them, with NaN for a gap.

    `to_metres` takes rows of (lat, lng).
    """
    table = _read(path, warn)
    ends = np.vstack([_places(table, end, in_metres=in_metres) for end in ("from", "to")])
    end_rows, distinct = pd.factorize(ends @ [1, 1j])
    places = to_metres(np.column_stack([distinct.real, distinct.imag]))
    points, point_of_place = np.unique(places, axis=0, return_inverse=True)
    if len(points) > MAX_POINTS:
        raise InputError(
            f"{path} has {len(points):,} points, and the limit is {MAX_POINTS:,}; give times "
            "between zones."
        )
    origin, destination = point_of_place.ravel()[end_rows].reshape(2, -1)

    minutes = _minutes(table)
    is_no_route = _stand_for_no_route(path, minutes, distance(points[origin], points[destination]))
    if is_no_route.any():
        rows = np.flatnonzero(is_no_route)
        warn(
            f"{counted(len(rows), 'travel time')} that no route can take, such as "
            f"{minutes[rows[0]]:g} minutes, became gaps: {lines_of(table, rows)}."
        )
        minutes[is_no_route] = np.nan

    from_place, to_place = end_rows.reshape(2, -1)
    of_last_row = pd.Series(minutes).groupby([from_place, to_place]).transform("last").to_numpy()
    differs = np.abs(of_last_row - minutes) > 0.5
    table.refuse(differs, "minutes", "differs from a later row's for the same way")

    # Places in the same metre are one point, which has the quickest of their ways.
    minutes = np.where((origin == destination) & (from_place != to_place), 0, of_last_row)
    matrix = np.full((len(points), len(points)), np.nan)
    np.fmin.at(matrix, (origin, destination), minutes)
    return points, matrix


def require_cover(path: Path, points: Floats, places: Floats, warn: Warn) -> None:
    metres = np.asarray(KDTree(points).query(places)[0])
    if np.median(metres) > 3 * FAR_METRES:
        raise InputError(
            f"The points of {path} are typically {np.median(metres) / 1000:,.0f} km from the "
            "logs' places; is it of another city, or are its latitudes and longitudes swapped?"
        )
    if count := (metres > FAR_METRES).sum():
        warn(
            f"no point of {path} is within {FAR_METRES:g} m of {counted(count, 'place')}; "
            "that part of a way is a straight line."
        )


def _read(path: Path, warn: Warn) -> Table:
    rows = router_rows(path, MAX_ROWS, warn)
    if rows is None:
        return read_table(path, _COLUMNS, MAX_ROWS)
    return Table(str(path), list(_COLUMNS), enumerate(rows, 1), _COLUMNS, line_word="pair")


def _places(table: Table, end: str, *, in_metres: bool) -> Floats:
    axes = []
    for key, max_degrees in ((f"{end}_lat", 90), (f"{end}_lng", 180)):
        values = table.loose_numbers(key)
        limit = MAX_METRES if in_metres else max_degrees
        table.refuse(~(np.abs(values) <= limit), key, "is no coordinate")
        axes.append(values)
    return np.column_stack(axes)


def _minutes(table: Table) -> Floats:
    """NaN for an empty or infinite time."""
    minutes = table.loose_numbers("minutes")
    is_blank = np.array(
        [is_blank_time(cell) for cell in table.cells("minutes", allow_empty=True)], np.bool_
    )
    is_gap = is_blank | np.isposinf(minutes)
    is_valid = (minutes >= 0) & (minutes <= MAX_MINUTES)
    table.refuse(
        ~is_gap & ~is_valid,
        "minutes",
        f"is not from 0 to {MAX_MINUTES}; leave it empty for no route",
    )
    return np.where(is_gap, np.nan, minutes)


def _stand_for_no_route(path: Path, minutes: Floats, metres: Floats) -> Flags:
    """Refuses a table whose other times cannot be minutes."""
    longest_other = minutes[~np.isin(minutes, ALL_NINES) & ~np.isnan(minutes)].max(initial=0)
    is_all_nines = np.isin(minutes, ALL_NINES) & (minutes > 1.25 * longest_other)

    moving = (metres > 0) & (minutes > 0) & ~is_all_nines
    if not moving.any():
        raise InputError(f"{path} has no time between two different points.")
    speed = np.median(metres[moving] / minutes[moving])
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(
            f"{path} has a typical speed of {speed:,.0f} metres a minute; are its times in "
            "minutes, and empty where there is no route?"
        )

    is_instant = metres > ROUNDED_TO_ZERO_METRES + 2 * FASTEST * minutes
    is_endless = (minutes >= ENDLESS_MINUTES) & (minutes > ENDLESS_DETOUR * metres / speed)
    is_no_route: Flags = is_all_nines | is_instant | is_endless
    return is_no_route
