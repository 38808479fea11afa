"""What OpenStreetMap's tags allow a bicycle or a car, as the profiles of the router
OSRM read them.
"""

from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

_STREETS = (
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
    "road",
)
_NOT_BUILT = (
    "proposed",
    "planned",
    "construction",
    "razed",
    "demolished",
    "removed",
    "abandoned",
    "disused",
    "no",
)
_OPEN_ROADWORKS = ("no", "minor", "widening")

_WELCOME = ("yes", "designated", "permissive")
# Couriers deliver, so "destination", "delivery" and "customers" let them in.
_FOR_OTHERS = (
    "no",
    "private",
    "agricultural",
    "forestry",
    "emergency",
    "military",
    "psv",
    "bus",
    "taxi",
    "use_sidepath",
)

_STOP_A_BICYCLE = ("yes", "wall", "fence")
_LET_A_CAR_PASS = (
    "no",
    "gate",
    "lift_gate",
    "entrance",
    "arch",
    "toll_booth",
    "border_control",
    "cattle_grid",
    "sally_port",
    "height_restrictor",
)
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")


class _Profile(NamedTuple):
    highways: tuple[str, ...]  # open to it without a sign
    modes: tuple[str, ...]  # the keys that speak of it, the most specific first
    signs: tuple[str, ...]  # those of them that can open any other kind of way


_PROFILES = {
    "bicycle": _Profile(
        highways=(*_STREETS, "cycleway", "path", "track", "pedestrian"),
        modes=("bicycle", "vehicle", "access"),
        signs=("bicycle",),
    ),
    "car": _Profile(
        highways=(*_STREETS, "motorway"),
        modes=("motorcar", "motor_vehicle", "vehicle", "access"),
        signs=("motorcar", "motor_vehicle"),
    ),
}


class Directions(NamedTuple):
    """Along the order of a way's nodes, and against it."""

    forward: bool
    backward: bool


def directions(tags: Tags, profile: str) -> Directions:
    """In which directions a way may be travelled."""
    if not _is_built(tags) or not _suits(tags, profile):
        return Directions(forward=False, backward=False)

    forward, backward = _with_the_traffic(tags, profile)
    if profile == "bicycle":
        on_cycleway = _on_a_cycleway(tags)
        forward |= on_cycleway.forward
        backward |= on_cycleway.backward
    return Directions(
        forward=forward and not _is_barred(_access(tags, profile, "forward")),
        backward=backward and not _is_barred(_access(tags, profile, "backward")),
    )


def has_entrances(tags: Tags) -> bool:
    """Whether a courier can get from the way to a door beside it."""
    is_underground = tags.get("tunnel", "no") != "no"
    return not is_underground and _road_class(tags) != "motorway"


def blocks(tags: Tags, profile: str) -> bool:
    """Whether a node with these tags stops the vehicle."""
    if (access := _access(tags, profile)) is not None:
        return _is_barred(access)
    barrier = tags.get("barrier", "no")
    if profile == "bicycle":
        return barrier in _STOP_A_BICYCLE
    is_low_kerb = tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing"
    if (barrier == "kerb" and is_low_kerb) or tags.get("bollard") == "rising":
        return False
    return barrier not in _LET_A_CAR_PASS


def _road_class(tags: Tags) -> str:
    return tags["highway"].removesuffix("_link")


def _is_built(tags: Tags) -> bool:
    if tags["highway"] in _NOT_BUILT or tags.get("construction", "no") not in _OPEN_ROADWORKS:
        return False
    is_impassable = tags.get("impassable") == "yes" or "impassable" in (
        tags.get("status"),
        tags.get("smoothness"),
    )
    return not is_impassable and tags.get("proposed") != "yes"


def _suits(tags: Tags, profile: str) -> bool:
    if profile == "bicycle" and tags.get("motorroad") == "yes":
        return False
    if profile == "car" and tags.get("service") == "emergency_access":
        return False
    is_signed = any(tags.get(key) in _WELCOME for key in _PROFILES[profile].signs)
    return is_signed or _road_class(tags) in _PROFILES[profile].highways


def _access(tags: Tags, profile: str, direction: str | None = None) -> str | None:
    """The most specific value that speaks of the vehicle."""
    for mode in _PROFILES[profile].modes:
        if direction is not None and f"{mode}:{direction}" in tags:
            return tags[f"{mode}:{direction}"]
        if mode in tags:
            return tags[mode]
    return None


def _is_barred(access: str | None) -> bool:
    """A value may be a list, as in "agricultural;forestry"."""
    return access is not None and all(value.strip() in _FOR_OTHERS for value in access.split(";"))


def _with_the_traffic(tags: Tags, profile: str) -> Directions:
    for key in (*(f"oneway:{mode}" for mode in _PROFILES[profile].modes), "oneway"):
        if key in tags:
            return _read_oneway(tags[key])
    is_implied = _road_class(tags) == "motorway" or tags.get("junction") in (
        "roundabout",
        "circular",
    )
    return Directions(forward=True, backward=not is_implied)


def _on_a_cycleway(tags: Tags) -> Directions:
    """What a lane or a track beside the street adds to the street's own directions."""
    forward = False
    backward = False
    for key in _CYCLEWAYS:
        cycleway = tags.get(key)
        if cycleway is not None and cycleway.startswith("opposite"):
            return Directions(forward=True, backward=True)
        if f"{key}:oneway" in tags and cycleway not in ("no", "none", "separate"):
            own = _read_oneway(tags[f"{key}:oneway"])
            forward |= own.forward
            backward |= own.backward
    return Directions(forward, backward)


def _read_oneway(value: str) -> Directions:
    if value == "reversible":  # its direction changes with the hour
        return Directions(forward=False, backward=False)
    return Directions(
        forward=value not in ("-1", "reverse"), backward=value not in ("yes", "true", "1")
    )
