"""The rows of a log that cannot be used. All are named at once."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.tables.table import Table

LISTED = 12  # lines in a message
NEARLY_ALL = 0.9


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


class _Fault(NamedTuple):
    key: str | None
    problem: str
    remedy: str | None  # if nearly all rows have it
    rows: Ints


class Sieve:
    """Keeps track of which rows of a table are wanted, and which of those are bad."""

    def __init__(self, table: Table, wanted: Flags) -> None:
        self.table = table
        self.good = wanted.copy()
        self._found: list[_Fault] = []
        for row, (_, problem) in table.odd_rows.items():
            self.reject(np.arange(len(table)) == row, None, problem)

    def reject(
        self, wrong: Flags, key: str | None, problem: str, remedy: str | None = None
    ) -> None:
        """A row counts once, for its first problem. By default, the remedy is another column."""
        rows = np.flatnonzero(wrong & self.good)
        if not len(rows):
            return
        if remedy is None and key is not None and " " not in key:
            remedy = f"if {self.table.titles[key]!r} is the wrong column, pass --column {key}=YOURS"
        self._found.append(_Fault(key, problem, remedy, rows))
        self.good[rows] = False

    def keep_only(self, wanted: Flags) -> None:
        """The others are neither good nor bad."""
        self.good &= wanted
        self._found = [
            fault._replace(rows=fault.rows[wanted[fault.rows]])
            for fault in self._found
            if wanted[fault.rows].any()
        ]

    def common_remedy(self) -> str | None:
        """Where nearly all rows fail alike, it is not they that are wrong, but the reading."""
        counts: Counter[str | None] = Counter()
        for fault in self._found:
            counts[fault.remedy] += len(fault.rows)
        n_rows = counts.total() + self.good.sum()
        common = [remedy for remedy, count in counts.items() if count >= NEARLY_ALL * n_rows]
        return common[0] if common and n_rows > 1 else None

    def bad_rows(self) -> list[BadRow]:
        table = self.table
        found = sorted(
            (row, key or "", problem)
            for key, problem, _, rows in self._found
            for row in rows.tolist()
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
        for key, problem, _, rows in self._found:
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
        remedy = next(filter(None, (sieve.common_remedy() for sieve in sieves)), None)
        advice = "Mend them, or drop them with --skip-bad-rows."
        if remedy:
            advice = f"Nearly all rows fail alike; {remedy}."
        nothing_is_left = remedy and not sieves[0].good.any()  # of the orders
        if not may_skip or nothing_is_left:
            raise InputError(f"{counted(count, 'bad row')}: {listed}. {advice}")
        skipped = f"skipped {counted(count, 'bad row')}: {listed}."
        warn(f"{skipped} {advice}" if remedy else skipped)
    return list(itertools.chain(*(sieve.bad_rows() for sieve in sieves)))
