"""What a suite's policies are compared with: days of this run, of a stored one, or published."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, suggestion, warn
from dynregion_env.evaluation.results import FORMAT_VERSION
from dynregion_env.evaluation.scores import REFERENCE, Groups
from dynregion_env.tables.spreadsheets import from_text
from dynregion_env.tasks.standard import EDITIONS, Task

Against: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

# A result folder for each split of the second edition; benchmarks/publish.py writes them.
PUBLISHED = Path(__file__).with_name("published")

_OF_DAYS = {
    "policy": str,
    "task": str,
    "instance_digest": str,
    "seed": int,
    "cost": float,
    "suite_version": int,
    "format_version": int,
}
_OF_SCORES = {"policy": str, "runs": int, "sees_future": str}


class Rival(NamedTuple):
    """A policy's days, and those of the reference beside them."""

    name: str
    runs: Sequence[str]  # their labels in `days`
    days: pd.DataFrame  # with the columns policy, task, seed and cost
    sees_future: bool

    @property
    def tasks(self) -> list[str]:
        return list(self.days["task"].unique())

    @property
    def seeds(self) -> list[int]:
        return list(self.days["seed"].unique())

    def costs(self, runs: Sequence[str], tasks: Sequence[str], seeds: Sequence[int]) -> Floats:
        """Of shape (runs, tasks, days); NaN where a day is missing."""
        wanted = pd.MultiIndex.from_product([runs, tasks, seeds])
        costs = self.days.set_index(["policy", "task", "seed"])["cost"].reindex(wanted)
        return costs.to_numpy(np.float64).reshape(len(runs), len(tasks), len(seeds))


def sorted_out(
    against: Against, groups: Groups, tasks: Sequence[Task]
) -> tuple[list[str], list[Rival]]:
    """The labels of this run that it names; and the rivals that are published, or in folders."""
    labels = []
    stored = []
    names = [against] if isinstance(against, str | os.PathLike) else against
    for name in dict.fromkeys(names):
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"against takes labels and folders, not {name!r}.")
        if isinstance(name, str) and name in groups:
            labels.append(name)
        else:
            stored += _stored_rivals(name, groups, tasks)
    return labels, stored


def published_rivals(tasks: Sequence[Task]) -> dict[str, Rival]:
    """By name, with the reference. Most splits have none."""
    folder = PUBLISHED / tasks[0].split
    if not EDITIONS[tasks[0].edition].is_published or not folder.is_dir():
        return {}
    return _rivals_in(folder, tasks)


def _stored_rivals(
    name: str | os.PathLike[str], groups: Groups, tasks: Sequence[Task]
) -> list[Rival]:
    folder = Path(name).expanduser()
    splits = _published_splits()
    if isinstance(name, str) and name in splits:
        published = published_rivals(tasks)
        if name in published:
            if folder.is_dir():
                warn(f"{name} is taken for the published policy; for the folder, write ./{name}.")
            return [published[name]]
        if not folder.is_dir():
            raise InputError(
                f"The results of {name} are published only for these splits of edition 2: "
                f"{', '.join(splits[name])}. On other tasks, play it in this run."
            )
    if not folder.is_dir():
        raise InputError(
            f"There is nothing to compare with in {str(name)!r}: it is no policy of this run, no "
            f"published one and no folder{suggestion(str(name), [*groups, *splits])}."
        )

    rivals = _rivals_in(folder, tasks)
    rivals.pop(REFERENCE, None)
    if not rivals:
        raise InputError(f"{folder} has no policy other than {REFERENCE}.")
    return [rival._replace(name=f"{label} in {folder}") for label, rival in rivals.items()]


def _published_splits() -> dict[str, list[str]]:
    """Of each published policy."""
    splits: dict[str, list[str]] = {}
    for file in sorted(PUBLISHED.glob("*/scores.csv")):
        for name in _read(file, _OF_SCORES)["policy"]:
            splits.setdefault(name, []).append(file.parent.name)
    return splits


def _rivals_in(folder: Path, tasks: Sequence[Task]) -> dict[str, Rival]:
    scores = _read(folder / "scores.csv", _OF_SCORES)
    days = _read(folder / "days.csv", _OF_DAYS)
    _require_same_tasks(folder, days, tasks)
    if days.duplicated(["policy", "task", "seed"]).any():
        raise InputError(f"{folder / 'days.csv'} is damaged: it has a day twice.")

    labels = set(days["policy"].unique())
    rivals = {}
    for label, n_runs, sees_future in scores[list(_OF_SCORES)].itertuples(index=False):
        runs = [f"{label} #{number}" for number in range(1, min(n_runs, len(days)) + 1)]
        if n_runs == 1 and label in labels:
            runs = [label]
        own_days = days[days["policy"].isin([REFERENCE, *runs])]
        rival = Rival(label, runs, own_days, sees_future.lower() == "true")
        costs = rival.costs([REFERENCE, *runs], rival.tasks, rival.seeds)
        if not runs or not costs.size or not np.isfinite(costs).all():
            raise InputError(f"{folder / 'days.csv'} is damaged: it lacks some days of {label}.")
        rivals[label] = rival
    return rivals


def _read(file: Path, columns: dict[str, type]) -> pd.DataFrame:
    if not file.is_file():
        raise InputError(f"{file.parent} holds no finished run of the suite: it lacks {file.name}.")
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        if (table["format_version"].astype(int) > FORMAT_VERSION).any():
            raise InputError(
                f"{file} has a newer format than this release reads; upgrade dynregion-env."
            )
        table["policy"] = table["policy"].map(from_text)
        return table[list(columns)].astype(columns)
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError):
        raise InputError(f"{file} is damaged, or not as the suite wrote it.") from None


def _require_same_tasks(folder: Path, days: pd.DataFrame, tasks: Sequence[Task]) -> None:
    edition = tasks[0].edition
    for other in set(days["suite_version"]) - {edition}:
        raise InputError(
            f"{folder} holds results of edition {other}, and this run is of {edition}."
        )

    digests = {task.name: task.digest for task in tasks}
    for name, digest in days[["task", "instance_digest"]].drop_duplicates().itertuples(index=False):
        if name not in digests:
            raise InputError(
                f"{folder} holds results of other tasks: {name} is not in the {tasks[0].split} "
                "split."
            )
        if digest != digests[name]:
            raise InputError(f"{folder} holds results of other tasks: its {name} has other data.")
