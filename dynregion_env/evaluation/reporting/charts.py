"""The charts of bench and tune."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dynregion_env.env.case import Case
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.outside import deciding_cost
from dynregion_env.evaluation.results import TITLES, shown_labels
from dynregion_env.pictures.maps import ARROW, draw_regions
from dynregion_env.pictures.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    legend_below,
    literal,
    looks,
    new_figure,
)

MOST_ARROWS = 24
_TRADE_OFF = {"xlabel": "Mean FtL (min): couriers", "ylabel": "Mean CtD (min): diners"}


def draw_comparison(
    days: pd.DataFrame,
    summary: pd.DataFrame,
    outcomes: Mapping[str, Outcome],
    *,
    across_borders: bool,
) -> Figure:
    """For one case: the trade-off, and the distributions of cost, CtD and FtL."""
    figure, (trade_off, cost, ctd, ftl) = new_figure(2, 2, (10, 7.5))
    figures = summary.set_index(["policy", "metric"])[["mean", "ci95"]].T
    shown_as = shown_labels(summary)
    cost_name = deciding_cost(days, across_borders=across_borders)
    for label, look in looks(list(outcomes)).items():
        x, x_error = figures[label, "ftl_mean"]
        y, y_error = figures[label, "ctd_mean"]
        trade_off.errorbar(
            x,
            y,
            np.nan_to_num(y_error),
            np.nan_to_num(x_error),
            markersize=7,
            **look | {"linestyle": ""},
        )
        costs = days.loc[days["policy"] == label, cost_name].to_numpy()
        cost.ecdf(costs, label=literal(shown_as[label]), markevery=[(len(costs) + 1) // 2], **look)
        for panel, counts in ((ctd, outcomes[label].ctd_counts), (ftl, outcomes[label].ftl_counts)):
            if sum(counts):
                shares = np.cumsum(counts) / sum(counts)
                shown = shares[: np.searchsorted(shares, 0.995) + 1]
                panel.plot(shown, markevery=[int(np.searchsorted(shares, 0.75))], **look)
    trade_off.set(title="Trade-off with 95% intervals (lower left is best)", **_TRADE_OFF)
    trade_off.margins(0.12)
    cost.set(
        title="Cost of a day",
        xlabel=TITLES[cost_name],
        ylabel="Share of days at or below",
        ylim=(0, 1.03),
    )
    ctd.set(
        title="Click-to-door time",
        xlabel="CtD (min)",
        ylabel="Share of delivered orders at or below",
    )
    ftl.set(
        title="First-to-last location time",
        xlabel="FtL (min)",
        ylabel="Share of couriers at or below",
    )
    legend_below(figure, cost, 6 if max(map(len, outcomes)) < 12 else 2)
    return figure


def draw_map(case: Case, outcome: Outcome) -> Figure:
    """The base regions, and an arrow for each of the main flows of help."""
    figure, (panel,) = new_figure(1, 1, (6, 6))
    draw_regions(panel, case.instance, case.regions, dot_size=8)
    flows = Counter(outcome.helped).most_common(MOST_ARROWS)
    n_days = len(outcome.metrics)
    most = max(outcome.helped.values(), default=0)
    for pair, count in flows:
        giver, receiver = map(int, pair.split())
        look = ARROW | {"linewidth": 0.4 + 4 * count / most, "color": INK}
        start, end = case.regions.centres[[giver, receiver]] / 1000
        panel.annotate("", end, start, arrowprops=look, zorder=3)
    title = "Dots are restaurants; no region helps another"
    if flows:
        title = (
            f"Arrows run from the helping region; the thickest is {most / n_days:.1f} orders a day"
        )
    panel.set_title(title, fontsize=10)
    return figure


def draw_profiles(runs_by_tasks: pd.DataFrame) -> Figure:
    """Performance profiles. The axis leaves out the worst losses, which would flatten all else."""
    figure, (panel,) = new_figure(1, 1, (7.5, 4.8))
    savings = {}
    for label, own in runs_by_tasks.groupby("policy", sort=False):
        values = own.drop(columns=["policy", "run"]).to_numpy().ravel()
        savings[str(label)] = values[~np.isnan(values)]  # a rival may lack some tasks
    for label, look in looks(list(savings)).items():
        panel.ecdf(
            savings[label],
            complementary=True,
            label=literal(label),
            markevery=[len(savings[label]) // 2],
            **look,
        )
    every = np.concatenate(list(savings.values()))
    panel.set(xlim=(max(every.min(), -30) - 1, every.max() + 1), ylim=(0, 1.02))
    panel.set_title("Performance profiles (upper right is best)")
    panel.set(
        xlabel="Saving against a tuned opc (%)", ylabel="Share of tasks with a greater saving"
    )
    legend_below(figure, panel, 4 if max(map(len, savings)) < 20 else 2)
    return figure


def draw_settings(settings: pd.DataFrame) -> Figure:
    figure, (panel,) = new_figure(1, 1, (7.5, 5))
    front = settings[settings["non_dominated"]].sort_values("ftl_mean")
    chosen = settings[settings["chosen"]].iloc[0]
    panel.plot(settings["ftl_mean"], settings["ctd_mean"], ".", color=GREY, label="all settings")
    panel.plot(
        front["ftl_mean"], front["ctd_mean"], "o-", color=BLUE, markersize=5, label="non-dominated"
    )
    name = (
        f"chosen: epsilon {chosen['epsilon']:g}, theta {chosen['theta']:g}, threshold "
        f"{chosen['threshold']:g}"
    )
    panel.plot(
        chosen["ftl_mean"], chosen["ctd_mean"], "*", color=VERMILION, markersize=17, label=name
    )
    panel.set(title="OPC settings on tuning days (lower left is best)", **_TRADE_OFF)
    panel.legend(frameon=False)
    return figure
