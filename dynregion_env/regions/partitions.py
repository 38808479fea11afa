"""Base regions that the user brings or keeps: a table of restaurant and region, or polygons in GeoJSON."""

import csv
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, suggestion, warn
from dynregion_env._storage import refuse_to_overwrite, replacing, write_text
from dynregion_env.instance.instance import MAX_ROWS, Instance
from dynregion_env.instance.projection import unproject
from dynregion_env.tables.files import read_table
from dynregion_env.tables.spreadsheets import as_text, from_text
from dynregion_env.tables.table import column
from dynregion_env.tables.text import read_text

PartitionLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

FORMAT_VERSION = 1
MARGIN_METRES = 2000.0  # written polygons reach so far beyond the outermost restaurants

_COLUMNS = {
    "restaurant": column("restaurant", "restaurant_id", "store_id", "venue_id", numeric=False),
    "region": column("region", "region_id", "zone", "zone_id", numeric=False),
    "version": column("format_version", required=False),
}


def read_partition(given: PartitionLike, instance: Instance) -> tuple[Ints, str]:
    """Each restaurant's region, and a name for the source. It may also be a DataFrame, or a mapping from ids."""
    if hasattr(given, "columns") and {"restaurant", "region"} <= set(given.columns):
        frame: Any = given
        return _by_ids("The partition", list(map(str, frame["restaurant"])), list(frame["region"]), instance), "given"
    if isinstance(given, Mapping) and "features" in given:
        return _by_polygons("The partition", given, instance), "given"
    if isinstance(given, Mapping):
        return _by_ids("The partition", list(map(str, given)), list(given.values()), instance), "given"
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"partition must be a GeoJSON file, or a table of restaurant and region, not {given!r}.")
    path = Path(given).expanduser()
    if path.suffix.lower() in (".geojson", ".json"):
        try:
            content = json.loads(read_text(path))
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is no GeoJSON: {error}.") from None
        if not isinstance(content, list):  # which would be a table's records
            return _by_polygons(str(path), content, instance), path.name
    table = read_table(path, _COLUMNS, MAX_ROWS["restaurant"])
    if "version" in table:
        table.refuse(table.numbers("version", 1, 999) > FORMAT_VERSION, "version", "is too new; upgrade dynregion-env")
    return _by_ids(str(path), table.labels("restaurant"), table.labels("region"), instance), path.name


def _by_ids(source: str, ids: Sequence[str], regions: Sequence[Any], instance: Instance) -> Ints:
    known, found = set(instance.restaurant_ids), dict[str, Any]()
    for given, region in zip(ids, regions, strict=True):
        own = next((one for one in (given, from_text(given), f"r{given}") if one in known), given)
        if found.setdefault(own, region) != region or region is None:
            raise InputError(f"{source} does not give the restaurant {given!r} exactly one region.")
    if missing := [one for one in instance.restaurant_ids if one not in found]:
        hint = suggestion(missing[0], found.keys() - known)
        raise InputError(
            f"{source} lacks {len(missing)} restaurant(s) of {instance.name}, such as {missing[0]!r}{hint}."
        )
    return _numbered(source, [found[one] for one in instance.restaurant_ids], regions)


def _by_polygons(source: str, content: Any, instance: Instance) -> Ints:
    import shapely

    try:
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
        shapes = [shapely.make_valid(shapely.geometry.shape(one["geometry"])) for one in features]
        labels = [(one.get("properties") or {}).get("region", turn) for turn, one in enumerate(features)]
        is_newer, in_metres = content.get("format_version", 1) > FORMAT_VERSION, content.get("unit") == "metres"
        if not shapes or not shapely.area(shapes).all():
            raise ValueError("a feature has no area")
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{source} must be a GeoJSON FeatureCollection of polygons ({error}).") from None
    if is_newer:
        raise InputError(f"{source} has a newer format than this release reads; upgrade dynregion-env.")
    places = instance.restaurant_xy if in_metres else _on_map(instance.restaurant_xy, instance)
    inside, touching = (
        np.column_stack([test(shape, *places.T) for shape in shapes])
        for test in (shapely.contains_xy, shapely.intersects_xy)
    )
    overlapping = np.array([len({str(labels[turn]) for turn in np.flatnonzero(row)}) > 1 for row in inside])
    unit = "longitude and latitude" if instance.origin else "its own metres, since it has no origin in degrees"
    for wrong, problem in ((~touching.any(axis=1), "in no polygon"), (overlapping, "in polygons of several regions")):
        if wrong.any():
            raise InputError(
                f"{source}: {wrong.sum()} restaurant(s) lie {problem}, such as "
                f"{instance.restaurant_ids[int(wrong.argmax())]!r} at {places[wrong.argmax()].round(5).tolist()}; "
                f"the polygons for {instance.name} are in {unit}."
            )
    return _numbered(source, [labels[turn] for turn in (touching + 1 * inside).argmax(axis=1)], labels)


def _numbered(source: str, labels: Sequence[Any], listed: Sequence[Any]) -> Ints:
    """Whole numbers keep their order, and other names go in the order of their first mention."""
    used, names = set(map(str, labels)), list(dict.fromkeys(map(str, listed)))
    if empty := [name for name in names if name not in used]:
        message = f"{source}: the region(s) {', '.join(empty)} hold no restaurant, and are left out."
        warn(message)
    names = sorted(used, key=int) if all(map(str.isdecimal, used)) else [name for name in names if name in used]
    numbers = {name: turn for turn, name in enumerate(names)}
    return np.array([numbers[str(label)] for label in labels], np.int64)


def _on_map(places: Floats, instance: Instance) -> Floats:
    """GeoJSON has the longitude first."""
    return unproject(places, instance.origin)[:, ::-1] if instance.origin else places


def write_partition(region: Ints, instance: Instance, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".geojson", ".json", ".csv"):
        raise InputError(f"A partition is saved as .geojson or .csv, not as {path}.")
    refuse_to_overwrite(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() != ".csv":
        return write_text(path, json.dumps(_polygons(region, instance)))
    axes, places = ("lng", "lat") if instance.origin else ("x", "y"), _on_map(instance.restaurant_xy, instance).round(6)
    rows = zip(map(as_text, instance.restaurant_ids), region, *places.T, [FORMAT_VERSION] * len(region), strict=True)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("restaurant", "region", *axes, "format_version"), *rows])


def _polygons(region: Ints, instance: Instance) -> dict[str, Any]:
    """A region is all that is nearest to one of its restaurants, which is also how couriers get theirs."""
    import shapely

    places, first, row = np.unique(instance.restaurant_xy, axis=0, return_index=True, return_inverse=True)
    if (region[first][row.ravel()] != region).any():
        raise InputError("Two restaurants at one place are in different regions, which only a .csv table can hold.")
    points = shapely.multipoints(places)
    area = points.convex_hull.buffer(MARGIN_METRES)
    cells = (
        shapely.get_parts(shapely.voronoi_polygons(points, extend_to=area, ordered=True)) if len(places) > 1 else [area]
    )
    features = []
    for own in range(region.max() + 1):
        shape = shapely.union_all(np.array(cells)[region[first] == own]).intersection(area)
        shape = shapely.orient_polygons(shapely.transform(shape, lambda xy: _on_map(xy, instance)))
        properties = {"region": own, "restaurants": int((region == own).sum())}
        features.append({"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(shape)})
    unit = "degrees" if instance.origin else "metres"
    return {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "unit": unit, "features": features}
