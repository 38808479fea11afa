"""Reports: each is one HTML file that loads nothing else."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from importlib import resources
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from dynregion_env._checks import counted
from dynregion_env._storage import write_text
from dynregion_env.env.case import Case
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.outside import WHY, borders_differ, deciding_cost
from dynregion_env.evaluation.reporting.answers import case_answer, case_table
from dynregion_env.evaluation.reporting.charts import draw_comparison, draw_map, draw_profiles
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.reporting.words import words_html
from dynregion_env.evaluation.results import (
    CASE,
    MARKS,
    figure_tables,
    metrics_in,
    row_with_settings,
    rows_of_case,
)
from dynregion_env.pictures.style import save

MOST_MAPS = 40  # a report on more cases has none
_STYLES = ("report.css", "tables.css")


def write_page(title: str, sections: Iterable[str], path: Path, last: Iterable[str] = ()) -> None:
    """Between the sections and those that come `last`, it explains the words that it uses."""
    files = resources.files(__package__)
    style = "".join(files.joinpath(name).read_text("utf-8") for name in _STYLES)
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>",
        f"<style>{style}</style>",
        f"<script>{files.joinpath('tables.js').read_text('utf-8')}</script>",
    ]
    body = "\n".join([f"<h1>{escape(title)}</h1>", *sections])
    ending = "\n".join(last)
    body += words_html(body + ending) + ending
    page = f'<html lang="en"><head>{"".join(head)}</head><body>{body}\n</body></html>'
    write_text(path, f"<!doctype html>\n{page}\n")


def answer_html(sentence: str) -> str:
    return f'<p class="answer"><b>{escape(sentence)}</b></p>'


def picture_html(figure: Figure, description: str) -> str:
    chart = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show the name
        figure.savefig(chart, format="png", dpi=100, bbox_inches="tight")
    encoded = base64.b64encode(chart.getvalue()).decode()
    image = f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
    return f'<figure tabindex="0">{image}</figure>'


def profiles_html(runs_by_tasks: pd.DataFrame, path: Path) -> str:
    """The picture is saved too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw_profiles(runs_by_tasks)
        save(figure, path)
    return picture_html(
        figure, "For each policy, the share of tasks on which it saves at least so much"
    )


def case_sections(
    days: pd.DataFrame,
    summary: pd.DataFrame,
    played: Mapping[tuple[str, int, str], tuple[Case, Outcome]],
) -> Iterator[str]:
    """`played` is by the instance's name, the region count and the label."""
    across_borders = borders_differ(days)
    cost = deciding_cost(days, across_borders=across_borders)
    cases = days[CASE].drop_duplicates().values.tolist()
    titles = [escape(f"{instance}, {counted(count, 'region')}") for instance, count in cases]
    summaries = [rows_of_case(summary, *case) for case in cases]
    answers = [case_answer(own, cost) for own in summaries]
    if len(cases) > 1:
        items = [
            f'<li><a href="#case{index}">{title}</a>: {escape(answer)}</li>'
            for index, (title, answer) in enumerate(zip(titles, answers, strict=True))
        ]
        yield f"<ul>{''.join(items)}</ul>"

    for index, (instance, count) in enumerate(cases):
        own_summary = summaries[index]
        yield f'<h2 id="case{index}">{titles[index]}</h2>'
        yield answer_html(answers[index])
        yield case_table(own_summary, cost).html(main=True)
        if across_borders:
            yield f'<p class="note">{escape(WHY)}</p>'
        by_label = {
            label: played[instance, count, label] for label in own_summary["policy"].unique()
        }
        yield from _case_section(
            rows_of_case(days, instance, count),
            own_summary,
            by_label,
            with_map=len(cases) <= MOST_MAPS,
            across_borders=across_borders,
        )


def _case_section(
    days: pd.DataFrame,
    summary: pd.DataFrame,
    played: Mapping[str, tuple[Case, Outcome]],
    *,
    with_map: bool,
    across_borders: bool,
) -> Iterator[str]:
    outcomes = {label: outcome for label, (_, outcome) in played.items()}
    if "provenance" in days and days["provenance"].notna().any():
        yield f"<p><b>{escape(days['provenance'].dropna().iloc[0])}</b></p>"
    comparison = draw_comparison(days, summary, outcomes, across_borders=across_borders)
    yield picture_html(comparison, "The CtD-FtL trade-off, and distributions")

    if with_map:  # of the cheapest policy under which anybody helps
        by_cost = summary[summary["metric"] == "cost"].sort_values("mean", kind="stable")["policy"]
        mapped = min(by_cost, key=lambda label: (label == "single", not outcomes[label].helped))
        yield f"<h3>The regions, and who helps whom under {escape(mapped)}</h3>"
        yield picture_html(draw_map(*played[mapped]), "A map of the regions")

    first = row_with_settings(days)
    period = counted(summary["days"].iloc[0], f"{first['day_kind']} day")
    tables = figure_tables(summary, f"Means over {period}", across_borders=across_borders)
    for title, labels, rows in tables:
        yield Table(title, ["Metric", *labels], rows).html()

    no_settings = [
        *CASE,
        "policy",
        "group",
        "day",
        "seed",
        "date",
        *MARKS,
        "provenance",
        *metrics_in(days),
    ]
    settings = first.drop(no_settings, errors="ignore")
    seeds = f"seeds {days['seed'].min()} to {days['seed'].max()}"
    listed = ", ".join([seeds, *(f"{name} {value}" for name, value in settings.items())])
    yield f"<h3>Configuration and versions</h3><p>{escape(listed)}</p>"
