"""Finding a table's file, its separator and its header."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from dynregion_env._checks import InputError
from dynregion_env.tables.table import Column, Table, is_blank, missing_columns, plain_name
from dynregion_env.tables.text import MAX_BYTES, read_bytes, read_text

SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx")
SEPARATORS = "\t;,| "
HEADER_REACH = 50  # rows in which the header is looked for

Row: TypeAlias = tuple[int, Sequence[Any]]


class MissingColumns(InputError):
    """No header has all the wanted columns."""


def find_table(folder: Path, name: str) -> Path:
    files = sorted(path for path in folder.iterdir() if plain_name(path.stem) == plain_name(name) and path.is_file())
    usable = [path for path in files if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~"))]
    if len(usable) > 1:
        raise InputError(f"{folder} has both {usable[0].name} and {usable[1].name}; keep only one of them.")
    if not usable:
        other = f"; save {files[0].name} as one of those" if files else ""
        raise InputError(f"{folder} has no {name}.txt, {name}.csv or {name}.xlsx{other}.")
    return usable[0]


def read_table(path: Path, wanted: Mapping[str, Column], max_rows: int) -> Table:
    if path.suffix.lower() == ".xlsx" or zipfile.is_zipfile(path):
        return _read_workbook(path, wanted, max_rows)
    text = read_text(path)
    if text.count("\n") > 2 * max_rows + 100_000:  # refused without parsing, whatever the blank rows
        raise _too_long(path, max_rows)
    readings = {separator: _split(path, text, separator) for separator in SEPARATORS}
    separator, header, body = _find_header(path, readings, wanted)[0]
    rows = _filled_rows(path, body, max_rows)
    widths = {len(cells) for _, cells in rows}
    for line, cells in rows:
        # Among commas, an uneven row may be an unquoted decimal comma that has shifted the cells after it.
        shifted = separator == "," and len(widths) > 1 and len(cells) > len(header)
        if shifted or not all(map(is_blank, cells[len(header) :])):
            hint = "; a decimal comma needs quotes or another separator" if separator == "," else ""
            raise InputError(
                f"{path}, line {line}, column {len(header) + 1}: the row has {len(cells)} cells, but the "
                f"header has {len(header)}{hint}."
            )
    return Table(str(path), header, rows, wanted, point_is_decimal=separator == ",")


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = (line.rstrip(" \n") + "\n" if separator == " " else line for line in _lines(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(path, line, cells, separator)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a cell is too long; is a quotation mark left open?") from None


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _refuse_swallowed_rows(path: Path, line: int, cells: list[str], separator: str) -> None:
    """A quoted cell may span lines, but a stray quotation mark must not hide the rows after it."""
    for place, cell in enumerate(cells):
        if any(part.count(separator) >= max(len(cells) - 1, 2) for part in cell.split("\n")[1:]):
            raise InputError(f"{path}, line {line}, column {place + 1}: a quotation mark is left open.")


def _read_workbook(path: Path, wanted: Mapping[str, Column], max_rows: int) -> Table:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {3 * MAX_BYTES / 1e6:.0f} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never about values
            sheets: dict[str, Iterator[Row]] = {}
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # a wrong stored size would cut rows off
                sheets[sheet.title] = enumerate(sheet.iter_rows(values_only=True), 1)
            (title, header, body), *others = _find_header(path, sheets, wanted)
            if others:
                raise InputError(f"{path} has the table on both sheets {title!r} and {others[0][0]!r}; keep one.")
            return Table(str(path), header, _filled_rows(path, body, max_rows), wanted, point_is_decimal=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}).") from None


def _find_header(
    path: Path, readings: Mapping[str, Iterator[Row]], wanted: Mapping[str, Column]
) -> list[tuple[str, Sequence[Any], Iterator[Row]]]:
    """The readings (separators or sheets) that have a full header: each one's name, header and other rows."""
    found, closest, failure = [], (1, missing_columns([], wanted)), None
    for name, rows in readings.items():
        try:
            for line, cells in itertools.islice(rows, HEADER_REACH):
                missing = missing_columns(cells, wanted)
                if not missing:
                    found.append((name, cells, rows))
                    break
                closest = min(closest, (line, missing), key=lambda candidate: len(candidate[1]))
        except InputError as error:  # quotation marks make no sense under a wrong separator
            failure = failure or error
    if not found:
        names = ", ".join(map(repr, closest[1]))
        raise failure or MissingColumns(f"{path}, line {closest[0]}: the header lacks the column(s) {names}.")
    return found


def _filled_rows(path: Path, body: Iterable[Row], max_rows: int) -> list[Row]:
    rows = list(itertools.islice((row for row in body if not all(map(is_blank, row[1]))), max_rows + 1))
    if len(rows) > max_rows:
        raise _too_long(path, max_rows)
    return rows


def _too_long(path: Path, max_rows: int) -> InputError:
    return InputError(f"{path} has more than the limit of {max_rows:,} rows.")
