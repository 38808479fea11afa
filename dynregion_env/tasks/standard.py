"""The standard tasks. They are frozen: other ones get a new edition, and new ids."""

import json
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, cast

from dynregion_env._checks import InputError, suggestion, whole_number
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.simulator.options import CaseArguments, Options

TRACKS = ("paper", "shocks", "streets")
SECOND_EDITION = Path(__file__).with_name("edition2.json")  # benchmarks/edition2.py writes it


class Edition(NamedTuple):
    """All in which the suite's editions differ, other than their tasks."""

    splits: tuple[str, ...]
    default_split: str
    default_days: int
    # Its tasks stand for cities in general: the score is their interquartile mean, its interval is
    # over tasks too, and a few may be missing. Otherwise the score is the mean of just these tasks.
    samples_cities: bool
    has_tracks: bool  # its scores then have those, and what the policies use
    is_published: bool
    score_meaning: str


EDITIONS = {
    1: Edition(
        splits=("synthetic", "train", "test"),
        default_split="synthetic",
        default_days=20,
        samples_cities=False,
        has_tracks=False,
        is_published=False,
        score_meaning="The score is the mean saving, in percent of the cost of a tuned opc.\n"
        "Both intervals are about these {n_tasks} cities only; the first takes a day as one draw "
        "for all of them",
    ),
    2: Edition(
        splits=("train", "validation", "test"),
        default_split="test",
        default_days=10,
        samples_cities=True,
        has_tracks=True,
        is_published=True,
        score_meaning="The score is the interquartile mean of the savings, in percent of the cost "
        "of a tuned opc.\nIts first interval is for cities like these in general, and its second "
        "for just these {n_tasks}",
    ),
}


def edition_of(number: int) -> Edition:
    return EDITIONS[whole_number("edition", number, 1, len(EDITIONS))]


class Task(NamedTuple):
    name: str
    split: str
    instance: str
    digest: str  # of the instance
    n_regions: int
    # Where opc does best on tuning days, from benchmarks/tune_tasks.py.
    epsilon: float
    theta: float
    threshold: float
    edition: int = 1
    track: str = "paper"
    options: Options = cast(Options, MappingProxyType({}))  # further arguments of the env

    @property
    def id(self) -> str:
        return f"DynRegions-{self.name}-v0"

    @property
    def arguments(self) -> Options:
        tuned = Options(n_regions=self.n_regions, epsilon=self.epsilon, theta=self.theta)
        return tuned | self.options

    @property
    def env_arguments(self) -> CaseArguments:
        return {"instance": self.instance, **self.arguments}

    @property
    def reference(self) -> str:
        return f"opc:threshold={self.threshold}"


TASKS = {
    task.name: task
    for task in (
        Task("Core", "synthetic", "core-1000000", "0e54a881965d56d2", 4, 20, 0, 1.5),
        Task("Centres", "synthetic", "centres-1000000", "03e4a6398d2082dc", 4, 10, 0, 1.8),
        Task("Corridor", "synthetic", "corridor-1000000", "64009ff5a328a9e8", 9, 10, 0, 1.8),
        Task("Suburb", "synthetic", "suburb-1000000", "b8d9aed334590047", 9, 20, 0, 1.8),
        Task("Spare", "synthetic", "spare-1000000", "f175eaacd1741ee5", 9, 10, 0, 3.0),
        Task("Scarce", "synthetic", "scarce-1000000", "14bfdeb333f3a598", 9, 15, 0, 1.8),
        Task("Grubhub0", "train", "0o100t100s2p100", "9f940ad69bbc8dea", 4, 15, 0, 2.0),
        Task("Grubhub1", "train", "1o100t100s2p100", "34443d1150c666cb", 4, 15, 0, 1.8),
        Task("Grubhub4", "train", "4o100t100s2p100", "e3a00803b79f20b7", 9, 15, 0, 1.8),
        Task("Grubhub5", "train", "5o100t100s2p100", "8e7fe3d1910be105", 9, 15, 0, 2.0),
        Task("Grubhub7", "train", "7o100t100s2p100", "a6388ef50a236b16", 9, 15, 0, 1.8),
        Task("Grubhub2", "test", "2o100t100s2p100", "2aa33a829301d445", 4, 15, 0, 1.8),
        Task("Grubhub3", "test", "3o100t100s2p100", "074c3f6a55f33b1b", 4, 10, 20, 1.8),
        Task("Grubhub6", "test", "6o100t100s2p100", "91d438115d329ca0", 9, 40, 0, 1.8),
        Task("Grubhub8", "test", "8o100t100s2p100", "b86f91aee521aa70", 9, 15, 0, 1.8),
        Task("Grubhub9", "test", "9o100t100s2p100", "5f3122e56ad78dcf", 9, 50, 0, 2.0),
        *(Task(**fields, edition=2) for fields in json.loads(SECOND_EDITION.read_bytes())["tasks"]),
    )
}


TASKS_BY_ID = {task.id: task for task in TASKS.values()}


def city_of(task: Task) -> Instance:
    city = load_instance(task.instance)
    if city.digest != task.digest:
        raise InputError(
            f"The data of {task.instance} here is not the suite's; is a folder of that name "
            "changed?"
        )
    return city


def suite_tasks(split: str, edition: int = 1) -> list[Task]:
    """List the tasks of a split of the suite.

    Args:
        split: Edition 1 has "synthetic", "train" and "test"; edition 2 "train", "validation" and
            "test".
        edition: 1 or 2.

    Returns:
        The tasks. Each has a `name`, a `track`, an `id` for `gym.make`, and the `env_arguments`
        that this stands for.
    """
    known = edition_of(edition).splits
    if split not in known:
        raise InputError(
            f"The splits of edition {edition} are {', '.join(known)}, not "
            f"{split!r}{suggestion(str(split), known)}."
        )
    return [task for task in TASKS.values() if (task.split, task.edition) == (split, edition)]
