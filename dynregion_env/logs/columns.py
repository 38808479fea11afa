"""The columns of the two logs, and the logs as tables."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dynregion_env._checks import InputError, suggestion
from dynregion_env.instance.instance import MAX_ROWS
from dynregion_env.tables.files import MissingColumns, read_table
from dynregion_env.tables.table import Column, Table, column, missing_columns

Log: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def _point(*names: str) -> dict[str, Column]:
    axes = {"lat": ("lat", "latitude"), "lng": ("lng", "lon", "long", "longitude")}
    return {
        f"{names[0]}_{axis}": column(*(f"{name}_{spelling}" for name in names for spelling in spellings))
        for axis, spellings in axes.items()
    }


COLUMNS = {
    "order": {
        "order_id": column("order_id", "order", "id", required=False, numeric=False),
        **_point("pickup", "restaurant", "store"),
        **_point("dropoff", "delivery", "customer"),
        "placement_time": column("placement_time", "placed_at", "created_at", "order_time", numeric=False),
        "ready_time": column("ready_time", "ready_at", numeric=False),
    },
    "courier": {
        "courier_id": column("courier_id", "courier", "id", required=False, numeric=False),
        **_point("on", "start"),
        "on_time": column("on_time", "start_time", "shift_start", numeric=False),
        "off_time": column("off_time", "end_time", "shift_end", numeric=False),
        "vehicle": column("vehicle", required=False, numeric=False),
    },
}
NAMES = [name for wanted in COLUMNS.values() for name in wanted]


def log_table(log: Log, kind: str, renamed: Mapping[str, str]) -> Table:
    """`renamed` maps our names to the log's."""
    for name in renamed:
        if name not in NAMES:
            raise InputError(f"The columns to map are {', '.join(NAMES)}, not {name!r}{suggestion(name, NAMES)}.")
    wanted = {
        name: dataclasses.replace(one, names=(renamed[name],), required=True) if name in renamed else one
        for name, one in COLUMNS[kind].items()
    }
    hint = "; map other names with --column OURS=YOURS (columns={ours: yours})."
    if isinstance(log, str | os.PathLike):
        try:
            return read_table(Path(log), wanted, MAX_ROWS[kind])
        except MissingColumns as error:
            raise InputError(str(error).removesuffix(".") + hint) from None
    if not isinstance(log, pd.DataFrame):
        raise InputError(f"The {kind}s must be a DataFrame or a file, not {type(log).__name__}.")
    if len(log) > MAX_ROWS[kind]:
        raise InputError(f"An instance holds at most {MAX_ROWS[kind]:,} {kind}s, not {len(log):,}.")
    if missing := missing_columns(list(log.columns), wanted):
        raise InputError(f"The {kind}s lack the column(s) {', '.join(map(repr, missing))}{hint}")
    cells = log.astype(object).where(log.notna(), None).to_numpy().tolist()
    rows = list(zip(log.index, cells, strict=True))
    return Table(f"The {kind}s", list(log.columns), rows, wanted, line_word="row", point_is_decimal=True)
