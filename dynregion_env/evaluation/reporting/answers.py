"""What a report says first: its answer with the margin, and the table that backs it."""

import math
from collections.abc import Sequence

import pandas as pd

from dynregion_env._checks import counted
from dynregion_env.evaluation.comparisons import Comparison
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.reporting.leaderboard import by_rank
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import TITLES, cost_digits, figure_text, shown_labels
from dynregion_env.evaluation.scores import REFERENCE
from dynregion_env.tasks.setting import with_setting

_BESIDE_THE_COST = ("ctd_mean", "ftl_mean", "lost")


def case_answer(summary: pd.DataFrame, cost: str) -> str:
    """Of one case's rows. `cost` is the metric to go by."""
    ranked = _ranked(summary, cost)
    names = shown_labels(summary)
    digits = cost_digits(ranked["mean"])
    what = "cost without outside pickups" if cost == WITHOUT_OUTSIDE else "cost"
    best = ranked.iloc[0]
    own_cost = figure_text(best["mean"], best["ci95"], digits=digits)
    if len(ranked) == 1 or ranked["diff"].isna().all():
        return f"The lowest {what} is that of {names[best['policy']]}: {own_cost}."

    # Only the differences from the reference are paired.
    if best["policy"] == best["reference"]:
        paired = ranked.iloc[1]
        other = names[paired["policy"]]
        saving = paired["diff"]
    else:
        paired = best
        other = names[best["reference"]]
        saving = -paired["diff"]
    margin = paired["diff_ci95"]
    if saving == 0:
        return f"{names[best['policy']]} and {other} have the same mean {what}, the lowest here."

    among = " of those that do not see the future" if _sees_future(ranked).nunique() > 1 else ""
    side = "below" if saving > 0 else "above"
    verdict = "That gap is clear." if abs(saving) > margin else "That gap is within the margin."
    if math.isnan(margin):
        verdict = "One day gives no margin, so that may be chance."
    return (
        f"{names[best['policy']]} has the lowest mean {what}{among}, "
        f"{figure_text(abs(saving), margin, digits=digits)} {side} that of {other}. {verdict}"
    )


def case_table(summary: pd.DataFrame, cost: str) -> Table:
    ranked = _ranked(summary, cost)
    digits = cost_digits(ranked["mean"])
    figures = summary.set_index(["policy", "metric"])[["mean", "ci95"]].T
    names = shown_labels(summary)
    rows = []
    for row in ranked.to_dict("records"):
        label = row["policy"]
        cells = {
            "Policy": names[label],
            TITLES[cost]: figure_text(row["mean"], row["ci95"], digits=digits),
        }
        if isinstance(row["reference"], str):
            gap = figure_text(row["diff"], row["diff_ci95"], digits=digits, signed=True)
            cells[f"Against {row['reference']}"] = "" if label == row["reference"] else gap
        for metric in _BESIDE_THE_COST:
            cells[TITLES[metric]] = figure_text(*figures[label, metric])
        rows.append(cells)
    caption = f"The cheapest first, on {counted(ranked['days'].iloc[0], 'day')}"
    return Table(caption, list(rows[0]), [list(cells.values()) for cells in rows])


def comparison_answer(comparisons: Sequence[Comparison]) -> list[str]:
    sentences = []
    for comparison in comparisons:
        lead, low, high = comparison.here
        by = " without outside pickups" if comparison.metric == WITHOUT_OUTSIDE else ""
        interval = "" if math.isnan(low) else f" ({low:+.1f} to {high:+.1f} on these cities)"
        verdict = comparison.whole_verdict()
        sentences.append(
            f"{comparison.own.name} against {comparison.rival.name}: {verdict}. The difference of "
            f"their scores{by} is {figure_text(lead, math.nan, digits=1, signed=True)}{interval}."
        )
    return sentences


def score_answer(scores: pd.DataFrame) -> list[str]:
    """Of the policies that the user has asked for."""
    others = scores[scores["policy"] != REFERENCE]
    candidates = others if len(others) else scores
    best = by_rank(candidates)[0]
    name = with_setting(best["policy"], best["setting"])
    if best["sees_future"] is True:
        name += ", which sees the future,"
    verb = "has the best score," if len(candidates) > 1 else "scores"
    sentence = f"{name} {verb} {figure_text(best['score'], math.nan, digits=1)}"
    if not math.isnan(best["score_low"]):
        sentence += f" (95% interval {best['score_low']:.1f} to {best['score_high']:.1f})"
    return [f"{sentence}. That is the percent of a tuned {REFERENCE}'s cost that it saves."]


def _sees_future(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows["sees_future"] if "sees_future" in rows else pd.Series(False, rows.index)


def _ranked(summary: pd.DataFrame, cost: str) -> pd.DataFrame:
    rows = summary[summary["metric"] == cost]
    marked = rows.assign(sees_future=_sees_future(rows))
    return marked.sort_values(["sees_future", "mean"], kind="stable")
