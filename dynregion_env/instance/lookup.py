"""From what a user passes as `instance` to an Instance."""

import functools
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

from dynregion_env._checks import InputError, suggestion
from dynregion_env.instance import mdrplib
from dynregion_env.instance.blueprints import BLUEPRINTS, KINDS
from dynregion_env.instance.day_order import days_in
from dynregion_env.instance.folder import read_folder
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.many_days import one_city
from dynregion_env.instance.synthetic import synthetic_city
from dynregion_env.tables.files import files_named

_built_in = functools.cache(synthetic_city)
_DRAWN = re.compile(rf"({'|'.join(KINDS)})-(\d+)(?:-(\d+))?((?:\+\w+)*)")


def load_instance(instance: InstanceLike) -> Instance:
    """Get a city by its name, or from a folder.

    Args:
        instance: A built-in name such as "synthetic-small" or "core-7", an mdrplib name, or a
            folder. A folder of days, or the dict of them that `import_logs` returns, gives one city
            of many days. An `Instance` is returned as it is.

    Returns:
        The city.

    Example:
        >>> load_instance("synthetic-small")
        <Instance 'synthetic-small': 505 orders, 116 restaurants, 117 couriers>
    """
    if isinstance(instance, Instance):
        return instance
    if is_days(instance):
        return one_city(
            (replace(day, name=str(name)) for name, day in instance.items()),
            "imported",
            "load each alone",
        )
    if not isinstance(instance, str | os.PathLike) or instance == "":
        raise InputError(f"instance must be a name, a folder or an Instance, not {instance!r}.")
    if isinstance(instance, str) and instance in BLUEPRINTS:
        return _built_in(instance)
    folder = Path(instance).expanduser()
    if folder.is_dir():
        return _from_folder(folder)
    if isinstance(instance, str):
        if name := mdrplib.canonical_name(instance):
            return read_folder(mdrplib.find(name), name)
        if drawn := _DRAWN.fullmatch(instance):
            return _generated(*drawn.groups())
    if folder.exists():
        raise InputError(
            f"{folder} is a file, but an instance is the folder that holds the four tables."
        )
    hint = suggestion(
        str(instance), [*BLUEPRINTS, *(f"{kind}-0" for kind in KINDS), *mdrplib.NAMES]
    )
    raise InputError(
        f"The instance {str(instance)!r} is no folder, built-in city or mdrplib name{hint}."
    )


def _from_folder(folder: Path) -> Instance:
    days = {path.parent.name for path in folder.glob("[!.]*/orders.*")}
    if files_named(folder, "orders") or not days:
        return read_folder(folder)
    advice = (
        "import them again with --each-day, name one, or take each alone with the pattern "
        f"'{folder}/*'"
    )
    read = (read_folder(folder / own, name) for name, own in days_in(folder, days).items())
    return one_city(read, folder.resolve().name, advice)


def _generated(kind: str, seed: str, n_orders: str | None, traits: str) -> Instance:
    """From the parts of a name such as core-7-500+river."""
    size = int(n_orders) if n_orders else None
    return synthetic_city(kind, int(seed), n_orders=size, traits=traits.split("+")[1:])


def is_named_city(name: str) -> bool:
    """Whether `load_instance` knows that name without a folder or a download."""
    if name in mdrplib.NAMES:
        return mdrplib.is_at_hand(name)
    return name in BLUEPRINTS or bool(_DRAWN.fullmatch(name))


def is_days(given: object) -> TypeGuard[Mapping[str, Instance]]:
    return (
        isinstance(given, Mapping)
        and bool(given)
        and all(isinstance(day, Instance) for day in given.values())
    )
