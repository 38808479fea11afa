"""The page: its template, style and script, with the days inside."""

import json
import re
import string
from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path

from dynregion_env._storage import write_text
from dynregion_env.env.case import Case
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.replay.gaps import TERM_NAMES, gap_between
from dynregion_env.evaluation.reporting.replay.recording import Plain, Recording, record
from dynregion_env.evaluation.results import settings_text
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.pictures.maps import busy_square
from dynregion_env.pictures.scene import ACTIVITIES

# The script's modules, each after those that it imports.
_MODULES = ("data", "drawing", "facts", "gestures", "map", "differences", "chart", "controls")


def write_replay(
    entries: Sequence[Entry], seed: int, path: Path, *, every: int, fps: float
) -> None:
    days = []
    with progress_bar("policies", len(entries), shown=True) as advance:
        for entry in entries:
            days.append(record(entry, seed))
            advance(1)

    case = next((entry for entry in entries if entry.label != SINGLE), entries[0]).case
    content = _content(days, every) | {"fps": fps}
    page = string.Template(_source("page.html")).substitute(
        title=escape(f"{case.instance.name}, {_day_in_words(case, days[0], seed)}"),
        settings=escape(settings_text(case.arguments() | {"partition": case.regions.name})),
        style=_source("page.css"),
        script=_script(),
        # Without a "<", no name can end the element that holds it.
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, page)


def _content(days: Sequence[Recording], every: int) -> Plain:
    first, *others = days
    gaps = [gap_between(first, other) for other in others]

    # An epoch that the page points to has a frame, whatever `every` is.
    n_epochs = len(first.times)
    frames = {*range(0, n_epochs, every), n_epochs - 1}
    for gap in gaps:
        frames.update(gap.marks, [gap.first_difference or 0])
    shown = sorted(frames)
    plain_days = [first.plain(shown)]
    plain_days += [day.plain(shown) | gap._asdict() for day, gap in zip(others, gaps, strict=True)]

    low, high = busy_square(first.case.instance)
    return {
        "activities": ACTIVITIES,
        "terms": TERM_NAMES,
        "centre": (500 * (low + high)).tolist(),
        "metres": 1000 * float(high[0] - low[0]),
        "times": first.times,
        "frames": shown,
        "days": plain_days,
    }


def _day_in_words(case: Case, day: Recording, seed: int) -> str:
    if case.day.options["day"] == "sampled":
        return f"the sampled day with the seed {seed}"
    which = f"the real day {day.case.instance.name}" if case.instance.days else "the recorded day"
    return which if case.arguments()["scenario"] == "none" else f"{which}, with the seed {seed}"


def _script() -> str:
    """A page in one file cannot import, so its modules become one."""
    joined = "\n".join(_source(f"script/{module}.js") for module in _MODULES)
    return re.sub(r"^(import [^;]*;\n|export )", "", joined, flags=re.MULTILINE)


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
