"""How policies degrade under shocks, and what unrestricted couriers buy: python -m
benchmarks.shocks PLOT.png
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import Row, print_markdown
from dynregion_env import Scenario, bench
from dynregion_env.evaluation.results import TITLES, figure_text, mean_and_interval
from dynregion_env.pictures.style import legend_below, looks, new_figure, save

CITY = "A"
POLICIES = ["single", "static", "opc", "ppo-v3"]
COST = "cost_without_outside"  # the policies differ in their regions
LEVELS = {
    "surges": (0, 1, 2, 4, 6),
    "no_show_share": (0, 0.1, 0.2, 0.3),
    "unrestricted_share": (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1),
}
AXES = {
    "surges": "Surges in a day",
    "no_show_share": "Share of no-shows",
    "unrestricted_share": "Unrestricted share",
}
LOOKS = looks(POLICIES)


def sweep(setting: str, policies: Sequence[str]) -> pd.DataFrame:
    """Indexed by policy, level and day."""
    tables = [
        bench(CITY, policies, scenario=Scenario(**{setting: level})).assign(level=level)
        for level in LEVELS[setting]
    ]
    return pd.concat(tables).set_index(["policy", "level", "day"]).sort_index()


def draw(panel: Any, days: pd.DataFrame, setting: str, metric: str, policy: str) -> None:
    levels = LEVELS[setting]
    means, intervals = zip(
        *(mean_and_interval(days.loc[policy, level][metric]) for level in levels), strict=True
    )
    panel.errorbar(levels, means, intervals, label=policy, capsize=2, markersize=5, **LOOKS[policy])
    panel.set(xlabel=AXES[setting], ylabel=TITLES[metric])


def shock_rows(setting: str, days: pd.DataFrame) -> Iterator[Row]:
    for level in LEVELS[setting]:
        cost = {policy: days.loc[policy, level][COST] for policy in POLICIES}
        columns = [*cost.values(), cost["static"] - cost["opc"], cost["ppo-v3"] - cost["opc"]]
        columns.append(cost["ppo-v3"] - cost["single"])
        yield (
            f"{level:g}",
            *(figure_text(*mean_and_interval(column), digits=1) for column in columns),
        )


def roaming_rows(roaming: pd.DataFrame, plain: pd.DataFrame) -> Iterator[Row]:
    for level in LEVELS["unrestricted_share"]:
        static = roaming.loc["static", level]
        opc = plain.loc["opc", 0]
        differences = (
            static[metric] - opc[metric] for metric in ("ctd_mean", "lost", "ftl_mean", COST)
        )
        yield (
            f"{level:g}",
            *(figure_text(*mean_and_interval(values), signed=True) for values in differences),
        )


def main(plot: Path) -> None:
    figure, panels = new_figure(2, 3, (12, 7))
    for column, setting in enumerate(("surges", "no_show_share")):
        days = sweep(setting, POLICIES)
        header = [
            AXES[setting],
            *(f"`{policy}`" for policy in POLICIES),
            "`static` - `opc`",
            "`ppo-v3` - `opc`",
            "`ppo-v3` - `single`",
        ]
        print_markdown(header, shock_rows(setting, days))
        for panel, metric in zip(panels[column::3], (COST, "ctd_mean"), strict=True):
            for policy in POLICIES:
                draw(panel, days, setting, metric, policy)
    roaming = sweep("unrestricted_share", ["static"])
    header = [AXES["unrestricted_share"], "CtD (min)", "Lost orders", "FtL (min)", TITLES[COST]]
    print_markdown(header, roaming_rows(roaming, days))
    for panel, metric in zip(panels[2::3], ("ftl_mean", "ctd_mean"), strict=True):
        draw(panel, roaming, "unrestricted_share", metric, "static")
        for policy in ("single", "opc", "ppo-v3"):
            panel.plot(
                [0, 1], [days.loc[policy, 0][metric].mean()] * 2, markevery=[0], **LOOKS[policy]
            )
    panels[2].set_title("Only static has unrestricted couriers", size=10)
    figure.suptitle(f"Instance {CITY}, 4 regions: means over 200 days, with 95% intervals")
    legend_below(figure, panels[0])
    save(figure, plot)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "shocks.png"))
