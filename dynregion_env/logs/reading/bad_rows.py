"""The rows of a log that cannot be used. All are named at once."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.tables.table import Table

LISTED = 12  # lines in a message


class BadRow(NamedTuple):
    file: str
    line: object
    column: str
    value: object
    problem: str


def lines_of(table: Table, rows: Ints | Sequence[int]) -> str:
    listed = ", ".join(str(table.lines[row]) for row in rows[:LISTED])
    more = f" and {len(rows) - LISTED:,} more" if len(rows) > LISTED else ""
    word = f"{table.line_word}s" if len(rows) > 1 else table.line_word
    return f"{table.source}, {word} {listed}{more}"


class Sieve:
    """Keeps track of which rows of a table are wanted, and which of those are bad."""

    def __init__(self, table: Table, wanted: Flags) -> None:
        self.table = table
        self.good = wanted.copy()
        self._found: list[tuple[str | None, str, Ints]] = []
        for row, (_, problem) in table.odd_rows.items():
            self.reject(np.arange(len(table)) == row, None, problem)

    def reject(self, wrong: Flags, key: str | None, problem: str) -> None:
        """A row counts once, for its first problem."""
        rows = np.flatnonzero(wrong & self.good)
        if len(rows):
            self._found.append((key, problem, rows))
            self.good[rows] = False

    def keep_only(self, wanted: Flags) -> None:
        """The others are neither good nor bad."""
        self.good &= wanted
        self._found = [
            (key, problem, rows[wanted[rows]])
            for key, problem, rows in self._found
            if wanted[rows].any()
        ]

    def bad_rows(self) -> list[BadRow]:
        table = self.table
        found = sorted(
            (row, key or "", problem) for key, problem, rows in self._found for row in rows.tolist()
        )
        return [
            BadRow(
                table.source,
                table.lines[row],
                table.titles.get(key, ""),
                self._value(key, row),
                problem,
            )
            for row, key, problem in found
        ]

    def complaints(self) -> Iterable[tuple[int, str]]:
        for key, problem, rows in self._found:
            place = lines_of(self.table, rows)
            if key is None:
                yield len(rows), f"{place}: {problem}"
                continue
            value = self._value(key, rows[0])
            example = "" if value == "" else f" (as in {str(value)!r})"
            yield (
                len(rows),
                f"{place}, column {self.table.titles[key]!r}{example}: the cell {problem}",
            )

    def _value(self, key: str, row: int) -> object:
        value = self.table.cells(key, allow_empty=True)[row] if key in self.table else None
        return "" if value is None else value


def settle(
    sieves: Iterable[Sieve], warn: Callable[[str], object], *, may_skip: bool
) -> list[BadRow]:
    """Refuse if there are bad rows, unless they may be skipped."""
    sieves = list(sieves)
    complaints = [complaint for sieve in sieves for complaint in sieve.complaints()]
    if complaints:
        count = sum(count for count, _ in complaints)
        listed = "; ".join(text for _, text in complaints)
        if not may_skip:
            raise InputError(
                f"{counted(count, 'bad row')}: {listed}. Mend them, or drop them with "
                "--skip-bad-rows."
            )
        warn(f"skipped {counted(count, 'bad row')}: {listed}.")
    return list(itertools.chain(*(sieve.bad_rows() for sieve in sieves)))
