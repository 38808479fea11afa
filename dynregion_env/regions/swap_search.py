"""The p-median model, solved by vertex substitution (Teitz and Bart, 1968) where it is too large to
prove.

A candidate's best swap is found in one pass over the restaurants, from each one's two nearest
medians.
"""

import numpy as np

from dynregion_env._arrays import Array, Floats, Ints, Record, from_columns, indices
from dynregion_env.instance.travel import Ways, minutes
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.regions.p_median import objective

MAX_CANDIDATES = 4_000
MAX_STARTS = 50
WORK_BUDGET = 2e8  # restaurants x candidates x starts


class _Site(Record):
    """A restaurant."""

    x: float  # in minutes
    y: float
    node: int
    orders: float
    nearest: int  # its median, as a place in `medians`
    best: float  # its dissimilarity to that one
    second: float  # and to the next best


def searched_medians(places: Floats, orders: Floats, ways: Ways, n_regions: int) -> Ints:
    """The best of several swap-optimal sets of medians, from seeded starts."""
    random = np.random.RandomState(0)  # its stream is the same in every NumPy version
    sites = from_columns(
        _Site,
        x=places[:, 0] / ways.speed,
        y=places[:, 1] / ways.speed,
        node=ways.nodes(places),
        orders=orders,
    )
    n_starts = int(
        np.clip(WORK_BUDGET / (len(places) * min(len(places), MAX_CANDIDATES)), 2, MAX_STARTS)
    )
    found = []
    for _ in range(n_starts):
        candidates = random.permutation(len(places))[:MAX_CANDIDATES].astype(np.int64)
        medians = candidates[:n_regions].copy()
        _SEARCH.bind(
            sites, ways.detours, indices(candidates), indices(medians), np.zeros(n_regions)
        )()
        found.append(np.sort(medians))
    return min(found, key=lambda medians: objective(places, orders, ways, medians))


@inlined
def _dissimilarity(site: _Site, median: _Site, detours: Floats) -> float:
    way = minutes(site.x - median.x, site.y - median.y, 1.0)
    if len(detours):
        way = max(0.0, way + detours[median.node, site.node])
    return float(site.orders * way**2)


@compiled
def _rank_medians(sites: Array[_Site], detours: Floats, medians: Array[int]) -> None:
    for row in range(len(sites)):
        site = sites[row]
        site.best = site.second = np.inf
        for slot in range(len(medians)):
            cost = _dissimilarity(site, sites[medians[slot]], detours)
            if cost < site.best:
                site.second = site.best
                site.best = cost
                site.nearest = slot
            elif cost < site.second:
                site.second = cost


def _swap_until_stable(
    sites: Array[_Site],
    detours: Floats,
    candidates: Array[int],
    medians: Array[int],
    removal_loss: Floats,
) -> None:
    _rank_medians(sites, detours, medians)
    improved = True
    while improved:
        improved = False
        for turn in range(len(candidates)):
            candidate = sites[candidates[turn]]
            gain = 0.0
            for slot in range(len(medians)):
                removal_loss[slot] = 0.0
            for row in range(len(sites)):
                site = sites[row]
                cost = _dissimilarity(site, candidate, detours)
                if cost < site.best:
                    gain += site.best - cost
                else:
                    removal_loss[site.nearest] += min(cost, site.second) - site.best
            leaving = 0
            for slot in range(len(medians)):
                if removal_loss[slot] < removal_loss[leaving]:
                    leaving = slot
            if gain > removal_loss[leaving] * (1 + 1e-12):  # round-off must not start a cycle
                medians[leaving] = candidates[turn]
                _rank_medians(sites, detours, medians)
                improved = True


_SEARCH = Kernel(_swap_until_stable, "the region search")
