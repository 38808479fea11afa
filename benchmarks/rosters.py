"""Policies on five train days with Grubhub's own rosters: python -m benchmarks.rosters POLICY ...

The cells have the percent of opc's cost that is saved, and the lost orders a day.
"""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import Row, print_markdown
from dynregion_env import bench

REGIONS = {
    "0o100t100s1p100": 4,
    "1o100t100s1p100": 4,
    "4o100t100s1p100": 9,
    "5o50t100s1p100": 9,
    "7o50t100s1p100": 9,
}


def rows(policies: Sequence[str]) -> Iterator[Row]:
    all_savings = []
    for name, n_regions in REGIONS.items():
        days = bench(name, policies, n_regions=n_regions, epsilon=40, theta=0, days=12)
        means = days.groupby("policy")[["cost", "lost"]].mean().loc[list(policies)]
        savings = 100 * (1 - means["cost"] / means["cost"]["opc"])
        all_savings.append(savings)
        cells = [f"{savings[policy]:.1f} ({means['lost'][policy]:.0f})" for policy in policies]
        yield f"`{name}`", n_regions, *cells
    yield "Mean", "", *(f"{saving:.1f}" for saving in np.mean(all_savings, axis=0))


if __name__ == "__main__":
    names = list(dict.fromkeys(["opc", *sys.argv[1:]]))
    print_markdown(["Instance", "Regions", *(f"`{name}`" for name in names)], rows(names))
