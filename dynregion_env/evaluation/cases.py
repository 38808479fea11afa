"""From the instances, patterns and region counts that a user gives to Cases."""

import dataclasses
import fnmatch
import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib

from dynregion_env._checks import InputError, warn
from dynregion_env.env.case import Case
from dynregion_env.instance import mdrplib
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import InstanceLike, is_days, load_instance
from dynregion_env.instance.recipes import RECIPES
from dynregion_env.machinery.progress import progress_bar

Item = TypeVar("Item")


def several(name: str, values: Item | Iterable[Item]) -> list[Item]:
    """One value or many, as a list without repeats."""
    listed: list[Any] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} needs at least one value.")
    return [value for turn, value in enumerate(listed) if value not in listed[:turn]]


def load_instances(instances: InstanceLike | Iterable[InstanceLike]) -> list[Instance]:
    """Patterns are expanded. The same data counts once, and other data of the same name gets a number."""
    found: dict[tuple[str, str], Instance] = {}
    for given in [instances] if is_days(instances) else several("instances", instances):
        for instance in map(load_instance, expand(given)):
            namesakes = sum(name == instance.name for name, _ in found)
            renamed = dataclasses.replace(instance, name=f"{instance.name} #{namesakes + 1}") if namesakes else instance
            found.setdefault((instance.name, instance.digest), renamed)
    return list(found.values())


def expand(given: Any) -> Sequence[InstanceLike]:
    if not isinstance(given, str | os.PathLike) or not glob.has_magic(str(given)) or Path(given).exists():
        return [given]
    pattern = str(Path(given).expanduser())
    if folders := [path for path in sorted(glob.glob(pattern)) if Path(path).is_dir()]:  # noqa: PTH207
        return folders
    names = fnmatch.filter(mdrplib.NAMES, pattern)
    local = [name for name in names if mdrplib.in_clone(name)]
    if 0 < len(local) < len(names):
        message = f"DYNREGIONS_DATA has {len(local)} of the {len(names)} matches of {given}; using those."
        warn(message)
    if matches := [*fnmatch.filter(RECIPES, pattern), *(local or names)]:
        return matches
    raise InputError(f"The pattern {str(given)!r} matches no folder, built-in city or mdrplib name.")


def build_cases(arguments: Sequence[dict[str, Any]], jobs: int, progress: bool) -> list[Case]:
    """One for each set of the env's arguments. Threads will do: the p-median solver releases the GIL."""
    cases = []
    with progress_bar("region plans", len(arguments), shown=progress) as advance:
        calls = (joblib.delayed(Case)(**one) for one in arguments)
        for case in joblib.Parallel(min(jobs, 8), backend="threading", return_as="generator")(calls):
            cases.append(case)
            advance(1)
    return cases
