"""Policies on five train days with Grubhub's own rosters: python -m benchmarks.rosters POLICY ...

The first table has the percent of opc's cost that is saved, and the lost orders a day. The second
holds the first policy against one region, and the third the other policies against the first.
"""

import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from benchmarks.common import Row, print_markdown
from dynregion_env import bench, summarize
from dynregion_env.evaluation.results import figure_text

REGIONS = {
    "0o100t100s1p100": 4,
    "1o100t100s1p100": 4,
    "4o100t100s1p100": 9,
    "5o50t100s1p100": 9,
    "7o50t100s1p100": 9,
}
WEIGHT = 0.5  # the default of ftl_weight and of ftmax_weight
DIFFERENCES = {
    "cost": "Cost",
    "cost_without_outside": "Without outside",
    "ctd_mean": "CtD (min)",
    "lost": "Lost orders",
    "ftl_mean": "FtL (min)",
}


def saving_rows(days: pd.DataFrame, policies: Sequence[str]) -> Iterator[Row]:
    all_savings = []
    for name, own in days.groupby("instance", sort=False):
        means = own.groupby("policy")[["cost", "lost"]].mean().loc[list(policies)]
        savings = 100 * (1 - means["cost"] / means["cost"]["opc"])
        all_savings.append(savings)
        cells = [f"{savings[policy]:.1f} ({means['lost'][policy]:.0f})" for policy in policies]
        yield f"`{name}`", REGIONS[name], *cells
    yield "Mean", "", *(f"{saving:.1f}" for saving in np.mean(all_savings, axis=0))


def rows_against_one_region(days: pd.DataFrame, policy: str) -> Iterator[Row]:
    for name, own in days.groupby("instance", sort=False):
        summary = summarize(own, reference="single")
        figures = summary[summary["policy"] == policy].set_index("metric")
        cells = [
            figure_text(*figures.loc[metric, ["diff", "diff_ci95"]], digits=1, signed=True)
            for metric in DIFFERENCES
        ]
        change = figures["diff"]
        of_couriers = WEIGHT * (change["ftl_mean"] + change["ftmax_mean"])
        of_diners = change["cost_without_outside"] - of_couriers
        yield f"`{name}`", *cells, f"{WEIGHT * of_diners / -of_couriers:.2f}"


def rows_against_first(days: pd.DataFrame, first: str, others: Sequence[str]) -> Iterator[Row]:
    summary = summarize(days, reference=first)
    costs = summary[summary["metric"] == "cost"].set_index(["instance", "policy"])
    for name in REGIONS:
        gaps = (costs.loc[(name, other), ["diff", "diff_ci95"]] for other in others)
        yield f"`{name}`", *(figure_text(*gap, signed=True) for gap in gaps)
    lost = summary[summary["metric"] == "lost"].groupby("policy")["diff"].sum()
    yield "Lost orders a day, in all", *(f"{lost[other]:+.1f}" for other in others)


if __name__ == "__main__":
    first, *others = sys.argv[1:]
    names = list(dict.fromkeys(["opc", first, *others]))
    played = pd.concat(
        bench(city, [*names, "single"], n_regions=n_regions, epsilon=40, theta=0, days=12)
        for city, n_regions in REGIONS.items()
    )
    print_markdown(
        ["Instance", "Regions", *(f"`{name}`" for name in names)], saving_rows(played, names)
    )
    print_markdown(
        ["Instance", *DIFFERENCES.values(), "Equal at the weight"],
        rows_against_one_region(played, first),
    )
    if others:
        header = ["Cost less the first's", *(f"`{name}`" for name in others)]
        print_markdown(header, rows_against_first(played, first, others))
