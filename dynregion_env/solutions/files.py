"""The three files of a solution."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dynregion_env._checks import InputError
from dynregion_env._storage import write_text
from dynregion_env.instance.instance import Instance
from dynregion_env.tables.text import read_text

START = "0"  # as an origin: the courier's start location


class Assignment(NamedTuple):
    assignment_time: float
    pickup_time: float
    courier: str
    orders: tuple[str, ...]  # a bundle, in the order of delivery


class Delivery(NamedTuple):
    order: str
    placement_time: float
    ready_time: float
    pickup_time: float
    dropoff_time: float
    courier: str


class Move(NamedTuple):
    courier: str
    departure_time: float
    origin: str
    destination: str


class Solution(NamedTuple):
    assignments: list[Assignment]
    deliveries: list[Delivery]
    moves: list[Move]


# The name that mdrplib's evaluator opens, and the one that its docstring gives.
_NAMES = {
    Assignment: ("solution_info_assignments.txt", "assignment_solution_info.txt"),
    Delivery: ("solution_info_orders.txt", "orders_solution_info.txt"),
    Move: ("solution_info_couriers.txt", "courier_solution_info.txt"),
}


def with_usable_ids(instance: Instance) -> Instance:
    """The files cannot hold ids with spaces, or one id for two places.

    If any is so, all become r1, o1, c1, ...
    """
    places = [START, *instance.restaurant_ids, *instance.order_ids]
    if len(set(places)) == len(places) and all(
        re.fullmatch(r"\S+", label) for label in (*places, *instance.courier_ids)
    ):
        return instance
    return dataclasses.replace(instance, restaurant_ids=(), order_ids=(), courier_ids=())


def write_solution(solution: Solution, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for (record, names), rows in zip(_NAMES.items(), solution, strict=True):
        lines = [" ".join(map(_text, row)) for row in (record._fields, *rows)]  # type: ignore[attr-defined, misc]
        write_text(folder / names[0], "\n".join(lines) + "\n")


def _text(cell: float | str | tuple[str, ...]) -> str:
    if isinstance(cell, tuple):
        return " ".join(cell)
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def read_solution(folder: Path) -> Solution:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; a solution is a folder of three files.")
    return Solution(
        [Assignment(*row[:3], tuple(row[3:])) for row in _rows(folder, Assignment)],  # type: ignore[call-arg, arg-type]
        [Delivery(*row[:6]) for row in _rows(folder, Delivery)],  # type: ignore[arg-type]
        [Move(*row[:4]) for row in _rows(folder, Move)],  # type: ignore[arg-type]
    )


def _rows(folder: Path, record: type[Assignment | Delivery | Move]) -> Iterator[list[float | str]]:
    """Each line's cells, with the times as numbers.

    Published solutions may lack the header or add a column.
    """
    found = [folder / name for name in _NAMES[record] if (folder / name).is_file()]
    if len(found) != 1:
        both = "both {} and {}; keep only one" if found else "neither {} nor {}"
        raise InputError(f"{folder} has {both.format(*_NAMES[record])}.")
    path = found[0]
    columns = record._fields
    content = read_text(path)
    if not content.strip():
        raise InputError(
            f"{path} is empty; even a solution without deliveries has the header line."
        )
    places = list(range(len(columns)))
    in_header = True
    for line, cells in enumerate((text.split() for text in content.split("\n")), 1):
        in_header = in_header and all(_number(cell) is None for cell in cells)
        titles = [cell.lower() for cell in cells]
        if in_header and set(columns) <= set(titles) and record is not Assignment:
            places = [titles.index(column) for column in columns]
        if not cells or (in_header and not any(mark in "".join(cells) for mark in ",;|")):
            continue
        if len(cells) <= max(places):
            raise InputError(
                f"{path}, line {line}: expected '{' '.join(columns)}', separated by spaces."
            )
        row: list[float | str] = []
        for column, place in zip(columns, places, strict=True):
            value = _number(cells[place]) if column.endswith("_time") else cells[place]
            if value is None:
                raise InputError(
                    f"{path}, line {line}, column {column!r}: {cells[place]!r} is not a number."
                )
            row.append(value)
        yield [*row, *cells[len(columns) :]]


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
