"""A partition as a table of restaurant and region, perhaps with each restaurant's place."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, counted, suggestion, warn
from dynregion_env._storage import replacing
from dynregion_env.instance.instance import MAX_ROWS, Instance
from dynregion_env.instance.projection import project
from dynregion_env.instance.travel import distance
from dynregion_env.regions.partition_format import (
    FORMAT_VERSION,
    MARGIN_METRES,
    REGION_NAMES,
    Labels,
    is_missing,
    on_map,
)
from dynregion_env.tables.files import lacking_columns, read_table
from dynregion_env.tables.names import LATITUDE, LONGITUDE, RESTAURANT_ID
from dynregion_env.tables.spreadsheets import as_text, from_text
from dynregion_env.tables.table import Column, column, locate, loose_number, missing_columns

SAME_PLACE_METRES = 2.0  # what rounding can move a place
SAME_RESTAURANT_METRES = 300.0  # what two sources can differ on a restaurant's place

_NUMBERED_ID = re.compile(r"r\d+")  # as we give it to a restaurant that has none


def _axis(*names: str) -> Column:
    return Column(names, required=False, numeric=False, guessed=True)


_COLUMNS = {
    "restaurant": column("restaurant", *RESTAURANT_ID, numeric=False),
    "region": column(*REGION_NAMES, numeric=False),
    "lat": _axis(*LATITUDE),
    "lng": _axis(*LONGITUDE),
    "x": _axis("x"),
    "y": _axis("y"),
    "version": column("format_version", required=False),
}


class _Rows(NamedTuple):
    ids: list[str]
    regions: list[Any]
    places: Floats | None = None  # in the instance's metres; NaN where a row has none


def from_file(path: Path, instance: Instance) -> Labels:
    table = read_table(path, _COLUMNS, MAX_ROWS["restaurant"])
    if "version" in table:
        is_newer = table.numbers("version", 1, 999) > FORMAT_VERSION
        table.refuse(is_newer, "version", "is too new; upgrade dynregion-env")
    cells = {key: table.cells(key, allow_empty=True) for key in table.titles}
    regions = table.labels("region")
    if "version" in table:  # we wrote it
        regions = [from_text(name) for name in regions]
    rows = _Rows(table.labels("restaurant"), regions, _places(cells, instance))
    return _from_table(str(path), rows, instance)


def from_frame(source: str, frame: Any, instance: Instance) -> Labels:
    header = list(frame.columns)
    if missing := missing_columns(header, _COLUMNS):
        raise InputError(lacking_columns(source, [repr(name) for name in missing]))
    cells = {
        key: frame.iloc[:, places[0]].tolist() for key, places in locate(header, _COLUMNS).items()
    }
    ids = [str(cell) for cell in cells["restaurant"]]
    return _from_table(source, _Rows(ids, cells["region"], _places(cells, instance)), instance)


def from_mapping(source: str, regions: Mapping[str, object], instance: Instance) -> Labels:
    rows = _Rows([str(key) for key in regions], list(regions.values()))
    return _labels(source, rows, instance)


def write_table(region: Ints, names: Sequence[str], instance: Instance, path: Path) -> None:
    rows = np.arange(len(region))
    if not all(name.isdecimal() for name in names):  # they are numbered by their first mention
        rows = np.argsort(region, kind="stable")
    axes = ("lng", "lat") if instance.origin else ("x", "y")
    places = on_map(instance.restaurant_xy, instance).round(6)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("restaurant", "region", *axes, "format_version"))
        for row in rows.tolist():
            label = as_text(instance.restaurant_ids[row])
            writer.writerow((label, as_text(names[region[row]]), *places[row], FORMAT_VERSION))


def _places(cells: Mapping[str, list[Any]], instance: Instance) -> Floats | None:
    """None if the table has no coordinates of the instance's kind."""
    axes = ("lat", "lng") if instance.origin else ("x", "y")
    if not all(axis in cells for axis in axes):
        return None
    places = np.array([[loose_number(cell) for cell in cells[axis]] for axis in axes], np.float64).T
    places[~np.isfinite(places)] = np.nan
    if np.isnan(places).any(axis=1).all():
        return None
    return project(places, instance.origin) if instance.origin else places


def _from_table(source: str, rows: _Rows, instance: Instance) -> Labels:
    labels = _labels(source, rows, instance)
    is_numbered = all(_NUMBERED_ID.fullmatch(label) for label in instance.restaurant_ids)
    if rows.places is None and is_numbered and _is_imported(instance):
        warn(
            f"{source} is matched by the ids r1, r2, ... If the import made those up, they fit "
            "only a table that was written for this very import; give the table the restaurants' "
            "coordinates too."
        )
    return labels


def _labels(source: str, rows: _Rows, instance: Instance) -> Labels:
    matches = _rows_by_id(source, rows, instance)
    if rows.places is not None:
        matches = _rows_by_place(source, rows.places, matches, instance)

    missing = [
        label for label, row in zip(instance.restaurant_ids, matches, strict=True) if row is None
    ]
    if missing:
        raise InputError(
            f"{source} lacks {counted(len(missing), 'restaurant')} of {instance.name}, "
            f"such as {missing[0]!r}{_hint(missing[0], rows, instance)}."
        )
    regions = [str(region) for region in rows.regions]
    return Labels([regions[row] for row in matches if row is not None], regions)


def _hint(label: str, rows: _Rows, instance: Instance) -> str:
    if not (_NUMBERED_ID.fullmatch(label) and _is_imported(instance)):
        return suggestion(label, set(rows.ids) - set(instance.restaurant_ids))
    if rows.places is not None:
        return f", which is over {MARGIN_METRES:g} m from every place in the table"
    return (
        ". The import makes up such ids where it finds none, and they never match yours; import "
        "again with --column restaurant_id=YOURS, or give the table the restaurants' coordinates"
    )


def _is_imported(instance: Instance) -> bool:
    return instance.origin is not None or bool(instance.provenance)


def _rows_by_id(source: str, rows: _Rows, instance: Instance) -> list[int | None]:
    """For each restaurant, the row that has its id."""
    known = set(instance.restaurant_ids)
    row_of: dict[str, int] = {}
    for row, given in enumerate(rows.ids):
        spellings = [given, from_text(given)]
        if not _is_imported(instance):  # there, a user's store 12 has nothing to do with our r12
            spellings.append(f"r{given}")
        label = next((spelling for spelling in spellings if spelling in known), given)
        first = row_of.setdefault(label, row)
        if is_missing(rows.regions[row]) or rows.regions[first] != rows.regions[row]:
            raise InputError(f"{source} does not give the restaurant {given!r} exactly one region.")
    return [row_of.get(label) for label in instance.restaurant_ids]


def _rows_by_place(
    source: str, places: Floats, by_id: list[int | None], instance: Instance
) -> list[int | None]:
    """Ids may have been given anew since the table was written, so a row must also be at the
    restaurant's place.
    """
    from scipy.spatial import KDTree

    placed = np.flatnonzero(~np.isnan(places).any(axis=1))
    metres, nearest = np.atleast_1d(*KDTree(places[placed]).query(instance.restaurant_xy))

    matches: list[int | None] = []
    n_overruled = 0
    n_unlisted = 0
    for index, own_row in enumerate(by_id):
        is_numbered = _NUMBERED_ID.fullmatch(instance.restaurant_ids[index])
        if own_row is not None:
            apart = distance(places[own_row], instance.restaurant_xy[index])
            tolerance = SAME_RESTAURANT_METRES
            if is_numbered:  # such an id only breaks a tie
                tolerance = min(tolerance, metres[index] + SAME_PLACE_METRES)
            has_no_rival = not is_numbered and metres[index] > SAME_RESTAURANT_METRES
            if np.isnan(apart) or apart <= tolerance or has_no_rival:
                matches.append(own_row)
                continue

        if metres[index] > MARGIN_METRES:
            matches.append(None)
            continue
        matches.append(int(placed[nearest[index]]))
        if metres[index] > SAME_PLACE_METRES:
            n_unlisted += 1
        else:
            n_overruled += 1

    if n_overruled and None not in matches:
        warn(
            f"{source}: the coordinates decide for {counted(n_overruled, 'restaurant')} that it "
            "has under another id."
        )
    if n_unlisted and None not in matches:
        warn(
            f"{source}: the nearest listed place gives the region of "
            f"{counted(n_unlisted, 'restaurant')} that it lacks."
        )
    return matches
