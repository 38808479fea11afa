"""From the instances, patterns and region counts that a user gives to Cases."""

import dataclasses
import fnmatch
import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib

from dynregion_env._checks import InputError, suggestion, warn
from dynregion_env.env.case import Case
from dynregion_env.instance import mdrplib
from dynregion_env.instance.blueprints import BLUEPRINTS
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.lookup import is_days, load_instance
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.simulator.options import CaseArguments
from dynregion_env.tasks.standard import TASKS_BY_ID, city_of

Item = TypeVar("Item")


def several(name: str, values: Item | Iterable[Item]) -> list[Item]:
    """One value or many, as a list without repeats."""
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    given: Any = values if is_many else [values]
    distinct = []
    for value in given:
        if value not in distinct:
            distinct.append(value)
    if not distinct:
        raise InputError(f"{name} needs at least one value.")
    return distinct


def load_instances(instances: InstanceLike | Iterable[InstanceLike]) -> list[Instance]:
    """Patterns are expanded.

    The same data counts once, and other data of the same name gets a number.
    """
    listed = [instances] if is_days(instances) else several("instances", instances)
    found: dict[tuple[str, str], Instance] = {}  # by the given name and the digest
    for given in listed:
        for instance in map(load_instance, expand(given)):
            key = instance.name, instance.digest
            n_namesakes = sum(name == instance.name for name, _ in found)
            if n_namesakes:
                instance = dataclasses.replace(instance, name=f"{instance.name} #{n_namesakes + 1}")
            found.setdefault(key, instance)
    return list(found.values())


def load_cities_or_tasks(instances: InstanceLike | Iterable[InstanceLike]) -> list[Instance]:
    """As `load_instances`, which takes no task, since its callers would ignore its arguments."""
    listed: list[Any] = [instances] if is_days(instances) else several("instances", instances)
    return load_instances([load_city_or_task(own) if _is_id(own) else own for own in listed])


def load_city_or_task(given: str) -> Instance:
    """A task's id gives its city, under that id as its name."""
    if not _is_id(given):
        return load_instance(given)
    if given not in TASKS_BY_ID:
        raise InputError(f"There is no task {given!r}{suggestion(given, TASKS_BY_ID)}.")
    return dataclasses.replace(city_of(TASKS_BY_ID[given]), name=given)


def _is_id(given: object) -> bool:
    is_named_so = isinstance(given, str) and re.fullmatch(r"DynRegions-\w+-v\d+", given)
    return bool(is_named_so) and not Path(str(given)).exists()


def expand(given: Any) -> Sequence[InstanceLike]:
    if (
        not isinstance(given, str | os.PathLike)
        or not glob.has_magic(str(given))
        or Path(given).exists()
    ):
        return [given]
    pattern = str(Path(given).expanduser())
    paths = sorted(glob.glob(pattern))  # noqa: PTH207
    folders = [path for path in paths if Path(path).is_dir()]
    if folders:
        return folders
    names = fnmatch.filter(mdrplib.NAMES, pattern)
    local = [name for name in names if mdrplib.in_clone(name)]
    if 0 < len(local) < len(names):
        warn(
            f"DYNREGIONS_DATA has {len(local)} of the {len(names)} matches of {given}; using those."
        )
    matches = [*fnmatch.filter(BLUEPRINTS, pattern), *(local or names)]
    if matches:
        return matches
    raise InputError(
        f"The pattern {str(given)!r} matches no folder, built-in city or mdrplib name."
    )


def build_cases(arguments: Sequence[CaseArguments], jobs: int, *, progress: bool) -> list[Case]:
    """One for each set of the env's arguments.

    Threads will do: the p-median solver releases the GIL.
    """
    cases = []
    with progress_bar("region plans", len(arguments), shown=progress) as advance:
        calls = (joblib.delayed(Case)(**own) for own in arguments)
        for case in joblib.Parallel(min(jobs, 8), backend="threading", return_as="generator")(
            calls
        ):
            cases.append(case)
            advance(1)
    return cases
