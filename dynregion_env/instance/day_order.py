"""The order of a city's days, which decides those that are fitted on and those that judge."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dynregion_env._checks import InputError, warn
from dynregion_env._storage import opened_record, write_text
from dynregion_env.tables.dates import written_date

DAY_LIST = "days.json"  # only where the folders' names do not give the days' names and order
DAY_LIST_VERSION = 1


def name_order(name: str) -> str:
    """A key that sorts days by their names, so that day 10 follows day 9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def in_order(names: Iterable[str]) -> list[str]:
    """By the calendar if they are dates, and otherwise by their numbers or names."""
    by_name = sorted(names, key=name_order)
    if all(re.fullmatch(r"-?\d+", name) for name in by_name):
        return sorted(by_name, key=int)

    readings = _calendar_orders(by_name)
    if readings and readings[0] != readings[-1]:
        raise InputError(
            f"Days such as {by_name[0]} may have the day or the month first; make them dates, as "
            "with pandas.to_datetime(..., dayfirst=True)."
        )
    if readings:
        return readings[0]

    patterns = {re.sub(r"\d+", "0", name) for name in by_name}
    is_numbered = len(patterns) == 1 and len(re.findall(r"\d+", by_name[0])) <= 1
    if not is_numbered and not all(re.match(r"\D*\d{4}", name) for name in by_name):
        warn(
            f"the days are taken in the order of their names ({', '.join(by_name[:3])}, ...); for "
            "another, give dates, numbers or an ordered Categorical."
        )
    return by_name


def _calendar_orders(names: Sequence[str]) -> list[list[str]]:
    """With the day first, and with the month, where all names can be read so."""
    texts = {name: re.sub(r"[ T]\d{1,2}:\d\d.*", "", name).replace("_", "-") for name in names}
    orders = []
    for day_first in (True, False):
        with contextlib.suppress(ValueError):
            dates = {name: written_date(text, day_first=day_first) for name, text in texts.items()}
            orders.append(sorted(names, key=dates.__getitem__))
    return orders


def write_day_list(folders: Mapping[str, str], city: Path) -> None:
    """`folders` has each day's, by its name and in the days' order."""
    if list(folders) == sorted(folders.values(), key=name_order):
        (city / DAY_LIST).unlink(missing_ok=True)
        return
    content = {"version": DAY_LIST_VERSION, "days": folders}
    write_text(city / DAY_LIST, json.dumps(content, indent=1))


def days_in(city: Path, found: Iterable[str]) -> dict[str, str]:
    """The way back, from the subfolders that hold a day."""
    folders = sorted(found, key=name_order)
    if not (city / DAY_LIST).exists():
        readings = _calendar_orders(folders)
        if readings and folders not in readings:
            warn(
                f"the days of {city} are taken in the order of their names, which is not the "
                "calendar's; name the folders as in 2024-01-31."
            )
        return dict(zip(folders, folders, strict=True))

    with opened_record(city / DAY_LIST, DAY_LIST_VERSION, "save the city again") as stored:
        listed: dict[str, str] = dict(stored["days"])
    for folder in folders:
        if folder not in listed.values():
            raise InputError(f"{city / DAY_LIST} does not say where the day {folder} belongs.")
    return {name: folder for name, folder in listed.items() if folder in folders}
