"""Each base region's median: which solver finds it, and the cache on disk."""

import contextlib
import hashlib
import json
import logging
from pathlib import Path

import filelock
import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._storage import cache_root, writable_cache, write_text
from dynregion_env.regions.p_median import exact_medians
from dynregion_env.regions.swap_search import searched_medians

EXACT_LIMIT = 400  # restaurants; the largest mdrplib instance has fewer
CACHE_VERSION = 1

_log = logging.getLogger("dynregions")
_announced: set[int] = set()


def is_exact(n_restaurants: int, n_regions: int) -> bool:
    return n_restaurants <= EXACT_LIMIT or n_regions in (1, n_restaurants)


def find_medians(places: Floats, orders: Floats, speed: float, n_regions: int) -> Ints:
    """The rows of `places` that are medians, in increasing order."""
    if n_regions in (1, len(places)):
        return np.arange(n_regions)  # there is only one partition
    exact = is_exact(len(places), n_regions)
    if not exact and len(places) not in _announced:
        _announced.add(len(places))
        _log.warning(
            f"dynregions: {len(places):,} restaurants are more than the {EXACT_LIMIT} that the exact p-median "
            "serves, so the regions come from a swap heuristic and may not be optimal."
        )
    key = hashlib.sha256(places.tobytes() + orders.tobytes() + repr((speed, n_regions, exact)).encode())
    path = cache_root() / "regions" / f"{key.hexdigest()[:32]}.json"
    medians = _read(path, len(places), n_regions)
    if medians is not None:
        return medians
    with contextlib.ExitStack() as held:
        # The lock only saves work: of many workers, one solves and the others read its answer.
        with contextlib.suppress(OSError, NotImplementedError):
            if writable_cache("regions"):
                held.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=300))
        medians = _read(path, len(places), n_regions)
        if medians is None:
            medians = (exact_medians if exact else searched_medians)(places, orders, speed, n_regions)
            with contextlib.suppress(OSError):
                write_text(path, json.dumps({"version": CACHE_VERSION, "medians": medians.tolist()}))
    return medians


def _read(path: Path, n_restaurants: int, n_regions: int) -> Ints | None:
    """The stored medians, or None if the entry is missing, damaged or of another version."""
    try:
        entry = json.loads(path.read_bytes())
        medians = np.unique(np.array(entry["medians"], dtype=np.int64))
        if entry["version"] == CACHE_VERSION and len(medians) == n_regions:
            return medians if medians[0] >= 0 and medians[-1] < n_restaurants else None
    except (OSError, ValueError, KeyError, TypeError, OverflowError):
        pass
    return None
