"""An instance as a folder of four tables, in mdrplib's format."""

import csv
import json
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, suggestion
from dynregion_env._storage import filling, opened_record, refuse_to_overwrite
from dynregion_env.instance.day_order import write_day_list
from dynregion_env.instance.instance import MAX_METRES, MAX_MINUTES, MAX_ROWS, Instance
from dynregion_env.tables.files import find_table, read_table
from dynregion_env.tables.numerals import write_number
from dynregion_env.tables.spreadsheets import as_text, from_text
from dynregion_env.tables.table import Column, Table, column

FORMAT_VERSION = 2  # a folder that needs nothing of it is written as version 1
PROVENANCE = "provenance.json"  # optional
PROVENANCE_VERSION = 2  # version 1 has no origin

# Optional: a file, a column of the couriers, and one of the orders.
TRAVEL_TIMES = "travel_times.npz"
OWN_SPEED = "meters_per_minute"
DELIVERED = "delivered_time"
UNKNOWN = -1.0  # marks a missing delivered time

_PARAMETERS = {
    "speed": "meters_per_minute",
    "pickup_service": "pickup service minutes",
    "dropoff_service": "dropoff service minutes",
    "target_ctd": "target click-to-door",
    "max_ctd": "maximum click-to-door",
    "pay_per_order": "pay per order",
    "pay_per_hour": "guaranteed pay per hour",
}
_HEADERS = {
    "restaurants": ("restaurant", "x", "y"),
    "orders": ("order", "x", "y", "placement_time", "restaurant", "ready_time"),
    "couriers": ("courier", "x", "y", "on_time", "off_time"),
}
_IDS = ("restaurant", "order", "courier")


def read_folder(folder: Path, name: str | None = None) -> Instance:
    restaurants, orders, couriers = (_read(folder, table) for table in _HEADERS)
    parameters, version = _read_parameters(folder)

    def ids(labels: list[str]) -> list[str]:
        return [from_text(label) for label in labels] if version > 1 else labels

    if not len(restaurants):
        raise InputError(
            f"{restaurants.source} has no restaurant, and an instance needs at least one."
        )
    restaurant_ids = restaurants.unique_labels("restaurant")
    row_of = {label: row for row, label in enumerate(restaurant_ids)}
    labels = orders.labels("restaurant")
    for row, label in enumerate(labels):
        if label not in row_of:
            problem = f"the restaurant {label!r} is not in {Path(restaurants.source).name}"
            raise orders.error(row, "restaurant", problem + suggestion(label, row_of))
    placement_time, ready_time = _period(orders, "placement_time", "ready_time")
    on_time, off_time = _period(couriers, "on_time", "off_time")
    optional = _read_provenance(folder / PROVENANCE)
    if version > 1:
        if OWN_SPEED in couriers:
            optional["courier_speed"] = couriers.numbers(OWN_SPEED, 1e-9, MAX_METRES)
        if DELIVERED in orders:
            optional["delivered_time"] = _read_delivered(orders)
        optional |= _read_travel_times(folder / TRAVEL_TIMES)
    return Instance(
        name=name or folder.resolve().name,
        restaurant_ids=ids(restaurant_ids),
        restaurant_xy=_places(restaurants),
        order_ids=ids(orders.unique_labels("order")),
        order_restaurant=np.array([row_of[label] for label in labels]),
        order_xy=_places(orders),
        placement_time=placement_time,
        ready_time=ready_time,
        courier_ids=ids(couriers.unique_labels("courier")),
        courier_xy=_places(couriers),
        on_time=on_time,
        off_time=off_time,
        **parameters,
        **optional,
    )


def save_instance(
    instance: Instance, folder: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a city as four tables in mdrplib's format, which `load_instance` reads back.

    Args:
        instance: The city. One of many days gets a subfolder for each.
        folder: Where to write.
        overwrite: Whether the folder may hold something already.
    """
    target = Path(folder)
    if instance.days:
        refuse_to_overwrite(target, overwrite=overwrite)
        names = day_folders([day.name for day in instance.days], target)
        for day in instance.days:
            save_instance(day, target / names[day.name], overwrite=overwrite)
        write_day_list(names, target)
        return

    with filling(target, overwrite=overwrite) as scratch:
        for name, columns in _tables(instance).items():
            cells = (np.asarray(values, object).tolist() for values in columns.values())
            _write(scratch / f"{name}.txt", list(columns), zip(*cells, strict=True))
        if instance.travel_points is not None and instance.travel_minutes is not None:
            np.savez_compressed(
                scratch / TRAVEL_TIMES,
                points=instance.travel_points,
                minutes=instance.travel_minutes,
            )
        if instance.provenance or instance.origin or (target / PROVENANCE).exists():
            content = {
                "version": PROVENANCE_VERSION,
                "provenance": instance.provenance,
                "origin": instance.origin,
            }
            (scratch / PROVENANCE).write_text(json.dumps(content, indent=1), encoding="utf-8")
    if instance.travel_minutes is None:
        (target / TRAVEL_TIMES).unlink(missing_ok=True)  # of an instance that this one overwrote


def day_folders(days: Collection[str], out: Path) -> dict[str, str]:
    """A folder's name for each day. Refuses a place that holds other days."""
    folders = {name: re.sub(r"[^\w.-]+", "_", name).strip(".") for name in days}
    if not _suit_every_system(folders.values()):
        folders = {name: f"day-{number}" for number, name in enumerate(days, 1)}
    for path in out.glob("*/orders.txt"):
        if path.parent.name not in folders.values():
            raise InputError(
                f"{path.parent} is a day of other logs, and would mix with these; choose another "
                "--out."
            )
    return folders


def _suit_every_system(folders: Collection[str]) -> bool:
    """Windows and macOS ignore case, and Windows keeps some names for its devices."""
    if len({name.casefold() for name in folders}) < len(folders):
        return False
    if "" in folders:
        return False
    device = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
    return not any(device.fullmatch(name) for name in folders)


def _tables(instance: Instance) -> dict[str, dict[str, Any]]:
    """Each file's columns."""
    restaurants = {
        "restaurant": instance.restaurant_ids,
        "x": instance.restaurant_xy[:, 0],
        "y": instance.restaurant_xy[:, 1],
    }
    orders = {
        "order": instance.order_ids,
        "x": instance.order_xy[:, 0],
        "y": instance.order_xy[:, 1],
        "placement_time": instance.placement_time,
        "restaurant": [instance.restaurant_ids[row] for row in instance.order_restaurant],
        "ready_time": instance.ready_time,
    }
    if instance.delivered_time is not None:
        orders[DELIVERED] = np.nan_to_num(instance.delivered_time, nan=UNKNOWN)
    couriers = {
        "courier": instance.courier_ids,
        "x": instance.courier_xy[:, 0],
        "y": instance.courier_xy[:, 1],
        "on_time": instance.on_time,
        "off_time": instance.off_time,
    }
    if instance.courier_speed is not None:
        couriers[OWN_SPEED] = instance.courier_speed
    parameters = {title: [getattr(instance, field)] for field, title in _PARAMETERS.items()}
    parameters["format_version"] = [_oldest_version_for(instance)]
    return {
        "restaurants": restaurants,
        "orders": orders,
        "couriers": couriers,
        "instance_parameters": parameters,
    }


def _oldest_version_for(instance: Instance) -> int:
    ids = (*instance.restaurant_ids, *instance.order_ids, *instance.courier_ids)
    needs_escapes = any(as_text(label) != label for label in ids)
    optional = (instance.courier_speed, instance.delivered_time, instance.travel_minutes)
    if needs_escapes or any(part is not None for part in optional):
        return FORMAT_VERSION
    return 1


def _read_delivered(orders: Table) -> Floats:
    times = orders.numbers(DELIVERED, UNKNOWN, 2 * MAX_MINUTES)
    return np.where(times < 0, np.nan, times)


def _read(folder: Path, name: str) -> Table:
    wanted = {
        key: column(key, f"{key}_id", numeric=False) if key in _IDS else column(key)
        for key in _HEADERS[name]
    }
    optional = {"couriers": OWN_SPEED, "orders": DELIVERED}.get(name)
    if optional:
        wanted[optional] = Column((optional,), required=False, guessed=True)
    return read_table(find_table(folder, name), wanted, MAX_ROWS[name.removesuffix("s")])


def _read_travel_times(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        with np.load(path) as stored:
            points = stored["points"]
            table = stored["minutes"]
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged; import the logs again.") from None
    table.flags.writeable = False
    return {"travel_points": points, "travel_minutes": table}


def _read_provenance(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    with opened_record(path, PROVENANCE_VERSION, "import the logs again, or delete it") as stored:
        return {"provenance": list(stored["provenance"]), "origin": stored.get("origin")}


def _places(table: Table) -> Floats:
    return np.column_stack([table.numbers(axis, -MAX_METRES, MAX_METRES) for axis in "xy"])


def _period(table: Table, start: str, end: str) -> tuple[Floats, Floats]:
    first, last = (table.numbers(key, 0, MAX_MINUTES) for key in (start, end))
    table.refuse(last < first, end, f"is before the row's {start}")
    return first, last


def _read_parameters(folder: Path) -> tuple[dict[str, Any], int]:
    """And the format's version."""
    wanted = {field: column(title) for field, title in _PARAMETERS.items()}
    wanted["version"] = column("format_version", required=False)
    table = read_table(find_table(folder, "instance_parameters"), wanted, max_rows=100)
    if len(table) != 1:
        raise InputError(
            f"{table.source} must have one row of values under its header, not {len(table)}."
        )
    version = table.numbers("version", 1, 999) if "version" in table else np.ones(1)
    table.refuse(
        version > FORMAT_VERSION,
        "version",
        "is a newer format than this release reads; upgrade dynregion-env",
    )
    limits = {"speed": MAX_METRES, "pay_per_order": 1e12, "pay_per_hour": 1e12}
    values = {
        field: table.numbers(field, 0, limits.get(field, MAX_MINUTES)) for field in _PARAMETERS
    }
    table.refuse(values["speed"] == 0, "speed", "is no speed at which a courier can travel")
    return {field: value[0] for field, value in values.items()}, int(version[0])


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [as_text(cell) if isinstance(cell, str) else write_number(cell) for cell in row]
            for row in rows
        )
