"""The area of a region: that of the convex hull of the restaurants that it covers."""

from typing import NamedTuple

import numpy as np

from dynregion_baselines._inner import Ints, Records, compiled, hull_corners, record_type, records
from dynregion_env.toolkit import Case

BASE = -1

_CORNER = record_type(x="f8", y="f8", pair="i8")


class Outlines(NamedTuple):
    """For each region, the hull corners of its base set and of its expansion sets, sorted by x and y."""

    corners: Records
    edges: Ints  # (regions + 1,): region r has the corners from edges[r] to edges[r + 1]
    chain: Ints  # scratch


def outline_regions(case: Case) -> Outlines:
    places, regions = case.instance.restaurant_xy, case.regions
    parts = [(region, BASE, regions.restaurant_region == region) for region in range(regions.n_regions)]
    sets = [(giver, pair, regions.expansion_set(giver, to)) for pair, (giver, to) in enumerate(regions.pairs)]
    table = np.array(
        [(region, x, y, pair) for region, pair, rows in [*parts, *sets] for x, y in hull_corners(places[rows])]
    )
    region, x, y, pair = np.unique(table, axis=0).T
    edges = np.searchsorted(region, np.arange(regions.n_regions + 1)).astype(np.int64)
    return Outlines(records(_CORNER, x=x, y=y, pair=pair), edges, np.zeros(len(x), np.int64))


@compiled
def covered_area(outlines: Outlines, pairs: Records, region: int) -> float:
    """In square metres, under the supports that are active in `pairs`. This is Andrew's monotone chain."""
    corners, chain = outlines.corners, outlines.chain
    first, end = outlines.edges[region], outlines.edges[region + 1]
    twice_area = 0.0
    for start, stop, step in ((first, end, 1), (end - 1, first - 1, -1)):  # the lower side, then the upper
        length = 0
        for row in range(start, stop, step):
            if corners[row].pair == BASE or pairs[corners[row].pair].active:
                while length >= 2 and _turn(corners, chain[length - 2], chain[length - 1], row) <= 0:
                    length -= 1
                chain[length] = row
                length += 1
        for link in range(1, length - 1):
            twice_area += _turn(corners, chain[0], chain[link], chain[link + 1])
    return twice_area / 2


@compiled
def _turn(corners: Records, origin: int, first: int, second: int) -> float:
    """Twice the triangle's area; positive if it runs counter-clockwise."""
    o, a, b = corners[origin], corners[first], corners[second]
    return float((a.x - o.x) * (b.y - o.y) - (a.y - o.y) * (b.x - o.x))
