"""The area of a region: that of the convex hull of the restaurants that it covers."""

from typing import NamedTuple

import numpy as np

from dynregion_baselines._inner import (
    Array,
    PairFeatures,
    Record,
    compiled,
    from_columns,
    hull_corners,
    indices,
)
from dynregion_env.toolkit import Case

BASE = -1  # in place of a pair, for a corner of the base region


class Corner(Record):
    x: float
    y: float
    pair: int  # whose expansion set it is a corner of


class Outlines(NamedTuple):
    """For each region, the hull corners of its base set and its expansion sets, by x and y."""

    corners: Array[Corner]
    edges: Array[int]  # (regions + 1,): region r has the corners from edges[r] to edges[r + 1]
    chain: Array[int]  # scratch


def outline_regions(case: Case) -> Outlines:
    regions = case.regions
    places = case.instance.restaurant_xy
    rows = []
    for region in range(regions.n_regions):
        for x, y in hull_corners(places[regions.restaurant_region == region]):
            rows.append((region, x, y, BASE))
    for pair, (giver, receiver) in enumerate(regions.pairs):
        for x, y in hull_corners(places[regions.expansion_set(giver, receiver)]):
            rows.append((giver, x, y, pair))

    owners, xs, ys, pairs = np.unique(np.array(rows), axis=0).T
    return Outlines(
        corners=from_columns(Corner, x=xs, y=ys, pair=pairs),
        edges=indices(np.searchsorted(owners, np.arange(regions.n_regions + 1))),
        chain=indices(np.zeros(len(xs))),
    )


@compiled
def covered_area(outlines: Outlines, pairs: Array[PairFeatures], region: int) -> float:
    """In square metres, under the supports that are active. This is Andrew's monotone chain."""
    corners = outlines.corners
    chain = outlines.chain
    first = outlines.edges[region]
    end = outlines.edges[region + 1]
    lower_side = first, end, 1
    upper_side = end - 1, first - 1, -1

    twice_area = 0.0
    for start, stop, step in (lower_side, upper_side):
        length = 0
        for row in range(start, stop, step):
            if corners[row].pair != BASE and not pairs[corners[row].pair].active:
                continue
            while length >= 2 and _turn(corners, chain[length - 2], chain[length - 1], row) <= 0:
                length -= 1
            chain[length] = row
            length += 1
        for link in range(1, length - 1):
            twice_area += _turn(corners, chain[0], chain[link], chain[link + 1])
    return twice_area / 2


@compiled
def _turn(corners: Array[Corner], origin: int, first: int, second: int) -> float:
    """Twice the triangle's area; positive if it runs counter-clockwise."""
    o = corners[origin]
    a = corners[first]
    b = corners[second]
    return (a.x - o.x) * (b.y - o.y) - (a.y - o.y) * (b.x - o.x)
