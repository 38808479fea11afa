"""Each base region's median: which solver finds it, and the cache on disk.

The work is bounded by the model's size and never by time, so that every machine finds the same
regions. A cached entry is kept, even where a new solution would be another of tied optima.
"""

import contextlib
import functools
import hashlib
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import warn
from dynregion_env._storage import cache_root, taking_turns, write_text
from dynregion_env.instance.travel import Ways
from dynregion_env.regions.p_median import dissimilarity, exact_medians
from dynregion_env.regions.pruning import possible_assignments
from dynregion_env.regions.swap_search import searched_medians

MOST_RESTAURANTS = 400  # the largest mdrplib instance has fewer
MOST_VARIABLES = 4000
CACHE_VERSION = 1


class Medians(NamedTuple):
    rows: Ints  # of the restaurants, in increasing order
    exact: bool


def find_medians(
    places: Floats, orders: Floats, ways: Ways, n_regions: int, *, published: bool = False
) -> Medians:
    """A `published` city gets the whole model: it is known to be easy, and pruning could tip one of
    its ties.
    """
    if n_regions in (1, len(places)):
        return Medians(np.arange(n_regions), exact=True)  # there is only one partition
    small = len(places) <= MOST_RESTAURANTS
    pruned = small and not published and len(places) ** 2 > MOST_VARIABLES
    settings = ways.speed, n_regions, small, *filter(None, [ways.digest])
    key = hashlib.sha256(places.tobytes() + orders.tobytes() + repr(settings).encode())
    whole = cache_root() / "regions" / f"{key.hexdigest()[:32]}.json"
    path = whole.with_suffix(".pruned.json") if pruned else whole
    read = functools.partial(_read, n_restaurants=len(places), n_regions=n_regions, small=small)
    medians = read(path) or read(whole)
    if medians is None:
        with taking_turns(path):
            medians = read(path)
            if medians is None:
                medians = _solve(places, orders, ways, n_regions, pruned)
                entry = {
                    "version": CACHE_VERSION,
                    "medians": medians.rows.tolist(),
                    "exact": medians.exact,
                }
                with contextlib.suppress(OSError):
                    write_text(path, json.dumps(entry))
    if not medians.exact:
        _announce(len(places), n_regions if small else None)
    return medians


def _solve(places: Floats, orders: Floats, ways: Ways, n_regions: int, pruned: bool) -> Medians:
    if len(places) <= MOST_RESTAURANTS and not pruned:
        return Medians(exact_medians(places, orders, ways, n_regions), exact=True)
    searched = searched_medians(places, orders, ways, n_regions)
    if pruned:
        possible = possible_assignments(dissimilarity(places, orders, ways), searched)
        if possible.sum() <= MOST_VARIABLES:
            return Medians(exact_medians(places, orders, ways, n_regions, possible), exact=True)
    return Medians(searched, exact=False)


@functools.cache
def _announce(n_restaurants: int, n_regions: int | None) -> None:
    if n_regions is None:
        cause = (
            f"{n_restaurants:,} restaurants are more than the {MOST_RESTAURANTS} that the exact "
            "p-median serves"
        )
    else:
        cause = (
            f"too many ways to split these {n_restaurants} restaurants into {n_regions} regions "
            "are about as good"
        )
    warn(f"{cause}, so the regions come from a swap heuristic and may not be optimal.")


def _read(path: Path, n_restaurants: int, n_regions: int, small: bool) -> Medians | None:
    """None if the entry is missing, damaged or of another version."""
    try:
        entry = json.loads(path.read_bytes())
        rows = np.unique(np.array(entry["medians"], dtype=np.int64))
        if (
            entry["version"] == CACHE_VERSION
            and len(rows) == n_regions
            and 0 <= rows[0] <= rows[-1] < n_restaurants
        ):
            return Medians(rows, bool(entry.get("exact", small)))
    except (OSError, ValueError, KeyError, TypeError, OverflowError):
        pass
    return None
