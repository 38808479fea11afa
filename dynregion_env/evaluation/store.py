"""A run's folder, which keeps each finished part so that the same command can resume."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError
from dynregion_env._storage import opened_record, run_folder, write_text
from dynregion_env.env.objective_records import differences
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.parts import Part

RUN_VERSION = 2  # version 1 has no stamps
PART_VERSION = 1
RESULT_FILES = (
    "days.csv",
    "summary.csv",
    "report.html",
    "settings.csv",
    "settings.png",
    "tasks.csv",
    "scores.csv",
    "runs_by_tasks.csv",
    "profiles.png",
    "scores.md",
    "scores.tex",
)
ADVICE = "choose another place, or pass --overwrite (overwrite=True)"


class Store:
    """Refuses a folder that holds a run of other settings.

    Whether its days still hold is for the caller to check.
    """

    def __init__(
        self, folder: Path, entries: Sequence[Entry], seeds: range, stamps: list[str]
    ) -> None:
        self.folder = folder
        self._record = folder / "run.json"
        self._run: dict[str, Any] = {
            "version": RUN_VERSION,
            "seeds": [seeds.start, seeds.stop],
            "entries": [entry.case.arguments() | {"policy": entry.label} for entry in entries],
            "policies": _distinct([entry.provenance() for entry in entries]),
            "keys": stamps,  # they name the parts, and stay when a stamp changes
            "stamps": stamps,
        }
        earlier = self._earlier_run()
        self._run["keys"] = earlier["keys"]
        self._keys = dict(zip(entries, earlier["keys"], strict=True))
        changes = zip(entries, earlier.get("stamps", stamps), stamps, strict=False)
        self.restamped = {entry for entry, then, now in changes if then != now}
        self.finished = (folder / RESULT_FILES[0]).exists()

    def begin(self) -> None:
        write_text(self._record, json.dumps(self._run, indent=1))

    def load(self, parts: Sequence[Part]) -> dict[Part, Outcome]:
        """Those that are finished."""
        outcomes = {part: self._load(part) for part in parts}
        return {part: outcome for part, outcome in outcomes.items() if outcome is not None}

    def _load(self, part: Part) -> Outcome | None:
        try:
            stored = json.loads(self._path(part).read_bytes())
            outcome = Outcome(**stored["outcome"])
        except (OSError, ValueError, KeyError, TypeError):
            return None  # not run yet, or damaged
        if stored.get("version") != PART_VERSION or len(outcome.metrics) != len(part.seeds):
            return None
        return outcome

    def save(self, part: Part, outcome: Outcome) -> None:
        self._path(part).parent.mkdir(exist_ok=True)
        kept = {name: value for name, value in vars(outcome).items() if name != "orders"}
        write_text(self._path(part), json.dumps({"version": PART_VERSION, "outcome": kept}))

    def discard(self, part: Part) -> None:
        self._path(part).unlink(missing_ok=True)

    def _path(self, part: Part) -> Path:
        return (
            self.folder
            / "parts"
            / f"{self._keys[part.entry]}-{part.seeds.start}-{len(part.seeds)}.json"
        )

    def _earlier_run(self) -> dict[str, Any]:
        if not self._record.exists():
            return self._run
        with opened_record(self._record, RUN_VERSION, ADVICE) as earlier:
            if not self._has_same_settings(earlier):
                raise InputError(f"{self.folder} holds a run with other settings; {ADVICE}.")
            keys = earlier["keys"]
            if len(keys) != len(earlier["entries"]) or not all(map(str.isalnum, keys)):
                raise ValueError
        return earlier

    def _has_same_settings(self, earlier: dict[str, Any]) -> bool:
        entries = self._run["entries"]
        if earlier["seeds"] != self._run["seeds"] or len(earlier["entries"]) != len(entries):
            return False
        return not any(map(differences, earlier["entries"], entries))


def _distinct(records: list[dict[str, object]]) -> list[dict[str, object]]:
    """A label has several only where its policy differs between the cities."""
    return list({json.dumps(record): record for record in records}.values())


@contextlib.contextmanager
def opened(
    folder: Path, entries: Sequence[Entry], seeds: range, *, overwrite: bool
) -> Iterator[Store]:
    record = folder / "run.json"
    # A policy that cannot be built must fail before anything is deleted.
    stamps = [entry.stamp() for entry in entries]
    with run_folder(record, overwrite=overwrite):
        if overwrite:
            results = [folder / name for name in RESULT_FILES] if record.exists() else []
            for stale in [*folder.glob("parts/*.json"), *results, record]:
                stale.unlink(missing_ok=True)
        yield Store(folder, entries, seeds, stamps)
