"""What the two forms of a partition, tables and polygons, have in common."""

import math
from typing import NamedTuple

from dynregion_env._arrays import Floats
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.projection import unproject
from dynregion_env.tables.table import is_blank

FORMAT_VERSION = 1
REGION_NAMES = ("region", "region_id", "zone", "zone_id")  # of a column, or of a polygon's property
MARGIN_METRES = 2000.0  # a saved partition reaches so far beyond its restaurants


class Labels(NamedTuple):
    """Regions by the names that the user gave them."""

    of_restaurants: list[str]  # for each restaurant of the instance
    listed: list[str]  # as the source has them, also those without a restaurant


def is_missing(label: object) -> bool:
    """Whether a cell or a property names no region. pandas has several values for that."""
    is_nan = isinstance(label, float) and math.isnan(label)
    return is_nan or is_blank(label) or str(label) == "<NA>"


def on_map(places: Floats, instance: Instance) -> Floats:
    """Longitude and latitude, in GeoJSON's order; or the instance's metres, if it has no origin."""
    if instance.origin is None:
        return places
    return unproject(places, instance.origin)[:, ::-1]
