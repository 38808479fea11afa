"""The suite's scores and comparisons as tables."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dynregion_env.evaluation.comparisons import Comparison, caveats_of
from dynregion_env.evaluation.outside import WHY, WITHOUT_OUTSIDE
from dynregion_env.evaluation.places import Place
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import figure_text
from dynregion_env.evaluation.rivals import Rival
from dynregion_env.tasks.setting import TUNED, WIDE, with_setting

ScoreRow: TypeAlias = Mapping[Hashable, Any]  # a row of the scores, as pandas gives it

_MARKS = {True: " (sees the future)", False: "", None: " (not checked for peeking)"}


_MINUTES = (
    "Against opc, Diners are the minutes saved from a click to the door, and Couriers those from a "
    "shift's end\nto its start. Lost are the further lost orders a day"
)


def leaderboards(scores: pd.DataFrame, title: str, *, across_borders: bool) -> list[Table]:
    """The scores, best first, and then each task's saving.

    Whatever sees the future stands below the ranking. `across_borders`, the scores without outside
    pickups come in between.
    """
    ranked = by_rank(scores)
    note = _settings_note(row["setting"] for row in ranked)
    shown = [_cells(row) for row in ranked]
    rows = [list(cells.values()) for cells in shown]
    boards = [Table(f"{title}.\n{_MINUTES}.{note}", list(shown[0]), rows)]
    if across_borders:
        boards.append(_without_outside(ranked, note))

    tasks = list(dict.fromkeys(task for row in scores["tasks"] for task in row))
    savings = [[_percent(row["tasks"].get(task, np.nan)) for task in tasks] for row in ranked]
    names = [_name(row) for row in ranked]
    if "tracks" in scores:  # too many tasks for columns
        header = ["Task", *names]
        rows = [list(cells) for cells in zip(tasks, *savings, strict=True)]
    else:
        header = ["Policy", *tasks]
        rows = [[name, *cells] for name, cells in zip(names, savings, strict=True)]
    return [*boards, Table(f"The saving on each task, in percent.{note}", header, rows)]


def by_rank(scores: pd.DataFrame) -> Sequence[ScoreRow]:
    """Best first, and whatever sees the future last."""
    rows = scores.to_dict("records")
    return sorted(rows, key=lambda row: (row["sees_future"] is True, -row["score"]))


def place_board(places: Sequence[Place]) -> Table:
    board = comparison_board([side for place in places for side in place.comparisons])
    sentences = [place.sentence() for place in places]
    lines = ["Among the published policies:", *sentences, board.caption]
    return board._replace(caption="\n".join(lines))


def comparison_board(comparisons: Sequence[Comparison]) -> Table:
    header = [
        "Policy",
        "Against",
        "Difference",
        "95% interval",
        "On these cities",
        "Won",
        "Verdict",
    ]
    rows = []
    for comparison in comparisons:
        rows.append(
            [
                _side(comparison.own),
                _side(comparison.rival),
                figure_text(comparison.difference.score, np.nan, digits=1, signed=True),
                _span(comparison.difference.low, comparison.difference.high),
                _span(comparison.here.low, comparison.here.high),
                f"{comparison.n_wins} of {comparison.n_tasks}",
                comparison.whole_verdict(),
            ]
        )
    settings = [side.setting for one in comparisons for side in (one.own, one.rival)]
    lines = ["The difference of the scores, paired by city and day.", *caveats_of(comparisons)]
    return Table("\n".join(lines) + _settings_note(settings), header, rows)


def _without_outside(ranked: Sequence[ScoreRow], note: str) -> Table:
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
    return Table(WHY + note, header, rows)


def _cells(row: ScoreRow) -> dict[str, str]:
    """Of the main table, by their headings."""
    score, interval = _with_interval(row, "score")
    cells = {
        "Policy": _name(row),
        "Score": score,
        "95% interval": interval,
        "On these cities": _span(row["score_here_low"], row["score_here_high"]),
        "Diners": figure_text(-row["ctd_mean_diff"], np.nan, digits=1),
        "Couriers": figure_text(-row["ftl_mean_diff"], np.nan, digits=1),
        "Lost": figure_text(row["lost_diff"], row["lost_diff_ci95"], digits=1, signed=True),
        "Worst task": _worst(row),
    }
    if "looks_ahead_with" in row:  # the folder of an earlier release does not tell
        cells["Uses"] = (
            row["looks_ahead_with"] if isinstance(row["looks_ahead_with"], str) else "n/a"
        )
    return cells


def _with_interval(row: ScoreRow, score: str) -> list[str]:
    return [_percent(row[score]), _span(row[f"{score}_low"], row[f"{score}_high"])]


def _span(low: float, high: float) -> str:
    return "n/a" if np.isnan(low) else f"{_percent(low)} to {_percent(high)}"


def _name(row: ScoreRow) -> str:
    runs = f" ({row['runs']} runs)" if row["runs"] > 1 else ""
    aim = " (for another objective)" if row.get("for_another_objective") is True else ""
    return f"{_at(row['policy'], row['setting'])}{runs}{aim}{_MARKS[row['sees_future']]}"


def _side(policy: Rival) -> str:
    return _at(policy.name, policy.setting) + _MARKS[policy.sees_future is True]


def _at(name: str, setting: str) -> str:
    return with_setting(name, "wide" if setting == str(WIDE) else setting)


def _settings_note(settings: Iterable[str]) -> str:
    found = set(settings)
    if found == {str(TUNED)}:
        return ""
    wide = f"Wide is {WIDE}. " if str(WIDE) in found else ""
    return f"\n{wide}What is not named is as it suits opc best in each task."


def _worst(row: ScoreRow) -> str:
    return f"{_percent(row['worst_saving'])} ({row['worst_task']})"


def _percent(value: float) -> str:
    return figure_text(value, np.nan, digits=1)
