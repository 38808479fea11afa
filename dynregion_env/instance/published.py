"""Recognising the published cities, whose horizons and regions are frozen.

They are known by their numbers and never by their name, so that a copy under any name plays alike.
"""

import functools
import hashlib
from collections.abc import Iterable

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.instance import mdrplib
from dynregion_env.instance.blueprints import BLUEPRINTS
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.synthetic import synthetic_city


def has_mdrplib_orders(instance: Instance) -> bool:
    """Whether its orders are those of an instance of mdrplib."""
    columns = (
        *instance.order_xy.T,
        instance.placement_time,
        instance.order_restaurant,
        instance.ready_time,
    )
    lines = (
        f"o{number}\t{x:.10g}\t{y:.10g}\t{placed:.10g}\tr{restaurant + 1}\t{ready:.10g}"
        for number, (x, y, placed, restaurant, ready) in enumerate(zip(*columns, strict=True), 1)
    )
    return _is_mdrplib_file(
        "orders.txt", "order\tx\ty\tplacement_time\trestaurant\tready_time", lines
    )


def has_published_restaurants(instance: Instance) -> bool:
    """Whether its restaurants are those of a built-in city, or of an instance of mdrplib."""
    places = instance.restaurant_xy
    for name, blueprint in BLUEPRINTS.items():
        if len(places) == blueprint.n_restaurants and np.array_equal(
            places, _built_in_restaurants(name)
        ):
            return True
    lines = (f"r{number}\t{x:.10g}\t{y:.10g}" for number, (x, y) in enumerate(places, 1))
    return _is_mdrplib_file("restaurants.txt", "restaurant\tx\ty", lines)


def _is_mdrplib_file(file: str, header: str, lines: Iterable[str]) -> bool:
    """The data is not bundled, but the checksums of its files are."""
    content = "".join(f"{line}\n" for line in (header, *lines))
    checksum = hashlib.sha256(content.encode()).hexdigest()
    return any(files[file] == checksum for files in mdrplib.checksums().values())


@functools.cache
def _built_in_restaurants(name: str) -> Floats:
    return synthetic_city(name).restaurant_xy
