"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dynregion_env.evaluation.results import CASE, TITLES, digits_of, figure_text
from dynregion_env.simulator.state import METRICS


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """The first `left` columns are aligned left. Nothing is ever cut off, and no name is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for turn, name in enumerate(header):
        table.add_column(Text(name), justify="left" if turn < left else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=10_000)
    console.print(Text(title, style="bold"))
    console.print(table)
    console.print()


def print_comparison(days: pd.DataFrame, summary: pd.DataFrame) -> None:
    for (instance, n_regions), case in summary.groupby(CASE, sort=False):
        first = days[days["instance"] == instance].iloc[0]
        count, reference = case["days"].iloc[0], case["reference"].iloc[0]
        which = "the recorded day" if first["day_kind"] == "recorded" else f"{count} sampled day(s)"
        scenario = "" if first["scenario"] == "none" else f", scenario {first['scenario']}"
        title = f"{instance}: {n_regions} region(s), epsilon {first['epsilon']:g}, theta {first['theta']:g}{scenario}"
        _print_figures(
            f"{title}\nMean on {which}" + (" ± 95% interval" if count > 1 else ""), case, "mean", "ci95"
        )
        if isinstance(reference, str) and (others := case[case["policy"] != reference]).size:
            _print_figures(f"Paired difference from {reference}", others, "diff", "diff_ci95")


def _print_figures(title: str, case: pd.DataFrame, value: str, interval: str) -> None:
    rows = []
    for metric in METRICS:
        part = case[case["metric"] == metric]
        if metric in ("no_shows", "declined") or (metric == "orders" and value == "diff"):
            if not part[value].any():
                continue
        figures = zip(part[value], part[interval], strict=True)
        texts = [figure_text(*figure, digits=digits_of(metric), signed=value == "diff") for figure in figures]
        rows.append([TITLES[metric], *texts])
    print_table(title, ["", *case["policy"].unique()], rows)
