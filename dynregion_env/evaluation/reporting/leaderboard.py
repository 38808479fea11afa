"""The suite's scores and comparisons as tables."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dynregion_env.evaluation.comparisons import Comparison, caveats_of
from dynregion_env.evaluation.neighbours import Place
from dynregion_env.evaluation.outside import WHY, WITHOUT_OUTSIDE
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import figure_text

ScoreRow: TypeAlias = Mapping[Hashable, Any]  # a row of the scores, as pandas gives it

_MARKS = {True: " (sees the future)", False: "", None: " (not checked for peeking)"}


def leaderboards(scores: pd.DataFrame, title: str, *, across_borders: bool) -> list[Table]:
    """The scores, best first, and then each task's saving.

    Whatever sees the future stands below the ranking. `across_borders`, the scores without outside
    pickups come in between.
    """
    ranked = sorted(
        scores.to_dict("records"), key=lambda row: (row["sees_future"] is True, -row["score"])
    )
    has_tracks = "tracks" in scores
    beside = _tracks_and_effort if has_tracks else _metrics
    header = ["Policy", "Score", "95% interval", *beside(ranked[0])]
    rows = []
    for row in ranked:
        rows.append([_name(row), *_with_interval(row, "score"), *beside(row).values()])
    boards = [Table(f"{title}.", header, rows)]
    if across_borders:
        boards.append(_without_outside(ranked))

    tasks = list(ranked[0]["tasks"])
    if has_tracks:  # too many tasks for columns
        task_header = ["Task", *map(_name, ranked)]
        task_rows = [[task, *(_percent(row["tasks"][task]) for row in ranked)] for task in tasks]
    else:
        task_header = ["Policy", *tasks]
        task_rows = [[_name(row), *map(_percent, row["tasks"].values())] for row in ranked]
    return [*boards, Table("The saving on each task, in percent.", task_header, task_rows)]


def neighbour_board(places: Sequence[Place]) -> Table:
    board = comparison_board([side for place in places for side in place.comparisons])
    sentences = [place.sentence() for place in places]
    lines = ["Among the published policies:", *sentences, board.caption]
    return board._replace(caption="\n".join(lines))


def comparison_board(comparisons: Sequence[Comparison]) -> Table:
    header = ["Policy", "Against", "Difference", "95% interval", "Cities won", "Verdict"]
    rows = []
    for comparison in comparisons:
        difference, low, high = comparison.difference
        rows.append(
            [
                *(
                    side.name + _MARKS[side.sees_future]
                    for side in (comparison.own, comparison.rival)
                ),
                figure_text(difference, np.nan, digits=1, signed=True),
                f"{_percent(low)} to {_percent(high)}",
                f"{comparison.n_wins} of {comparison.n_tasks}",
                comparison.verdict(),
            ]
        )
    caveats = caveats_of(comparisons)
    caption = " ".join(["The difference of the scores, paired by city and day.", *caveats])
    return Table(caption, header, rows)


def _without_outside(ranked: Sequence[ScoreRow]) -> Table:
    header = [
        "Policy",
        "Score without outside",
        "95% interval",
        "Cost without outside",
        "Against opc",
    ]
    rows = []
    for row in ranked:
        cost = figure_text(row[WITHOUT_OUTSIDE], np.nan)
        difference = figure_text(
            row[f"{WITHOUT_OUTSIDE}_diff"], row[f"{WITHOUT_OUTSIDE}_diff_ci95"], signed=True
        )
        rows.append([_name(row), *_with_interval(row, "score_without_outside"), cost, difference])
    return Table(WHY, header, rows)


def _with_interval(row: ScoreRow, score: str) -> list[str]:
    low = _percent(row[f"{score}_low"])
    high = _percent(row[f"{score}_high"])
    return [_percent(row[score]), f"{low} to {high}"]


def _name(row: ScoreRow) -> str:
    runs = f" ({row['runs']} runs)" if row["runs"] > 1 else ""
    aim = " (for another objective)" if row.get("for_another_objective") else ""
    return f"{row['policy']}{runs}{aim}{_MARKS[row['sees_future']]}"


def _metrics(row: ScoreRow) -> dict[str, str]:
    means = {"CtD": "ctd_mean", "FtL": "ftl_mean", "Lost": "lost"}
    return {"Worst task": _worst(row)} | {
        title: figure_text(row[metric], np.nan) for title, metric in means.items()
    }


def _tracks_and_effort(row: ScoreRow) -> dict[str, str]:
    return {
        **{track.title(): _percent(score) for track, score in row["tracks"].items()},
        "Generated": _percent(row["generated_score"]),
        "Worst task": _worst(row),
        "Lost against opc": figure_text(
            row["lost_diff"], row["lost_diff_ci95"], digits=1, signed=True
        ),
        "ms": f"{row['decision_ms']:.2f}",
        "Uses": row["uses"],
    }


def _worst(row: ScoreRow) -> str:
    return f"{_percent(row['worst_saving'])} ({row['worst_task']})"


def _percent(value: float) -> str:
    return figure_text(value, np.nan, digits=1)
