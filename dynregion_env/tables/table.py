"""The wanted columns of a table, with errors that name the file, line and column."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from dynregion_env._arrays import Flags, Floats
from dynregion_env._checks import InputError
from dynregion_env.tables.numerals import decimal_mark, parse_number

# As East Asian keyboards type digits.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TOTAL = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|summe|sum|suma|gesamt|average|mean):?", re.IGNORECASE
)
_UNIT = re.compile(r"(?!nan|inf|null|n/?a)[^\d]+", re.IGNORECASE)
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_SAMPLE_ROWS = 200

MoreColumns: TypeAlias = Callable[
    [Sequence[object], Sequence[Sequence[Any]]], Mapping[str, "Column"]
]


@dataclass(frozen=True)
class Column:
    """A column to look for, under any of its `names`.

    Case, spaces and punctuation do not matter.
    """

    names: tuple[str, ...]
    required: bool = True
    numeric: bool = True
    guessed: bool = False  # then it is left out if the header has it twice


def column(*names: str, required: bool = True, numeric: bool = True) -> Column:
    return Column(names, required, numeric)


def plain_name(name: object) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def locate(header: Sequence[object], wanted: Mapping[str, Column]) -> dict[str, list[int]]:
    """Where the header has each wanted column.

    Of several names, the first one that it has counts.
    """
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
    return [
        looked_for.names[0]
        for key, looked_for in wanted.items()
        if looked_for.required and key not in found
    ]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


class Table:
    """`rows` gives each row's line number and cells.

    A cell is text, None, or a spreadsheet's typed value.

    more: picks further columns from the header and the first rows.
    lenient: a row of units or totals goes into `odd_rows`, and is not refused.
    """

    def __init__(
        self,
        source: str,
        header: Sequence[object],
        rows: Iterable[tuple[object, Sequence[Any]]],
        wanted: Mapping[str, Column],
        *,
        line_word: str = "line",
        point_is_decimal: bool = False,
        more: MoreColumns | None = None,
        lenient: bool = False,
    ) -> None:
        rows = iter(rows)
        head = list(itertools.islice(rows, _SAMPLE_ROWS))
        self.source = source
        self._wanted = {**wanted, **(more(header, [cells for _, cells in head]) if more else {})}
        self.line_word = line_word
        self._point_is_decimal = point_is_decimal
        found = locate(header, self._wanted)
        found = {
            key: places
            for key, places in found.items()
            if len(places) == 1 or not self._wanted[key].guessed
        }
        self.titles = {key: str(header[places[0]]).strip() for key, places in found.items()}
        for key, (place, *others) in found.items():
            if others:
                raise InputError(
                    f"{source}, header: the columns {place + 1} and {others[0] + 1} are both "
                    f"{self.titles[key]!r}."
                )
        used = {places[0] for key, places in found.items() if " " not in key}
        self.unused = [
            str(title)
            for place, title in enumerate(header)
            if place not in used and not is_blank(title)
        ]
        self.lines: list[object] = []
        self.odd_rows: dict[int, tuple[int, str]] = {}  # the first filled column, and the problem
        self._cells: dict[str, list[Any]] = {key: [] for key in found}
        # In small parts: the unwanted cells would fill the memory, and keep the collector busy.
        while head:
            self._append(head, {key: places[0] for key, places in found.items()})
            head = list(itertools.islice(rows, _SAMPLE_ROWS))
        numbers = [
            cells[0] for key, cells in self._cells.items() if cells and self._wanted[key].numeric
        ]
        if any(numbers) and all(
            cell is None or (isinstance(cell, str) and _UNIT.fullmatch(cell)) for cell in numbers
        ):
            self.odd_rows.setdefault(0, (0, "it looks like a row of units"))
        if self.odd_rows and not lenient:
            row, (place, problem) = min(self.odd_rows.items())
            raise InputError(
                f"{source}, {line_word} {self.lines[row]}, column {place + 1}: {problem}; remove "
                "it."
            )

    def _append(
        self, rows: Sequence[tuple[object, Sequence[Any]]], places: Mapping[str, int]
    ) -> None:
        for line, cells in rows:
            first = next(itertools.filterfalse(is_blank, cells), None)
            if isinstance(first, str) and _TOTAL.fullmatch(first.strip()):
                self.odd_rows[len(self.lines)] = (
                    list(cells).index(first),
                    f"{first!r} looks like a row of totals",
                )
            self.lines.append(line)
        for key, place in places.items():
            self._cells[key] += [
                _tidy(cells[place]) if place < len(cells) else None for _, cells in rows
            ]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self._cells

    def error(self, row: int, key: str, problem: str) -> InputError:
        place = f"{self.source}, {self.line_word} {self.lines[row]}, column {self.titles[key]!r}"
        return InputError(f"{place}: {problem}.")

    def refuse(self, wrong: Flags, key: str, problem: str) -> None:
        """Raise for the first wrong row. `problem` follows the cell's content in the message."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, key, f"{self._cells[key][row]} {problem}")

    def cells(self, key: str, *, allow_empty: bool = False) -> list[Any]:
        if not allow_empty and None in self._cells[key]:
            raise self.error(self._cells[key].index(None), key, "the cell is empty")
        return self._cells[key]

    def labels(self, key: str, *, allow_empty: bool = False) -> list[str]:
        """Ids as text. A spreadsheet's 12.0 is 12."""
        cells = self.cells(key, allow_empty=allow_empty)
        texts = ("" if cell is None else unicodedata.normalize("NFC", str(cell)) for cell in cells)
        return [whole[1] if (whole := _WHOLE.fullmatch(text)) else text for text in texts]

    def unique_labels(self, key: str) -> list[str]:
        labels = self.labels(key)
        first_row: dict[str, int] = {}
        for row, label in enumerate(labels):
            if first_row.setdefault(label, row) != row:
                earlier = f"{self.line_word} {self.lines[first_row[label]]}"
                raise self.error(
                    row, key, f"the id {label!r} is a duplicate of the one in {earlier}"
                )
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
                values[row] = parse_number(
                    text, mark or ("." if self._point_is_decimal and "." in text else None)
                )
            except ValueError as error:
                raise self.error(row, key, str(error)) from None
        self.refuse(
            ~((values >= low) & (values <= high)), key, f"is not between {low:g} and {high:g}"
        )
        return values

    def loose_numbers(self, key: str) -> Floats:
        """For numbers without thousands, so that 1,234 is near 1.

        NaN stands for a cell that holds none.
        """
        return np.array([loose_number(cell) for cell in self._cells[key]], np.float64)

    @cached_property
    def _decimal_mark(self) -> str | None:
        numeric = (cells for key, cells in self._cells.items() if self._wanted[key].numeric)
        return decimal_mark(cell for cells in numeric for cell in cells if isinstance(cell, str))


def loose_number(cell: Any) -> float:
    try:
        return float(cell) if not isinstance(cell, bool) else math.nan
    except (TypeError, ValueError):
        try:
            return parse_number(str(cell).translate(_FULL_WIDTH), "any")
        except ValueError:
            return math.nan


def _tidy(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff") or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell
