"""Travel times along the ways of an OpenStreetMap extract, computed offline."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError
from dynregion_env.instance.projection import project
from dynregion_env.instance.travel import distance, minutes
from dynregion_env.logs.building.osm_files import Pieces, read_pieces
from dynregion_env.machinery.progress import progress_bar

CREDIT = "The travel times are from map data (c) OpenStreetMap contributors, under the ODbL"
MOST_POINTS = 2500  # of the table; beyond it, near places share one
REACH_METRES = 250.0  # a place is on the map if a way passes so near
MARGIN_METRES = 5000.0  # ways further around the places are left out
STEP_METRES = 50.0  # a longer piece of a way gets nodes in between

TOUCHING_METRES = 0.001  # between two nodes at one place, since a sparse graph takes 0 for no arc


class _Graph(NamedTuple):
    places: Floats  # (nodes, 2)
    metres: Any  # sparse (nodes, nodes): the arcs
    is_entrance: Flags  # (nodes,): whether a place may be joined to it


class Roads:
    """The ways around some places, in the metres of an origin.

    Only their largest connected part is travelled.
    """

    def __init__(self, path: Path, profile: str, origin: Floats, places: Floats) -> None:
        pieces = read_pieces(path, profile)
        self.bounds = pieces.degrees.min(axis=(0, 1)), pieces.degrees.max(axis=(0, 1))

        ends = project(pieces.degrees.reshape(-1, 2), origin).reshape(-1, 2, 2)
        low = places.min(axis=0) - MARGIN_METRES
        high = places.max(axis=0) + MARGIN_METRES
        near = ((ends > low) & (ends < high)).all(axis=2).any(axis=1)
        if not near.any():  # every place is off the map, and `problems` says so
            near[:] = True
        self._graph = _graph(pieces.only(near), ends[near])

        if not self._graph.is_entrance.any():
            raise InputError(f"{path} has only tunnels and motorways around the logs' places.")
        _, part = connected_components(self._graph.metres, connection="strong")
        main_part = np.bincount(part[self._graph.is_entrance]).argmax()
        self._entrances = np.flatnonzero((part == main_part) & self._graph.is_entrance)
        self._tree = KDTree(self._graph.places[self._entrances])

    def problems(self, places: Floats) -> dict[str, Any]:
        """For each, the places that have it."""
        all_entrances = KDTree(self._graph.places[self._graph.is_entrance])
        is_far = self._tree.query(places)[0] > REACH_METRES
        is_off = all_entrances.query(places)[0] > REACH_METRES
        (south, west), (north, east) = self.bounds
        extent = f"latitudes {south:.3f}..{north:.3f} and longitudes {west:.3f}..{east:.3f}"
        off_the_map = f"is off the map: no street is within {REACH_METRES:g} m"
        on_an_island = "is on an island of the map, whose ways are not connected to the rest"
        return {
            f"{off_the_map}, and the map has the {extent}": is_off,
            on_an_island: is_far & ~is_off,
        }

    def table(self, restaurants: Floats, others: Floats, speed: float) -> tuple[Floats, Floats]:
        """Points, and the minutes between them: straight to the nearest way, along the shortest
        route, and off it.
        """
        places = np.vstack([restaurants, others])
        width = 1.0
        while (
            len(rows := np.unique(np.floor(places / width), axis=0, return_index=True)[1])
            > MOST_POINTS
        ):
            width = max(25.0, 1.25 * width)
        points = places[rows]
        access, nearest = self._tree.query(points)
        nodes = self._entrances[nearest]
        metres = np.empty((len(points),) * 2)
        with progress_bar("points routed", len(points), shown=True) as advance:
            for start in range(0, len(points), 50):
                metres[start : start + 50] = dijkstra(
                    self._graph.metres, indices=nodes[start : start + 50]
                )[:, nodes]
                advance(50)
        metres = np.where(
            nodes[:, None] == nodes,
            distance(points[:, None], points),
            metres + np.add.outer(access, access),
        )
        return points, minutes(metres, 0.0, 1 / speed) + 0.0


def _graph(pieces: Pieces, ends: Floats) -> _Graph:
    """`ends` has the pieces' ends in metres."""
    # At a barrier, each piece ends in a node of its own, so that no route leads through.
    ids = pieces.nodes.copy()
    ids[pieces.is_blocked] = ids.max() + 1 + np.arange(pieces.is_blocked.sum())
    _, first_mention, end_nodes = np.unique(ids, return_index=True, return_inverse=True)
    end_nodes = end_nodes.reshape(-1, 2)
    junctions = ends.reshape(-1, 2)[first_mention]

    # A long piece is cut into steps. Each step but its first starts at a new node.
    n_steps = np.ceil(distance(ends[:, 0], ends[:, 1]) / STEP_METRES).clip(1).astype(np.int64)
    piece = np.repeat(np.arange(len(ends)), n_steps)
    step = np.arange(len(piece)) - (n_steps.cumsum() - n_steps)[piece]
    is_first = step == 0
    is_last = step == n_steps[piece] - 1
    tails = np.where(is_first, end_nodes[piece, 0], len(junctions) + np.cumsum(~is_first) - 1)
    heads = np.where(is_last, end_nodes[piece, 1], np.roll(tails, -1))
    shares = step / n_steps[piece]
    starts = ends[piece, 0] + shares[:, None] * (ends[piece, 1] - ends[piece, 0])
    places = np.vstack([junctions, starts[~is_first].round(3)])

    forward, backward = pieces.directions[piece].T
    arcs = np.hstack([[tails[forward], heads[forward]], [heads[backward], tails[backward]]])
    arc_tails, arc_heads = np.unique(arcs, axis=1)
    lengths = distance(places[arc_tails], places[arc_heads]).clip(TOUCHING_METRES)
    metres = sparse.csr_array((lengths, (arc_tails, arc_heads)), shape=(len(places), len(places)))

    is_entrance = np.zeros(len(places), np.bool_)
    is_entrance[tails[pieces.has_entrances[piece]]] = True
    is_entrance[heads[pieces.has_entrances[piece]]] = True
    return _Graph(places, metres, is_entrance)
