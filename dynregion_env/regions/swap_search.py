"""The p-median model, solved by vertex substitution (Teitz and Bart, 1968) where it is too large to prove.

A candidate's best swap is found in one pass over the restaurants, from each one's two nearest medians.
"""

import numpy as np

from dynregion_env._arrays import Floats, Ints, Record, Records, record_type, records
from dynregion_env.instance.travel import Ways, minutes
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.regions.p_median import objective

MAX_CANDIDATES = 4_000
MAX_STARTS = 50
WORK_BUDGET = 2e8  # restaurants x candidates x starts

_SITE = record_type(x="f8", y="f8", node="i8", orders="f8", nearest="i8", best="f8", second="f8")  # x and y in minutes


def searched_medians(places: Floats, orders: Floats, ways: Ways, n_regions: int) -> Ints:
    """The best of several swap-optimal sets of medians, from seeded starts."""
    random = np.random.RandomState(0)  # its stream is the same in every NumPy version
    sites = records(
        _SITE, x=places[:, 0] / ways.speed, y=places[:, 1] / ways.speed, node=ways.nodes(places), orders=orders
    )
    n_starts = int(np.clip(WORK_BUDGET / (len(places) * min(len(places), MAX_CANDIDATES)), 2, MAX_STARTS))
    found = []
    for _ in range(n_starts):
        candidates = random.permutation(len(places))[:MAX_CANDIDATES].astype(np.int64)
        medians = candidates[:n_regions].copy()
        _SEARCH.bind(sites, ways.detours, candidates, medians, np.zeros(n_regions))()
        found.append(np.sort(medians))
    return min(found, key=lambda medians: objective(places, orders, ways, medians))


@inlined
def _dissimilarity(site: Record, median: Record, detours: Floats) -> float:
    way = minutes(site.x - median.x, site.y - median.y, 1.0)
    return float(site.orders * (max(0.0, way + detours[median.node, site.node]) if len(detours) else way) ** 2)


@compiled
def _rank_medians(sites: Records, detours: Floats, medians: Ints) -> None:
    for row in range(len(sites)):
        site = sites[row]
        site.best = site.second = np.inf
        for slot in range(len(medians)):
            cost = _dissimilarity(site, sites[medians[slot]], detours)
            if cost < site.best:
                site.nearest, site.best, site.second = slot, cost, site.best
            elif cost < site.second:
                site.second = cost


def _swap_until_stable(sites: Records, detours: Floats, candidates: Ints, medians: Ints, removal_loss: Floats) -> None:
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
