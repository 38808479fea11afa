"""A partition as polygons in GeoJSON. shapely is imported where it is needed, since it loads
slowly.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Ints
from dynregion_env._checks import InputError, counted, warn
from dynregion_env.instance.instance import Instance
from dynregion_env.regions.partition_format import (
    FORMAT_VERSION,
    MARGIN_METRES,
    REGION_NAMES,
    Labels,
    is_missing,
    on_map,
)
from dynregion_env.tables.table import plain_name


class _Polygon(NamedTuple):
    number: int  # its place among the file's features, from 0
    shape: Any
    properties: Mapping[str, object]


def from_geojson(source: str, content: Any, instance: Instance) -> Labels:
    import shapely

    polygons = _read_polygons(source, content)
    labels = _region_labels(source, polygons, is_ours="format_version" in content)

    places = instance.restaurant_xy
    if content.get("unit") != "metres":
        places = on_map(places, instance)
    inside = np.column_stack(
        [shapely.contains_xy(polygon.shape, *places.T) for polygon in polygons]
    )
    touching = np.column_stack(
        [shapely.intersects_xy(polygon.shape, *places.T) for polygon in polygons]
    )

    def refuse(wrong: Flags, problem: str) -> None:
        if not wrong.any():
            return
        row = int(wrong.argmax())
        unit = (
            "longitude and latitude"
            if instance.origin
            else "its own metres, since it has no origin in degrees"
        )
        raise InputError(
            f"{source} has {counted(int(wrong.sum()), 'restaurant')} {problem}, such as "
            f"{instance.restaurant_ids[row]!r} at {places[row].round(5).tolist()}; "
            f"the polygons for {instance.name} are in {unit}."
        )

    refuse(np.asarray(~touching.any(axis=1)), "in no polygon")
    n_regions_around = np.array([len(set(np.array(labels)[row])) for row in inside])
    refuse(n_regions_around > 1, "in polygons of several regions")

    # A restaurant on a border goes to the first polygon that it touches.
    chosen = np.where(inside.any(axis=1), inside.argmax(axis=1), touching.argmax(axis=1))
    return Labels([labels[index] for index in chosen], labels)


def to_geojson(region: Ints, names: Sequence[str], instance: Instance) -> dict[str, object]:
    """A region is all that is nearest to one of its restaurants, which is also how couriers get
    theirs.
    """
    import shapely

    places, first, place_of = np.unique(
        instance.restaurant_xy, axis=0, return_index=True, return_inverse=True
    )
    region_of_place = region[first]
    if (region_of_place[place_of.ravel()] != region).any():
        raise InputError(
            "Two restaurants at one place are in different regions, which only a .csv table can "
            "hold."
        )

    points = shapely.multipoints(places)
    area = points.convex_hull.buffer(MARGIN_METRES)
    cells = np.array([area])
    if len(places) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=area, ordered=True))

    features = []
    for number, name in enumerate(names):
        shape = shapely.union_all(cells[region_of_place == number]).intersection(area)
        shape = shapely.orient_polygons(shapely.transform(shape, lambda xy: on_map(xy, instance)))
        label = number if name == str(number) else name
        properties = {"region": label, "restaurants": int((region == number).sum())}
        features.append(
            {
                "type": "Feature",
                "properties": properties,
                "geometry": shapely.geometry.mapping(shape),
            }
        )
    unit = "degrees" if instance.origin else "metres"
    return {
        "type": "FeatureCollection",
        "format_version": FORMAT_VERSION,
        "unit": unit,
        "features": features,
    }


def _read_polygons(source: str, content: Any) -> list[_Polygon]:
    """The features that have an area. A map's file often holds markers and lines too."""
    import shapely

    polygons = []
    try:
        is_newer = content.get("format_version", 1) > FORMAT_VERSION
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
        for number, feature in enumerate(features):
            if not feature["geometry"]:
                continue
            shape = shapely.make_valid(shapely.geometry.shape(feature["geometry"]))
            if shape.area > 0:
                polygons.append(_Polygon(number, shape, dict(feature.get("properties") or {})))
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{source} must be a GeoJSON FeatureCollection of polygons ({error})."
        ) from None

    if is_newer:
        raise InputError(
            f"{source} has a newer format than this release reads; upgrade dynregion-env."
        )
    if not polygons:
        raise InputError(f"{source} must be a GeoJSON FeatureCollection of polygons, and has none.")
    if n_skipped := len(features) - len(polygons):
        warn(
            f"{source}: skipped {counted(n_skipped, 'feature')} without an area, such as a marker "
            "or a line."
        )
    return polygons


def _region_labels(source: str, polygons: list[_Polygon], *, is_ours: bool) -> list[str]:
    """Each polygon's region. Since the property is a guess, the user is told what came of it."""
    titles = _region_properties(polygons)
    if not titles:
        warn(
            f"{source} has no property {' or '.join(REGION_NAMES)}, so each polygon is a region, "
            f"which gives {counted(len(polygons), 'region')}."
        )
        return [str(polygon.number) for polygon in polygons]

    title, *other_titles = titles
    values = [_value(polygon, title) for polygon in polygons]
    unnamed = [
        polygon for polygon, value in zip(polygons, values, strict=True) if is_missing(value)
    ]
    if unnamed:
        raise InputError(
            f"{source}: the property {title!r} is empty or missing in "
            f"{counted(len(unnamed), 'polygon')}, such as feature {unnamed[0].number + 1}; give "
            "each polygon its region."
        )

    labels = [str(value) for value in values]
    n_regions = len(set(labels))
    notice = (
        f"{source}: the property {title!r} gives {counted(n_regions, 'region')} "
        f"from {counted(len(polygons), 'polygon')}."
    )
    if n_regions == 1 and len(polygons) > 1:
        notice += (
            " All are merged; if it names a province and not your regions, rename or remove it."
        )
    if other_titles:
        notice += f" The property {other_titles[0]!r} is not used."
    if not is_ours:
        warn(notice)
    return labels


def _region_properties(polygons: list[_Polygon]) -> list[str]:
    """The properties that may name the region, as the file spells them, and the likeliest first."""
    filled = {
        plain_name(title): title
        for polygon in polygons
        for title, value in polygon.properties.items()
        if not is_missing(value)
    }
    return [filled[name] for name in map(plain_name, REGION_NAMES) if name in filled]


def _value(polygon: _Polygon, title: str) -> object:
    for own_title, value in polygon.properties.items():
        if plain_name(own_title) == plain_name(title) and not is_missing(value):
            return value
    return None
