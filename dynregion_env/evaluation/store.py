"""A run's folder, which keeps each finished task so that the same command can resume."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError
from dynregion_env._storage import run_folder, write_text
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.tasks import Task

FORMAT_VERSION = 1
RESULT_FILES = ("days.csv", "summary.csv", "report.html", "settings.csv", "settings.png")


class Store:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._parts = None if folder is None else folder / "parts"

    def load(self, task: Task) -> Outcome | None:
        if self._parts is None:
            return None
        try:
            stored = json.loads((self._parts / f"{task.name}.json").read_bytes())
            outcome = Outcome(**stored["outcome"])
        except (OSError, ValueError, KeyError, TypeError):
            return None  # not run yet, or damaged
        return outcome if stored.get("version") == FORMAT_VERSION and len(outcome.metrics) == len(task.seeds) else None

    def save(self, task: Task, outcome: Outcome) -> None:
        if self._parts is not None:
            self._parts.mkdir(exist_ok=True)
            content = {"version": FORMAT_VERSION, "outcome": dataclasses.asdict(outcome)}
            write_text(self._parts / f"{task.name}.json", json.dumps(content))


@contextlib.contextmanager
def opened(folder: Path | None, tasks: Sequence[Task], overwrite: bool) -> Iterator[Store]:
    """Refuses a folder that holds anything but this same run, unless `overwrite`."""
    if folder is None:
        yield Store(None)
        return
    entries, record = list(dict.fromkeys(task.entry for task in tasks)), folder / "run.json"
    run: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "seeds": [min(task.seeds.start for task in tasks), max(task.seeds.stop for task in tasks)],
        "entries": [entry.problem.arguments() | {"policy": entry.contender.label} for entry in entries],
        "keys": [entry.key for entry in entries],
    }
    with run_folder(record, overwrite):
        if overwrite:
            for stale in [
                *folder.glob("parts/*.json"),
                *(folder / name for name in RESULT_FILES if record.exists()),
            ]:
                stale.unlink(missing_ok=True)
        elif record.exists():
            _require_same_run(record, run, finished=(folder / RESULT_FILES[0]).exists())
        write_text(record, json.dumps(run, indent=1))
        yield Store(folder)


def _require_same_run(record: Path, run: dict[str, Any], finished: bool) -> None:
    advice = "choose another place, or pass --overwrite (overwrite=True)"
    try:
        earlier = dict(json.loads(record.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{record} is damaged or not ours; {advice}.") from None
    if any(earlier.get(part) != run[part] for part in ("version", "seeds", "entries")):
        raise InputError(f"{record.parent} holds a run with other settings; {advice}.")
    # An unfinished run may go on after its policy is repaired: only the changed entries run again.
    if finished and earlier.get("keys") != run["keys"]:
        raise InputError(f"{record.parent} holds results of other data, policy code or another release; {advice}.")
