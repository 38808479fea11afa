"""From what a user passes as `instance` to an Instance."""

import functools
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypeGuard

from dynregion_env._checks import InputError, suggestion
from dynregion_env.instance import mdrplib
from dynregion_env.instance.folder import read_folder
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import name_order, one_city
from dynregion_env.instance.recipes import KINDS, RECIPES
from dynregion_env.instance.synthetic import synthetic_city
from dynregion_env.tables.files import files_named

InstanceLike: TypeAlias = str | os.PathLike[str] | Instance | Mapping[str, Instance]

_built_in = functools.cache(synthetic_city)
_DRAWN = re.compile(rf"({'|'.join(KINDS)})-(\d+)(?:-(\d+))?((?:\+\w+)*)")


def load_instance(instance: InstanceLike) -> Instance:
    """The instance for a built-in name, an mdrplib name or a folder. An Instance is returned as it is.

    A folder of days, or the dict of them that `import_logs` returns, gives one city of many days.
    """
    if isinstance(instance, Instance):
        return instance
    if is_days(instance):
        return one_city((replace(day, name=str(name)) for name, day in instance.items()), "imported", "load each alone")
    if not isinstance(instance, str | os.PathLike) or instance == "":
        raise InputError(f"instance must be a name, a folder or an Instance, not {instance!r}.")
    if isinstance(instance, str) and instance in RECIPES:
        return _built_in(instance)
    folder = Path(instance).expanduser()
    if folder.is_dir():
        if not files_named(folder, "orders") and (days := {path.parent for path in folder.glob("[!.]*/orders.*")}):
            advice = f"import them again with --each-day, name one, or take each alone with the pattern '{folder}/*'"
            in_order = sorted(days, key=lambda day: name_order(day.name))
            return one_city(map(read_folder, in_order), folder.resolve().name, advice)
        return read_folder(folder)
    if isinstance(instance, str) and (name := mdrplib.canonical_name(instance)):
        return read_folder(mdrplib.find(name), name)
    if isinstance(instance, str) and (drawn := _DRAWN.fullmatch(instance)):
        return synthetic_city(
            drawn[1], int(drawn[2]), n_orders=int(drawn[3]) if drawn[3] else None, traits=drawn[4].split("+")[1:]
        )
    if folder.exists():
        raise InputError(f"{folder} is a file, but an instance is the folder that holds the four tables.")
    hint = suggestion(str(instance), [*RECIPES, *(f"{kind}-0" for kind in KINDS), *mdrplib.NAMES])
    raise InputError(f"The instance {str(instance)!r} is no folder, built-in city or mdrplib name{hint}.")


def is_days(given: object) -> TypeGuard[Mapping[str, Instance]]:
    return isinstance(given, Mapping) and bool(given) and all(isinstance(day, Instance) for day in given.values())
