"""What the scripts in this folder share."""

import platform
import re
from pathlib import Path

import joblib

from dynregion_env.evaluation.results import versions

A = {"instance": "A", "n_regions": 4, "epsilon": 25, "speed": 320}
B = {"instance": "B", "n_regions": 9, "epsilon": 50, "speed": 320}


def print_machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    software = ", ".join(f"{name.removesuffix('_version')} {number}" for name, number in versions().items())
    print(f"{model[1] if model else platform.processor()}, {joblib.cpu_count()} cores; {software}\n")


def print_markdown(header, rows):
    """Rows are printed as they come."""
    for row in (header, ["---"] * len(header)):
        print(f"| {' | '.join(row)} |")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
