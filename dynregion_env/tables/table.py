"""The wanted columns of a table, with errors that name the file, line and column."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError
from dynregion_env.tables.numerals import decimal_mark, parse_number

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type digits
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totale|summe|sum|suma|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column to look for, under any of its `names`. Case, spaces and punctuation do not matter."""

    names: tuple[str, ...]
    required: bool = True
    numeric: bool = True


def column(*names: str, required: bool = True, numeric: bool = True) -> Column:
    return Column(names, required, numeric)


def plain_name(name: object) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def locate(header: Sequence[object], wanted: Mapping[str, Column]) -> dict[str, list[int]]:
    """Where the header has each wanted column. Of several names, the first one that it has counts."""
    plain = [plain_name(name) for name in header]
    found = {}
    for key, looked_for in wanted.items():
        for name in map(plain_name, looked_for.names):
            if name in plain:
                found[key] = [place for place, other in enumerate(plain) if other == name]
                break
    return found


def missing_columns(header: Sequence[object], wanted: Mapping[str, Column]) -> list[str]:
    found = locate(header, wanted)
    return [looked_for.names[0] for key, looked_for in wanted.items() if looked_for.required and key not in found]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


class Table:
    """`rows` holds each row's line number and cells. A cell is text, None, or a spreadsheet's typed value."""

    def __init__(
        self,
        source: str,
        header: Sequence[object],
        rows: Sequence[tuple[object, Sequence[Any]]],
        wanted: Mapping[str, Column],
        *,
        line_word: str = "line",
        point_is_decimal: bool = False,
    ) -> None:
        self.source, self._wanted = source, wanted
        self._line_word, self._point_is_decimal = line_word, point_is_decimal
        for line, cells in rows:
            first = next((place for place, cell in enumerate(cells) if not is_blank(cell)), None)
            if first is not None and isinstance(cells[first], str) and _TOTAL.fullmatch(cells[first].strip()):
                where = f"{source}, {line_word} {line}, column {first + 1}"
                raise InputError(f"{where}: {cells[first]!r} looks like a row of totals; remove or rename it.")
        self.lines = [line for line, _ in rows]
        self.titles: dict[str, str] = {}
        self._cells: dict[str, list[Any]] = {}
        found = locate(header, wanted)
        used = {places[0] for places in found.values()}
        self.unused = [str(title) for place, title in enumerate(header) if place not in used and not is_blank(title)]
        for key, (place, *others) in found.items():
            self.titles[key] = str(header[place]).strip()
            if others:
                raise InputError(
                    f"{source}, header: the columns {place + 1} and {others[0] + 1} are both {self.titles[key]!r}."
                )
            self._cells[key] = [_tidy(cells[place]) if place < len(cells) else None for _, cells in rows]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self._cells

    def error(self, row: int, key: str, problem: str) -> InputError:
        place = f"{self.source}, {self._line_word} {self.lines[row]}, column {self.titles[key]!r}"
        return InputError(f"{place}: {problem}.")

    def refuse(self, wrong: Flags, key: str, problem: str) -> None:
        """Raise for the first wrong row. `problem` follows the cell's content in the message."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, key, f"{self._cells[key][row]} {problem}")

    def cells(self, key: str, *, allow_empty: bool = False) -> list[Any]:
        for row, cell in enumerate(self._cells[key]):
            if cell is None and not allow_empty:
                raise self.error(row, key, "the cell is empty")
        return self._cells[key]

    def labels(self, key: str) -> list[str]:
        """Ids as text. A spreadsheet's 12.0 is 12."""
        texts = (unicodedata.normalize("NFC", str(cell)) for cell in self.cells(key))
        return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) for text in texts]

    def unique_labels(self, key: str) -> list[str]:
        labels = self.labels(key)
        first_row: dict[str, int] = {}
        for row, label in enumerate(labels):
            if first_row.setdefault(label, row) != row:
                earlier = f"{self._line_word} {self.lines[first_row[label]]}"
                raise self.error(row, key, f"the id {label!r} is a duplicate of the one in {earlier}")
        return labels

    def numbers(self, key: str, low: float, high: float) -> Floats:
        mark = "any" if high < 1000 else self._decimal_mark  # nothing below 1000 has thousands
        values = np.zeros(len(self))
        for row, cell in enumerate(self.cells(key)):
            if isinstance(cell, Real) and not isinstance(cell, bool):
                values[row] = float(cell)
                continue
            text = str(cell).translate(_FULL_WIDTH)
            try:
                values[row] = parse_number(text, mark or ("." if self._point_is_decimal and "." in text else None))
            except ValueError as error:
                raise self.error(row, key, str(error)) from None
        self.refuse(~((values >= low) & (values <= high)), key, f"is not between {low:g} and {high:g}")
        return values

    @cached_property
    def _decimal_mark(self) -> str | None:
        numeric = (cells for key, cells in self._cells.items() if self._wanted[key].numeric)
        return decimal_mark(cell for cells in numeric for cell in cells if isinstance(cell, str))


def _tidy(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff") or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell
