"""The ways of an OpenStreetMap file that a vehicle may use, as straight pieces between nodes."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError
from dynregion_env.logs.building import osm_tags


class Pieces(NamedTuple):
    """Each array has a row for each piece.

    Where the next axis has two entries, they are its start and its end.
    """

    degrees: Floats  # (pieces, 2, 2): latitude and longitude
    nodes: Ints  # (pieces, 2): their ids; pieces are joined where they share one
    is_blocked: Flags  # (pieces, 2): whether a barrier stands there
    directions: Flags  # (pieces, 2): forward and backward
    has_entrances: Flags  # (pieces,)

    def only(self, chosen: Flags) -> "Pieces":
        return Pieces._make(array[chosen] for array in self)


class _Way(NamedTuple):
    nodes: list[int]
    directions: osm_tags.Directions
    has_entrances: bool


def read_pieces(path: Path, profile: str) -> Pieces:
    """The file is read twice, since Overpass puts the ways before their nodes."""
    try:
        import osmium
    except ImportError:
        raise InputError(
            "--roads needs osmium; install the [roads] extra: pip install '.[roads]'"
        ) from None

    places: dict[int, tuple[float, float]] = {}
    barriers = set()
    try:
        highways = osmium.FileProcessor(path, osmium.osm.WAY).with_filter(
            osmium.filter.KeyFilter("highway")
        )
        ways = list(_usable_ways(highways, profile, places))
        needed = {node for way in ways for node in way.nodes}

        nodes: Any = osmium.FileProcessor(path, osmium.osm.NODE)
        # The filter is fast, but cannot hold the negative ids of an editor's new nodes.
        if min(needed, default=0) > 0:
            nodes = nodes.with_filter(osmium.filter.IdFilter(needed))
        for node in nodes:
            if node.id in needed and node.location.valid():
                places[node.id] = node.lat, node.lon
                if len(node.tags) and osm_tags.blocks(node.tags, profile):
                    barriers.add(node.id)
    except RuntimeError as error:
        raise InputError(f"{path} cannot be read as OpenStreetMap data ({error}).") from None

    ends = []
    of_way = []
    for way in ways:
        for start, end in itertools.pairwise(way.nodes):
            if start in places and end in places:  # an extract cuts ways off
                ends.append((start, end))
                of_way.append(way)
    if not ends:
        cause = "; its ways lack their nodes" if ways else ""
        raise InputError(f"{path} has no way for a {profile}{cause}.")

    return Pieces(
        degrees=np.array([(places[start], places[end]) for start, end in ends]),
        nodes=np.array(ends),
        is_blocked=np.isin(ends, list(barriers)),
        directions=np.array([way.directions for way in of_way]),
        has_entrances=np.array([way.has_entrances for way in of_way]),
    )


def _usable_ways(
    highways: Any, profile: str, places: dict[int, tuple[float, float]]
) -> Iterator[_Way]:
    """A way may bring its nodes' places, as from Overpass's "out geom". They go into `places`."""
    for way in highways:
        tags = dict(way.tags)
        directions = osm_tags.directions(tags, profile)
        if not way.visible or not any(directions):
            continue
        nodes = []
        for node in way.nodes:
            nodes.append(node.ref)
            if node.location.valid():
                places[node.ref] = node.lat, node.lon
        yield _Way(nodes, directions, osm_tags.has_entrances(tags))
