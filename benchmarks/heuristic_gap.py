"""The swap heuristic against the exact p-median on real instances: python -m
benchmarks.heuristic_gap
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import print_markdown
from dynregion_env import load_instance
from dynregion_env.regions.medians import find_medians
from dynregion_env.regions.p_median import objective
from dynregion_env.regions.swap_search import searched_medians

COUNTS = (2, 4, 9, 12, 30)


def gaps(name: str) -> Iterator[str]:
    city = load_instance(name)
    demand = (
        city.restaurant_xy,
        np.bincount(city.order_restaurant, minlength=city.n_restaurants) * 1.0,
        city.ways,
    )
    for m in COUNTS:
        both = searched_medians(*demand, m), find_medians(*demand, m, published=True).rows
        found, best = (objective(*demand, medians) for medians in both)
        yield f"{100 * (found / best - 1):.2f}%"


if __name__ == "__main__":
    names = [f"{day}o100t100s2p100" for day in "0124579"]
    print_markdown(
        ["Instance", *(f"m = {m}" for m in COUNTS)], ([name, *gaps(name)] for name in names)
    )
