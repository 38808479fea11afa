"""Between degrees (latitude, longitude) and metres east and north of an origin.

The projection is azimuthal equidistant: true distances from the origin, also for far points and
across the date line.
"""

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Floats

EARTH_METRES = 6_371_009.0


def project(degrees: Floats, origin: ArrayLike) -> Floats:
    """To whole metres."""
    latitude, longitude = np.radians(degrees).T
    own_latitude, own_longitude = np.radians(origin)
    angle = longitude - own_longitude
    east = np.cos(latitude) * np.sin(angle)
    north = np.cos(own_latitude) * np.sin(latitude) - np.sin(own_latitude) * np.cos(
        latitude
    ) * np.cos(angle)
    up = np.sin(own_latitude) * np.sin(latitude) + np.cos(own_latitude) * np.cos(latitude) * np.cos(
        angle
    )
    metres = EARTH_METRES * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    places: Floats = np.column_stack([metres * np.sin(bearing), metres * np.cos(bearing)]).round()
    return places


def unproject(places: Floats, origin: ArrayLike) -> Floats:
    own_latitude, own_longitude = np.radians(origin)
    arc = np.hypot(*places.T) / EARTH_METRES
    bearing = np.arctan2(*places.T)
    rise = np.sin(own_latitude) * np.cos(arc) + np.cos(own_latitude) * np.sin(arc) * np.cos(bearing)
    angle = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(own_latitude),
        np.cos(arc) - np.sin(own_latitude) * rise,
    )
    return np.column_stack(
        [np.degrees(np.arcsin(rise)), (np.degrees(own_longitude + angle) + 180) % 360 - 180]
    )
