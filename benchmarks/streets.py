"""Regions on a river, and uncertain kitchens: python -m benchmarks.streets PICTURE"""

import dataclasses
import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_markdown
from benchmarks.tune_tasks import best_setting
from dynregion_env import Instance, Scenario, bench, load_instance
from dynregion_env.evaluation.results import figure_text, mean_and_interval
from dynregion_env.instance.traits import draw_river, stream
from dynregion_env.pictures.maps import draw_regions
from dynregion_env.pictures.style import BLUE, INK, legend_below, new_figure, save
from dynregion_env.toolkit import Case

SEED = 4
N_CITIES = 12
ERROR = 8.2


def both_partitions(city: Instance) -> dict[str, dict[str, int] | None]:
    straight = Case(
        dataclasses.replace(city, travel_points=None, travel_minutes=None)
    ).regions.restaurant_region
    return {
        "By straight lines": dict(zip(city.restaurant_ids, straight.tolist(), strict=True)),
        "By travel time": None,
    }


def saving(other: pd.Series, own: pd.Series) -> str:
    return figure_text(
        *mean_and_interval(pd.Series(100 * (other.to_numpy() - own.to_numpy()) / other.mean())),
        digits=1,
    )


def river(picture: Path) -> None:
    costs = pd.DataFrame(
        {
            title: bench(
                city, ["static", "opc"], partition=partition, epsilon=15, theta=0, days=40, jobs=1
            )
            .groupby("policy")["cost"]
            .mean()
            for title, partition in both_partitions(city).items()
        }
        for city in (load_instance(f"core-{seed}-500+river") for seed in range(N_CITIES))
    )
    rows = []
    for policy in ("static", "opc"):
        straight, own = (costs[title].map(lambda by_policy: by_policy[policy]) for title in costs)  # noqa: B023
        rows.append(
            (
                f"`{policy}`",
                saving(straight, own),
                f"{(own < straight).sum()} of {N_CITIES}",
                f"{100 - 100 * own[SEED] / straight[SEED]:.1f}",
            )
        )
    print_markdown(
        ["Policy", "Saving by travel time (%)", "Cities that gain", "In the pictured one (%)"], rows
    )
    city = load_instance(f"core-{SEED}-500+river")
    figure, panels = new_figure(1, 2, (10, 5.2))
    water = draw_river(load_instance(f"core-{SEED}-500"), stream(SEED, "river"))
    for panel, (title, partition) in zip(panels, both_partitions(city).items(), strict=True):
        draw_regions(panel, city, Case(city, partition=partition).regions, dot_size=14)
        panel.plot(*water.bridges.T / 1000, "s", color=INK, label="bridge", zorder=3)
        panel.axline(
            water.middle / 1000,
            water.middle / 1000 + water.axes[0],
            color=BLUE,
            linewidth=4,
            alpha=0.5,
            label="river",
        )
        panel.set_title(title)
    legend_below(figure, panels[0])
    save(figure, picture)


def kitchens() -> None:
    names = [
        "0{}50t{}s{}p{}".format(*parts)
        for parts in itertools.product("or", (100, 75), (1, 2), (100, 125))
    ]
    rows = []
    for error in (0, ERROR):
        arguments = {"dispatch": "early", "scenario": Scenario(ready_error=error)}
        ctd = bench(names, "single", recorded=True, jobs=1, **arguments)["ctd_mean"].mean()
        epsilon, theta, threshold = best_setting({"instance": "A", **arguments})
        policies = {"opc": f"opc:threshold={threshold}", "rule": "rule", "planner": "planner"}
        costs = dict(
            list(
                bench(
                    "A", policies, epsilon=epsilon, theta=theta, days=20, jobs=1, **arguments
                ).groupby("policy")["cost"]
            )
        )
        rows.append(
            (
                error,
                np.round(ctd, 1),
                *(saving(costs["opc"], costs[name]) for name in ("rule", "planner")),
            )
        )
    print_markdown(
        [
            "`ready_error`",
            "CtD on the 16 instances",
            "`rule` saves on A (%)",
            "`planner` saves on A (%)",
        ],
        rows,
    )


if __name__ == "__main__":
    river(Path(sys.argv[1]))
    kitchens()
