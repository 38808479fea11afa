"""Travel time, the paper's tau: the straight-line time rounded up to a minute, plus the detour that
a table holds.
"""

import functools
from typing import Any

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import ceil, sqrt

# Keeps round-off from turning an exact number of minutes into one more.
ROUNDING_SLACK = 1e-9
MAX_POINTS = 5000  # of a table, whose memory grows with their square
# Of equally long ways, the one with fewer square metres in a straight line wins. It is less than
# any time's last digit.
TIE_WEIGHT = 1e-14
_CHUNK = 1_000_000  # pairs at a time; it bounds the memory


@inlined
def minutes(east: Any, north: Any, pace: Any) -> Any:
    """In a straight line, for metres as numbers, lanes or arrays, and minutes per metre.

    No way at all takes -0.0.
    """
    return ceil(sqrt(east * east + north * north) * pace - ROUNDING_SLACK)


def distance(origins: Floats, destinations: Floats) -> Floats:
    """In metres, between points whose last axis is (x, y). Broadcasts."""
    east, north = _offsets(origins, destinations)
    metres: Floats = np.sqrt(east * east + north * north)
    return metres


def _offsets(origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
    return origins[..., 0] - destinations[..., 0], origins[..., 1] - destinations[..., 1]


class Ways:
    """A city's travel times. Outside compiled code, everything measures a way through here.

    A place's *node* is the table's nearest point. A way takes its straight-line time at the table's
    typical `speed`, plus the `detours` between its ends' nodes: what the table has beyond their own
    straight-line time.
    """

    def __init__(
        self,
        speed: float,
        points: Floats | None = None,
        table: Floats | None = None,
        digest: str = "",
    ) -> None:
        self.speed = speed
        self.points = points
        self.digest = digest
        self.detours = np.zeros((0, 0))  # (to, from)
        if points is not None and table is not None:
            self.speed = _typical_speed(speed, points, table)
            self.detours = _detours(self.speed, points, table)

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)  # type: ignore[arg-type]

    def nodes(self, places: Floats) -> Ints:
        if self.points is None:
            return np.zeros(places.shape[:-1], np.int64)
        _, nodes = self._tree.query(places)
        return np.asarray(nodes)

    def minutes(
        self,
        origins: Floats,
        destinations: Floats,
        nodes: tuple[Any, Any] | None = None,
        slowness: Any = 1.0,
    ) -> Floats:
        """Broadcasts.

        `nodes` are those of both ends, if known. `slowness` is the instance's speed over the
        courier's.
        """
        times: Floats = minutes(*_offsets(origins, destinations), slowness / self.speed) + 0.0
        if self.points is not None:
            first, last = nodes or (self.nodes(origins), self.nodes(destinations))
            times = np.maximum(times + slowness * self.detours[last, first], 0.0)
        return times

    def nearest(self, origins: Floats, places: Floats) -> Ints:
        """For each origin, the row of the place that is soonest reached; then the nearest, and then
        the first.
        """
        from scipy.spatial.distance import cdist

        rows = max(1, _CHUNK // len(places))
        ends = self.nodes(places)
        found = [np.zeros(0, np.int64)]
        for part in (origins[start : start + rows] for start in range(0, len(origins), rows)):
            ranks = cdist(part, places, "sqeuclidean")
            if self.points is not None:
                ranks = (
                    self.minutes(part[:, None], places, (self.nodes(part)[:, None], ends))
                    + TIE_WEIGHT * ranks
                )
            found.append(ranks.argmin(axis=1))
        return np.concatenate(found)


def _typical_speed(speed: float, points: Floats, table: Floats) -> float:
    """The instance's own, if a fifth of the table is the straight line at that speed; else the
    table's median.
    """
    rows = slice(None, None, 1 + len(points) // 300)
    metres = distance(points[rows, None], points)
    times = table[rows]
    listed = (times > 0) & (metres > 0)
    if not listed.any() or np.mean(minutes(metres, 0.0, 1 / speed)[listed] == times[listed]) >= 0.2:
        return speed
    return float(np.median(metres[listed] / times[listed]))


def _detours(speed: float, points: Floats, table: Floats) -> Floats:
    """A gap takes the opposite direction's detour, or else that of the listed way whose other end
    is nearest.
    """
    from scipy.spatial import KDTree

    detours = np.empty(table.shape)
    for row, point in enumerate(points):
        times = np.where(np.isnan(table[:, row]), table[row], table[:, row])
        detours[row] = times - minutes(*_offsets(points, point), 1 / speed)
    np.fill_diagonal(detours, 0)
    gaps = np.isnan(detours)
    # Metres from each gap to its stand-in.
    errors = np.zeros(table.shape if gaps.any() else (0, 0), np.float32)
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        # The point itself is among them, so a way that nothing is near has no detour.
        listed = np.flatnonzero(~gaps[row])
        errors[row, gaps[row]], nearest = KDTree(points[listed]).query(points[gaps[row]])
        detours[row, gaps[row]] = detours[row, listed[nearest]]
    for row in range(len(errors)):
        detours[row] = np.where(errors[:, row] < errors[row], detours[:, row], detours[row])
    return detours
