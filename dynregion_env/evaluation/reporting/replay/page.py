"""The page: its template, style and script, with the days inside."""

import json
import string
from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path

from dynregion_env._storage import write_text
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.reporting.replay.recording import recorded_day
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.pictures.maps import busy_square
from dynregion_env.pictures.scene import ACTIVITIES
from dynregion_env.pictures.style import looks


def write_replay(
    entries: Sequence[Entry], seed: int, path: Path, *, every: int, fps: float
) -> None:
    styles = looks([entry.label for entry in entries])
    days = []
    with progress_bar("policies", len(entries), shown=True) as advance:
        for entry in entries:
            days.append(recorded_day(entry, seed, every) | {"colour": styles[entry.label]["color"]})
            advance(1)

    low, high = busy_square(entries[0].case.instance)
    content = {
        "fps": fps,
        "activities": ACTIVITIES,
        "centre": (500 * (low + high)).tolist(),
        "metres": 1000 * float(high[0] - low[0]),
        "days": days,
    }
    page = string.Template(_source("page.html")).substitute(
        title=escape(f"{days[0]['city']}, the day with the seed {seed}"),
        style=_source("page.css"),
        script=_source("page.js"),
        # Without a "<", no name can end the element that holds it.
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, page)


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
