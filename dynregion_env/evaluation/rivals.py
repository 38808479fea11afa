"""What a suite's policies are compared with: days of this run, of a stored one, or published."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, suggestion, warn
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.results import FORMAT_VERSION
from dynregion_env.evaluation.scores import BESIDE, REFERENCE, Groups
from dynregion_env.instance.instance import Instance
from dynregion_env.tables.spreadsheets import from_text
from dynregion_env.tasks.setting import TUNED, WIDE, Setting
from dynregion_env.tasks.standard import EDITIONS, Task

Against: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

# Result folders for the splits of the second edition; benchmarks/publish.py writes them.
PUBLISHED = Path(__file__).with_name("published")
PUBLISHED_SETTINGS = {TUNED: "", WIDE: "-wide"}  # with the ends of their folders' names
THIS_RUN = "this run"
EFFORT = ("decision_ms", "uses", "looks_ahead_with")

_OF_DAYS = {
    "policy": str,
    "task": str,
    "instance_digest": str,
    "seed": int,
    "cost": float,
    **dict.fromkeys(BESIDE, float),
    "suite_version": int,
    "format_version": int,
}
_OF_SCORES = {"policy": str, "runs": int, "sees_future": str}
# The folders of earlier releases, or of the first edition, lack some of these.
_MAYBE_OF_DAYS = {
    WITHOUT_OUTSIDE: float,
    "outside_pickups": float,
    "outside_weight": float,
    "partition": str,
}
_MAYBE_OF_SCORES = {
    "setting": str,
    "origin": str,
    "decision_ms": float,
    "uses": str,
    "looks_ahead_with": str,
}


class Rival(NamedTuple):
    """A policy's days, and those of the reference beside them."""

    name: str
    runs: Sequence[str]  # their labels in `days`
    days: pd.DataFrame  # with the columns policy, task, seed and the metrics
    sees_future: bool | None  # None if it could not be checked
    setting: str = str(TUNED)
    origin: str = THIS_RUN  # or "published", or a folder
    effort: Mapping[str, object] = MappingProxyType({})  # those of EFFORT that are known

    @property
    def tasks(self) -> list[str]:
        return list(self.days["task"].unique())

    @property
    def seeds(self) -> list[int]:
        return list(self.days["seed"].unique())

    @property
    def has_own_borders(self) -> bool:
        """Whether its regions are not the tasks'."""
        if "partition" not in self.days:
            return list(self.runs) == [SINGLE]
        own = self.days[self.days["policy"].isin([REFERENCE, *self.runs])]
        return bool((own.groupby("task")["partition"].nunique() > 1).any())

    def rows(self, runs: Sequence[str], tasks: Sequence[str], seeds: Sequence[int]) -> pd.DataFrame:
        """Those days, in that order; NaN where one is missing."""
        keys = ["policy", "task", "seed"]
        wanted = pd.MultiIndex.from_product([runs, tasks, seeds], names=keys)
        return self.days.set_index(keys).reindex(wanted).reset_index()

    def costs(
        self, runs: Sequence[str], tasks: Sequence[str], seeds: Sequence[int], metric: str = "cost"
    ) -> Floats:
        """Of shape (runs, tasks, days)."""
        costs = self.rows(runs, tasks, seeds)[metric]
        return costs.to_numpy(np.float64).reshape(len(runs), len(tasks), len(seeds))


def sorted_out(
    against: Against, groups: Groups, tasks: Sequence[Task], setting: Setting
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
            stored += _stored_rivals(name, groups, tasks, setting)
    return labels, stored


def namesakes(labels: Sequence[str], tasks: Sequence[Task], setting: Setting) -> dict[str, Rival]:
    """A policy is not compared with itself, but with the published one of its name."""
    wanted = [label for label in labels if label != REFERENCE]
    published = published_rivals(tasks, setting) if wanted else {}
    return {
        label: published[label]._replace(name=f"{label} (published)")
        for label in wanted
        if label in published
    }


def published_folder(split: str, setting: Setting) -> Path:
    return PUBLISHED / f"{split}{PUBLISHED_SETTINGS[setting]}"


def published_rivals(tasks: Sequence[Task], setting: Setting = TUNED) -> dict[str, Rival]:
    """By name, with the reference. Most splits and settings have none."""
    if not EDITIONS[tasks[0].edition].is_published or setting not in PUBLISHED_SETTINGS:
        return {}
    folder = published_folder(tasks[0].split, setting)
    return _rivals_in(folder, tasks, origin="published") if folder.is_dir() else {}


def _stored_rivals(
    name: str | os.PathLike[str], groups: Groups, tasks: Sequence[Task], setting: Setting
) -> list[Rival]:
    folder = Path(name).expanduser()
    places = _published_places()
    if isinstance(name, str) and name in places:
        published = published_rivals(tasks, setting)
        if name in published:
            if folder.is_dir():
                warn(f"{name} is taken for the published policy; for the folder, write ./{name}.")
            return [published[name]]
        if not folder.is_dir():
            raise _not_published(name, places[name], setting)
    if not folder.is_dir():
        raise InputError(
            f"There is nothing to compare with in {str(name)!r}: it is no policy of this run, no "
            f"published one and no folder{suggestion(str(name), [*groups, *places])}."
        )

    rivals = _rivals_in(folder, tasks, origin=str(folder))
    rivals.pop(REFERENCE, None)
    if not rivals:
        raise InputError(f"{folder} has no policy other than {REFERENCE}.")
    return [rival._replace(name=f"{label} in {folder}") for label, rival in rivals.items()]


def _published_places() -> dict[str, dict[Setting, list[str]]]:
    """Of each published policy: its splits at each setting."""
    places: dict[str, dict[Setting, list[str]]] = {}
    for setting, split in itertools.product(PUBLISHED_SETTINGS, EDITIONS[2].splits):
        file = published_folder(split, setting) / "scores.csv"
        if file.is_file():
            for name in _read(file, _OF_SCORES)["policy"]:
                places.setdefault(name, {}).setdefault(setting, []).append(split)
    return places


def _not_published(name: str, splits: dict[Setting, list[str]], setting: Setting) -> InputError:
    if setting not in splits:
        settings = "; ".join(map(str, splits))
        return InputError(
            f"The results of {name} are not published at {setting}, but only at: {settings}. To "
            "compare with it here, play it in this run."
        )
    return InputError(
        f"The results of {name} are published only for these splits of edition 2: "
        f"{', '.join(splits[setting])}. On other tasks, play it in this run."
    )


def _rivals_in(folder: Path, tasks: Sequence[Task], origin: str) -> dict[str, Rival]:
    scores = _read(folder / "scores.csv", _OF_SCORES, _MAYBE_OF_SCORES)
    days = _read(folder / "days.csv", _OF_DAYS, _MAYBE_OF_DAYS)
    _require_same_tasks(folder, days, tasks)
    if days.duplicated(["policy", "task", "seed"]).any():
        raise InputError(f"{folder / 'days.csv'} is damaged: it has a day twice.")
    if "origin" in scores:  # the folder lacks the days of its own rivals
        scores = scores[scores["origin"] == THIS_RUN]

    labels = set(days["policy"].unique())
    rivals = {}
    for row in scores.to_dict("records"):
        label = row["policy"]
        runs = [f"{label} #{number}" for number in range(1, min(row["runs"], len(days)) + 1)]
        if row["runs"] == 1 and label in labels:
            runs = [label]
        rival = Rival(
            name=label,
            runs=runs,
            days=days[days["policy"].isin([REFERENCE, *runs])],
            sees_future={"true": True, "false": False}.get(row["sees_future"].lower()),
            setting=row.get("setting", str(TUNED)),
            origin=origin,
            effort={name: row[name] for name in EFFORT if name in row},
        )
        costs = rival.costs([REFERENCE, *runs], rival.tasks, rival.seeds)
        if not runs or not costs.size or not np.isfinite(costs).all():
            raise InputError(f"{folder / 'days.csv'} is damaged: it lacks some days of {label}.")
        rivals[label] = rival
    return rivals


def completed(rival: Rival, cities: Mapping[str, Instance]) -> Rival:
    """With the cost without outside pickups, which the first releases did not store.

    `cities` are by their tasks' names.
    """
    days = rival.days
    if WITHOUT_OUTSIDE in days:
        return rival
    if not {"outside_weight", "outside_pickups"} <= set(days):
        raise InputError(f"The days of {rival.name} are damaged: they lack the outside pickups.")
    n_orders = days["task"].map({name: city.n_orders for name, city in cities.items()})
    outside = days["outside_weight"] * days["outside_pickups"] / n_orders
    return rival._replace(days=days.assign(**{WITHOUT_OUTSIDE: days["cost"] - outside}))


def _read(
    file: Path, needed: Mapping[str, type], optional: Mapping[str, type] = MappingProxyType({})
) -> pd.DataFrame:
    if not file.is_file():
        raise InputError(f"{file.parent} holds no finished run of the suite: it lacks {file.name}.")
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        if (table["format_version"].astype(int) > FORMAT_VERSION).any():
            raise InputError(
                f"{file} has a newer format than this release reads; upgrade dynregion-env."
            )
        table["policy"] = table["policy"].map(from_text)
        columns = {**needed, **{name: kind for name, kind in optional.items() if name in table}}
        may_be_empty = [name for name in (*BESIDE, "decision_ms") if name in columns]
        table[may_be_empty] = table[may_be_empty].mask(table[may_be_empty] == "", "nan")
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
