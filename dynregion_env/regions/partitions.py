"""Base regions that the user brings or keeps: a table of restaurant and region, or polygons in
GeoJSON.
"""

import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env._checks import InputError, warn
from dynregion_env._storage import refuse_to_overwrite, write_text
from dynregion_env.instance.instance import Instance
from dynregion_env.regions import partition_tables, polygons
from dynregion_env.regions.partition_format import Labels
from dynregion_env.tables.table import plain_name
from dynregion_env.tables.text import read_text

PartitionLike: TypeAlias = str | os.PathLike[str] | Mapping[str, object]

_GEOJSON_SUFFIXES = (".geojson", ".json")


def read_partition(given: PartitionLike, instance: Instance) -> tuple[Ints, tuple[str, ...], str]:
    """Each restaurant's region, the regions' names, and a name for the source.

    It may also be a DataFrame, or a mapping from ids.
    """
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        return *_numbered(str(path), _read_file(path, instance)), path.name

    source = "The partition"
    if hasattr(given, "columns"):
        labels = partition_tables.from_frame(source, given, instance)
    elif not isinstance(given, Mapping):
        raise InputError(
            f"partition must be a GeoJSON file, or a table of restaurant and region, not {given!r}."
        )
    elif "features" in given:
        labels = polygons.from_geojson(source, given, instance)
    else:
        labels = partition_tables.from_mapping(source, given, instance)
    return *_numbered(source, labels), "given"


def write_partition(
    region: Ints, names: Sequence[str], instance: Instance, path: Path, overwrite: bool
) -> None:
    suffix = path.suffix.lower()
    if suffix not in (*_GEOJSON_SUFFIXES, ".csv"):
        raise InputError(f"A partition is saved as .geojson or .csv, not as {path}.")
    refuse_to_overwrite(path, overwrite=overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".csv":
        partition_tables.write_table(region, names, instance, path)
    else:
        write_text(path, json.dumps(polygons.to_geojson(region, names, instance)))


def _read_file(path: Path, instance: Instance) -> Labels:
    if path.suffix.lower() in _GEOJSON_SUFFIXES:
        try:
            content = json.loads(read_text(path))
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is no GeoJSON: {error}.") from None
        if not isinstance(content, list):  # which would be a table's records
            return polygons.from_geojson(str(path), content, instance)
    return partition_tables.from_file(path, instance)


def _numbered(source: str, labels: Labels) -> tuple[Ints, tuple[str, ...]]:
    """Whole numbers keep their order, and other names go in the order of their first mention."""
    used = set(labels.of_restaurants)
    listed = list(dict.fromkeys(labels.listed))
    _warn_of_lookalikes(source, listed)
    if empty := [name for name in listed if name not in used]:
        warn(f"{source}: regions that hold no restaurant are left out: {', '.join(empty)}.")

    names = [name for name in listed if name in used]
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    numbers = {name: number for number, name in enumerate(names)}
    return np.array([numbers[name] for name in labels.of_restaurants], np.int64), tuple(names)


def _warn_of_lookalikes(source: str, names: Sequence[str]) -> None:
    spellings: dict[object, list[str]] = defaultdict(list)
    for name in names:
        try:
            spellings[float(name)].append(name)
        except ValueError:
            spellings[plain_name(name)].append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            warn(
                f"{source}: {' and '.join(map(repr, alike))} count as different regions; "
                "if they are one, spell them alike."
            )
