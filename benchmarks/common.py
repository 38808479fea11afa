"""What the scripts in this folder share."""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import joblib

from dynregion_env.evaluation.reporting.table import markdown_lines
from dynregion_env.evaluation.results import versions

Case = dict[str, Any]  # the env's arguments
Row = Sequence[Any]  # of a printed table

A = {"instance": "A", "n_regions": 4, "epsilon": 25, "speed": 320}
B = {"instance": "B", "n_regions": 9, "epsilon": 50, "speed": 320}


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    software = ", ".join(
        f"{name.removesuffix('_version')} {number}" for name, number in versions().items()
    )
    print(
        f"{model[1] if model else platform.processor()}, {joblib.cpu_count()} cores; {software}\n"
    )


def print_markdown(header: Sequence[str], rows: Iterable[Row]) -> None:
    """Rows are printed as they come."""
    for line in markdown_lines(header, rows):
        print(line, end="", flush=True)
    print()
