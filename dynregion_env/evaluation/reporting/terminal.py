"""Tables and JSON on standard output."""

import json
import math
import textwrap

import numpy as np
import pandas as pd

from dynregion_env._checks import counted
from dynregion_env.evaluation.outside import WHY, borders_differ
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import (
    CASE,
    figure_tables,
    row_with_settings,
    rows_of_case,
    settings_text,
)

GLOSSARY = (
    "CtD: minutes from an order's click to its door. RtD, RtP: from its being ready to the door, "
    "to its pickup.\nFtL, FtMax: minutes from a courier's start to the last place, to the "
    "furthest. Lower is better, as for the cost."
)


def print_comparison(days: pd.DataFrame, summary: pd.DataFrame) -> None:
    across_borders = borders_differ(days)
    for (instance, n_regions), case in summary.groupby(CASE, sort=False):
        title = _title(rows_of_case(days, instance, n_regions), n_days=case["days"].iloc[0])
        for heading, policies, rows in figure_tables(case, title, across_borders=across_borders):
            Table(heading, ["", *policies], rows).print()
    if across_borders:
        print(textwrap.fill(WHY, 110))
    print(GLOSSARY)


def _title(days: pd.DataFrame, n_days: int) -> str:
    first = row_with_settings(days)
    lines = [f"{first['instance']}: {settings_text(first.to_dict())}"]
    if isinstance(first.get("provenance"), str):
        lines.append(first["provenance"])

    if first["day_kind"] == "sampled":
        period = counted(n_days, "sampled day")
    elif "date" in first:
        period = (
            f"the {counted(n_days, 'later real day')}, {first['date']} to {days['date'].iloc[-1]}"
        )
    else:
        period = "the recorded day"
    interval = " ± 95% interval" if n_days > 1 else ""
    lines.append(f"Mean on {period}{interval}")
    return "\n".join(lines)


def print_json(content: object) -> None:
    print(json.dumps(_plain(content), indent=1, allow_nan=False))


def _plain(value: object) -> object:
    """With NumPy's numbers as Python's, and null for what is undefined."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
