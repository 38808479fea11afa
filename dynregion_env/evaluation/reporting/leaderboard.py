"""The suite's scores as a table: for the terminal and the report, and to paste as Markdown or LaTeX."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.evaluation.results import figure_text

_MARKS = {True: " (sees the future)", False: "", None: " (not checked for peeking)"}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
}


class Leaderboard(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        cells = ([_markdown(cell) for cell in line] for line in lines)
        return "".join(f"| {' | '.join(line)} |\n" for line in cells) + f"\n{self.caption}\n"

    def latex(self) -> str:
        """A row begins with {}, or a leading * or [ would belong to the line break before it."""
        header, *rows = ("{}" + " & ".join(map(_escaped, line)) + r" \\" for line in (self.header, *self.rows))
        lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{_escaped(self.caption)}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}", r"\hline", header, r"\hline", *rows]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def _markdown(text: str) -> str:
    return re.sub(r"([\\|*_<>`\[\]$~&#])", r"\\\1", " ".join(text.split()))


def _escaped(text: str) -> str:
    """What pdfLaTeX has no letter for is shown by its code point."""
    text = re.sub(r"[\\~^<>|&%$#_{}`\"]", lambda found: _LATEX.get(found[0], f"\\{found[0]}"), " ".join(text.split()))
    text = re.sub(r"-(?=-)", "-{}", text)
    return re.sub(r"[^ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]", lambda found: f"U+{ord(found[0]):04X}", text)


def leaderboards(scores: pd.DataFrame, title: str) -> list[Leaderboard]:
    """The scores, best first, and then each task's saving. Whatever sees the future stands below the ranking."""
    ranked = sorted(scores.to_dict("records"), key=lambda row: (row["sees_future"] is True, -row["score"]))
    names = [
        row["policy"] + f" ({row['runs']} runs)" * (row["runs"] > 1) + _MARKS[row["sees_future"]] for row in ranked
    ]
    ends = [
        [_percent(row["score"]), f"{_percent(row['score_low'])} to {_percent(row['score_high'])}"] for row in ranked
    ]
    beside = [(_of_second_edition if "tracks" in row else _of_first_edition)(row) for row in ranked]
    rows = [[name, *score, *more.values()] for name, score, more in zip(names, ends, beside, strict=True)]
    by_task = [
        ["Policy", *ranked[0]["tasks"]],
        *([name, *map(_percent, row["tasks"].values())] for name, row in zip(names, ranked, strict=True)),
    ]
    if "tracks" in ranked[0]:  # too many tasks for columns
        by_task = [list(column) for column in zip(*by_task, strict=True)]
        by_task[0][0] = "Task"
    return [
        Leaderboard(f"{title}.", ["Policy", "Score", "95% interval", *beside[0]], rows),
        Leaderboard("The saving on each task, in percent.", by_task[0], by_task[1:]),
    ]


def _of_first_edition(row: Mapping[Any, Any]) -> dict[str, str]:
    means = {"CtD": "ctd_mean", "FtL": "ftl_mean", "Lost": "lost"}
    return {"Worst task": _worst(row)} | {title: figure_text(row[metric], np.nan) for title, metric in means.items()}


def _of_second_edition(row: Mapping[Any, Any]) -> dict[str, str]:
    return {
        **{track.title(): _percent(score) for track, score in row["tracks"].items()},
        "Generated": _percent(row["generated_score"]),
        "Worst task": _worst(row),
        "Lost against opc": figure_text(row["lost_diff"], row["lost_diff_ci95"], digits=1, signed=True),
        "ms": f"{row['decision_ms']:.2f}",
        "Uses": row["uses"],
    }


def _worst(row: Mapping[Any, Any]) -> str:
    return f"{_percent(row['worst_saving'])} ({row['worst_task']})"


def _percent(value: float) -> str:
    return figure_text(value, np.nan, digits=1)
