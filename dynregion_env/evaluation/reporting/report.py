"""The benchmark's report: one HTML file that loads nothing else."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from dynregion_env._storage import write_text
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.reporting.charts import draw_comparison
from dynregion_env.evaluation.reporting.leaderboard import Leaderboard
from dynregion_env.evaluation.results import CASE, figure_tables, metrics_in

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>DynRegions-v0 benchmark</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 66em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: break-word }
h2 { border-top: 1px solid #bbb; padding-top: 1em } img { max-width: 100% } .wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .15em .8em; text-align: right } td { white-space: nowrap } th:first-child { text-align: left }
thead th { border-bottom: 1px solid #222 } tbody th { font-weight: normal }
tbody tr:nth-child(even) { background: #f3f3f3 }
</style></head><body><h1>DynRegions-v0 benchmark</h1>
<p>All policies meet the same days. A figure is the mean over days, and after &plusmn; comes half the width of its
95% Student interval. CtD, RtD and RtP run from an order's click or readiness to its door or pickup; a lost order
counts with the day's worst value. FtL and FtMax are the travel times from a courier's start to the last and to
the furthest location. <code>single</code> has one region, whatever the heading says.</p>
"""


def write_report(
    days: pd.DataFrame,
    summary: pd.DataFrame,
    outcomes: Mapping[tuple[Any, Any, str], Outcome],
    scores: Iterable[Leaderboard],
    path: Path,
) -> None:
    parts = [_HEAD, *(_table(caption, header[1:], rows, header[0]) for caption, header, rows in scores)]
    cases = list(days.groupby(CASE, sort=False))
    titles = [escape(f"{instance}, {count} region(s)") for (instance, count), _ in cases]
    if len(cases) > 1:
        parts += [
            "<ul>",
            *(f'<li><a href="#case{turn}">{title}</a></li>' for turn, title in enumerate(titles)),
            "</ul>",
        ]
    for turn, (((instance, count), own_days), (_, own)) in enumerate(
        zip(cases, summary.groupby(CASE, sort=False), strict=True)
    ):
        labels = own["policy"].unique()
        chart = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show the name
            figure = draw_comparison(own_days, own, {label: outcomes[instance, count, label] for label in labels})
            figure.savefig(chart, format="png", dpi=100)
        picture = base64.b64encode(chart.getvalue()).decode()
        parts += [
            f'<h2 id="case{turn}">{titles[turn]}</h2>',
            *(f"<p><b>{escape(text)}</b></p>" for text in own_days.get("provenance", pd.Series()).dropna()[:1]),
            f'<img alt="The CtD-FtL trade-off, and distributions" src="data:image/png;base64,{picture}">',
        ]
        means = f"Means over {own['days'].iloc[0]} {own_days['day_kind'].iloc[0]} day(s)"
        parts += [_table(*table) for table in figure_tables(own, means)]
        settings = own_days.loc[own_days["policy"].eq("single").idxmin()].drop(
            [*CASE, "policy", "day", "seed", "sees_future", "provenance", *metrics_in(days)], errors="ignore"
        )
        seeds = f"seeds {own_days['seed'].min()} to {own_days['seed'].max()}"
        listed = ", ".join([seeds, *(f"{name} {value}" for name, value in settings.items())])
        parts.append(f"<h3>Configuration and versions</h3><p>{escape(listed)}</p>")
    write_text(path, "\n".join([*parts, "</body></html>\n"]))


def _table(title: str, labels: Iterable[str], rows: list[list[str]], corner: str = "Metric") -> str:
    header = "".join(f"<th>{escape(label)}</th>" for label in (corner, *labels))
    body = "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for name, *cells in rows
    )
    table = f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
    return f'<h3>{escape(title)}</h3><div class="wide">{table}</div>'
