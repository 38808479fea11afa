"""Finding a table's file, its separator and its header."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from dynregion_env._checks import InputError
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.tables.containers import is_workbook, json_rows, parquet_rows, unpacked
from dynregion_env.tables.table import Column, Table, is_blank, missing_columns, plain_name
from dynregion_env.tables.text import MAX_BYTES, read_bytes, read_text

SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx")
# Where there is none of those.
OTHER_SUFFIXES = (".parquet", ".json", ".jsonl", ".gz", ".bz2", ".xz", ".zip")
SEPARATORS = "\t;,| "
_MANY_LINES = 200_000  # from here on, progress is shown
HEADER_REACH = 50  # rows in which the header is looked for

NumberedRow: TypeAlias = tuple[int, Sequence[object]]


def lacking_columns(place: str, names: Sequence[str]) -> str:
    noun = "column" if len(names) == 1 else "columns"
    return f"{place}: the header lacks the {noun} {', '.join(names)}."


class MissingColumns(InputError):
    """No header has all the wanted columns.

    `header` is the nearest one, and `rows` a few of those below it.
    """

    def __init__(
        self,
        place: str,
        header: Sequence[object],
        rows: Sequence[Sequence[Any]],
        wanted: Mapping[str, Column],
    ) -> None:
        self.place = place
        self.header = header
        self.rows = rows
        missing = [repr(name) for name in missing_columns(header, wanted)]
        super().__init__(lacking_columns(place, missing))

    def __reduce__(self) -> tuple[object, ...]:
        return InputError, self.args


def files_named(folder: Path, name: str) -> list[Path]:
    return sorted(
        path
        for path in folder.iterdir()
        if plain_name(_stem(path)) == plain_name(name) and path.is_file()
    )


def _stem(path: Path) -> str:
    """That of orders.csv.gz is "orders"."""
    return Path(path.stem).stem if path.suffix in OTHER_SUFFIXES else path.stem


def find_table(folder: Path, name: str) -> Path:
    files = files_named(folder, name)
    plain, others = (
        [
            path
            for path in files
            if path.suffix.lower() in suffixes and not path.name.startswith((".", "~"))
        ]
        for suffixes in (SUFFIXES, OTHER_SUFFIXES)
    )
    usable = plain or others
    if len(usable) > 1:
        raise InputError(
            f"{folder} has both {usable[0].name} and {usable[1].name}; keep only one of them."
        )
    if not usable:
        other = f"; save {files[0].name} as one of those" if files else ""
        raise InputError(f"{folder} has no {name}.txt, {name}.csv or {name}.xlsx{other}.")
    return usable[0]


def read_table(
    path: Path,
    wanted: Mapping[str, Column],
    max_rows: int,
    stem: str | None = None,
    **keywords: Any,
) -> Table:
    """`stem` picks a file from a zip file that holds several. The keywords are those of Table."""
    content = unpacked(path, read_bytes(path), stem)
    if path.suffix.lower() == ".xlsx" or is_workbook(content):
        return _read_workbook(path, io.BytesIO(content), wanted, max_rows, keywords)
    text = None if content.startswith(b"PAR1") else read_text(path, content)
    if text is None or _is_json(path, text):
        records = enumerate(parquet_rows(path, content) if text is None else json_rows(path, text))
        _, header, body = _find_header(path, {"": records}, wanted)[0]
        rows = _filled_rows(path, body, max_rows)
        return Table(
            str(path), header, rows, wanted, line_word="record", point_is_decimal=True, **keywords
        )
    del content
    n_lines = text.count("\n")
    if n_lines > 2 * max_rows + 100_000:  # refused without parsing, whatever the blank rows
        raise _too_long(path, max_rows)
    readings = {separator: _split(path, text, separator) for separator in SEPARATORS}
    separator, header, body = _find_header(path, readings, wanted)[0]
    with progress_bar(f"lines of {path.name}", n_lines, shown=n_lines > _MANY_LINES) as advance:
        rows = _even_rows(path, _filled_rows(path, body, max_rows), len(header), separator, advance)
        return Table(str(path), header, rows, wanted, point_is_decimal=separator == ",", **keywords)


def _is_json(path: Path, text: str) -> bool:
    if path.suffix.lower() in (".json", ".jsonl") and text.strip():
        return True
    return re.match(r'\s*(\[\s*[{\]]|\{\s*")', text) is not None


def _even_rows(
    path: Path,
    rows: Iterable[NumberedRow],
    width: int,
    separator: str,
    advance: Callable[[int], None],
) -> Iterator[NumberedRow]:
    widths = set()
    first_wide = None
    for count, (line, cells) in enumerate(rows, 1):
        widths.add(len(cells))
        if len(cells) > width:
            first_wide = first_wide or (line, len(cells))
        # Among commas, an uneven row may be an unquoted decimal comma that has shifted the cells
        # after it.
        shifted = first_wide if separator == "," and len(widths) > 1 else None
        if shifted or (len(cells) > width and not all(map(is_blank, cells[width:]))):
            hint = "; a decimal comma needs quotes or another separator" if separator == "," else ""
            line, n_cells = shifted or (line, len(cells))
            raise InputError(
                f"{path}, line {line}, column {width + 1}: the row has {n_cells} cells, but the "
                f"header has {width}{hint}."
            )
        if count % 10_000 == 0:
            advance(10_000)
        yield line, cells


def _split(path: Path, text: str, separator: str) -> Iterator[NumberedRow]:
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
        raise InputError(
            f"{path}, line {line}: a cell is too long; is a quotation mark left open?"
        ) from None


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
            raise InputError(
                f"{path}, line {line}, column {place + 1}: a quotation mark is left open."
            )


def _read_workbook(
    path: Path,
    content: io.BytesIO,
    wanted: Mapping[str, Column],
    max_rows: int,
    keywords: dict[str, Any],
) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MAX_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {3 * MAX_BYTES / 1e6:.0f} MB."
                )
        # About styles and extensions, never about values.
        with warnings.catch_warnings(action="ignore"):
            sheets: dict[str, Iterator[NumberedRow]] = {}
            for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # a wrong stored size would cut rows off
                sheets[sheet.title] = enumerate(sheet.iter_rows(values_only=True), 1)
            (title, header, body), *others = _find_header(path, sheets, wanted)
            if others:
                raise InputError(
                    f"{path} has the table on both sheets {title!r} and {others[0][0]!r}; keep one."
                )
            return Table(
                str(path),
                header,
                _filled_rows(path, body, max_rows),
                wanted,
                point_is_decimal=True,
                **keywords,
            )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}).") from None


def _find_header(
    path: Path, readings: Mapping[str, Iterator[NumberedRow]], wanted: Mapping[str, Column]
) -> list[tuple[str, Sequence[object], Iterator[NumberedRow]]]:
    """The readings (separators or sheets) that have a full header: each one's name, header and
    other rows.
    """
    found = []
    seen = [(1, list[object](), "")]
    failure = None
    for name, rows in readings.items():
        try:
            for line, cells in itertools.islice(rows, HEADER_REACH):
                if not missing_columns(cells, wanted):
                    found.append((name, cells, rows))
                    break
                seen.append((line, list(cells), name))
        except InputError as error:  # quotation marks make no sense under a wrong separator
            failure = failure or error
    if not found:

        def unlikeness(row: tuple[int, list[object], str]) -> tuple[int, int]:
            _, cells, _ = row
            return len(missing_columns(cells, wanted)), -sum(map(_is_name, cells))

        line, header, name = min(seen, key=unlikeness)
        below = [cells for later, cells, reading in seen if reading == name and later > line]
        raise failure or MissingColumns(f"{path}, line {max(line, 1)}", header, below, wanted)
    return found


def _is_name(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip()[:1].isalpha()


def _filled_rows(path: Path, body: Iterable[NumberedRow], max_rows: int) -> Iterator[NumberedRow]:
    for count, row in enumerate(row for row in body if not all(map(is_blank, row[1]))):
        if count == max_rows:
            raise _too_long(path, max_rows)
        yield row


def _too_long(path: Path, max_rows: int) -> InputError:
    return InputError(f"{path} has more than the limit of {max_rows:,} rows.")
