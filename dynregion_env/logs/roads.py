"""Travel times along the ways of an OpenStreetMap extract, computed offline."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError
from dynregion_env.instance.projection import project
from dynregion_env.instance.travel import distance, minutes
from dynregion_env.machinery.progress import progress_bar

CREDIT = "The travel times are from map data (c) OpenStreetMap contributors, under the ODbL"
MOST_POINTS = 2500  # of the table; beyond it, near places share one
REACH_METRES = 250.0  # a place is on the map if a way passes so near
MARGIN_METRES = 5000.0  # ways further around the places are left out
STEP_METRES = 50.0  # a longer piece of a way gets nodes in between

_STREETS = ("primary", "secondary", "tertiary", "unclassified", "residential", "living_street", "service", "road")
_HIGHWAYS = {
    "bicycle": (*_STREETS, "trunk", "cycleway", "path", "track", "pedestrian"),
    "car": (*_STREETS, "trunk", "motorway"),
}
_ACCESS = {"bicycle": ("bicycle", "vehicle", "access"), "car": ("motorcar", "motor_vehicle", "vehicle", "access")}
_ALLOWED, _BARRED = ("yes", "designated", "permissive"), ("no", "private", "use_sidepath")


class Roads:
    """The ways around some places, in the metres of an origin. Only their largest connected part is travelled."""

    def __init__(self, path: Path, profile: str, origin: Floats, places: Floats) -> None:
        pieces = np.array(list(_pieces(path, profile))).reshape(-1, 6)
        if not len(pieces):
            raise InputError(f"{path} has no way for a {profile}.")
        ends = project(pieces[:, :4].reshape(-1, 2), origin).reshape(-1, 2, 2)
        self.bounds = pieces[:, :2].min(axis=0), pieces[:, :2].max(axis=0)
        low, high = places.min(axis=0) - MARGIN_METRES, places.max(axis=0) + MARGIN_METRES
        near = ((ends > low) & (ends < high)).all(axis=2).any(axis=1)
        near |= not near.any()  # then every place is off the map
        self._nodes, self._graph = _graph(ends[near], pieces[near, 4:] > 0)
        part = connected_components(self._graph, connection="strong")[1]
        self._main = np.flatnonzero(part == np.bincount(part).argmax())
        self._tree = KDTree(self._nodes[self._main])

    def problems(self, places: Floats) -> dict[str, Any]:
        """For each, the places that have it."""
        is_far, is_off = (tree.query(places)[0] > REACH_METRES for tree in (self._tree, KDTree(self._nodes)))
        (south, west), (north, east) = self.bounds
        extent = f"latitudes {south:.3f}..{north:.3f} and longitudes {west:.3f}..{east:.3f}"
        return {
            f"is off the map: no way is within {REACH_METRES:g} m, and the map has the {extent}": is_off,
            "is on an island of the map, whose ways are not connected to the rest": is_far & ~is_off,
        }

    def table(self, restaurants: Floats, others: Floats, speed: float) -> tuple[Floats, Floats]:
        """Points, and the minutes between them: straight to the nearest way, along the shortest route, and off it."""
        places, width = np.vstack([restaurants, others]), 1.0
        while len(rows := np.unique(np.floor(places / width), axis=0, return_index=True)[1]) > MOST_POINTS:
            width = max(25.0, 1.25 * width)
        points = places[rows]
        access, nearest = self._tree.query(points)
        nodes, metres = self._main[nearest], np.empty((len(points),) * 2)
        with progress_bar("points routed", len(points), 0, True) as advance:
            for start in range(0, len(points), 50):
                metres[start : start + 50] = dijkstra(self._graph, indices=nodes[start : start + 50])[:, nodes]
                advance(50)
        metres = np.where(
            nodes[:, None] == nodes, distance(points[:, None], points), metres + np.add.outer(access, access)
        )
        return points, minutes(metres, 0.0, 1 / speed) + 0.0


def _pieces(path: Path, profile: str) -> Iterator[tuple[float, ...]]:
    """Latitude and longitude of both ends, and whether it may be travelled forward and backward."""
    try:
        import osmium
    except ImportError:
        raise InputError("--roads needs osmium; install the [roads] extra: pip install '.[roads]'") from None
    try:
        ways: Any = osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("highway"))
        for way in ways:
            if way.is_way() and any(directions := _directions(way.tags, profile)):
                for first, last in itertools.pairwise(way.nodes):
                    if first.location.valid() and last.location.valid():  # an extract cuts ways off
                        yield first.lat, first.lon, last.lat, last.lon, *directions
    except RuntimeError as error:
        raise InputError(f"{path} cannot be read as OpenStreetMap data ({error}).") from None


def _directions(tags: Mapping[str, str], profile: str) -> tuple[bool, bool]:
    kind = tags["highway"].removesuffix("_link")
    access = next((tags[key] for key in _ACCESS[profile] if key in tags), None)
    is_signed = profile == "bicycle" and tags.get("bicycle") in _ALLOWED
    if access in _BARRED or not (kind in _HIGHWAYS[profile] or is_signed):
        return False, False
    oneway = tags.get("oneway", "yes" if kind == "motorway" or tags.get("junction") == "roundabout" else "no")
    if profile == "bicycle":
        oneway = "no" if tags.get("cycleway", "").startswith("opposite") else tags.get("oneway:bicycle", oneway)
    return oneway != "-1", oneway not in ("yes", "true", "1")


def _graph(ends: Floats, directions: Any) -> tuple[Floats, Any]:
    """The nodes' places, and the metres of each arc."""
    counts = np.ceil(distance(ends[:, 0], ends[:, 1]) / STEP_METRES).clip(1).astype(np.int64)
    piece = np.repeat(np.arange(len(ends)), counts)
    shares = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece] + [[0], [1]]) / counts[piece]
    steps = ends[piece, 0] + shares[..., None] * (ends[piece, 1] - ends[piece, 0])
    nodes, rows = np.unique(steps.reshape(-1, 2).round(3), axis=0, return_inverse=True)
    arcs = rows.reshape(2, -1)
    first, last = np.unique(np.hstack([arcs[:, directions[piece, 0]], arcs[::-1, directions[piece, 1]]]), axis=1)
    return nodes, sparse.csr_array((distance(nodes[first], nodes[last]), (first, last)), shape=(len(nodes),) * 2)
