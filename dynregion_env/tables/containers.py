"""Tables that are no plain text: packed ones, Parquet and JSON records."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError
from dynregion_env.tables.text import MAX_BYTES

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK") and b"xl/workbook" in content


def unpacked(path: Path, content: bytes, stem: str | None) -> bytes:
    """Of a zip file, its one table, or else the one that is called `stem`."""
    packer = next((module for mark, module in _PACKERS.items() if content.startswith(mark)), None)
    try:
        if packer is not None:
            content = packer.open(io.BytesIO(content)).read(MAX_BYTES + 1)
        elif (
            content.startswith(b"PK\x03\x04")
            and not is_workbook(content)
            and path.suffix.lower() != ".xlsx"
        ):
            archive = zipfile.ZipFile(io.BytesIO(content))
            names = [
                name
                for name in members(archive)
                if not Path(name).stem.lower().startswith(("readme", "licen"))
            ]
            named = names
            if len(names) != 1:
                named = [name for name in names if Path(name).name.lower().split(".")[0] == stem]
            if len(named) != 1:
                raise InputError(
                    f"{path} holds {len(names)} files ({', '.join(names[:5])}); unpack it, and "
                    "name one."
                )
            content = archive.open(named[0]).read(MAX_BYTES + 1)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path} cannot be unpacked ({error}).") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES / 1e6:.0f} MB.")
    return content


def members(archive: zipfile.ZipFile) -> list[str]:
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not Path(name).name.startswith(".")
    ]


def parquet_rows(path: Path, content: bytes) -> Iterator[Sequence[object]]:
    """The header first."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path} is Parquet; install the [parquet] extra: pip install '.[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000, use_threads=False):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}).") from None


def json_rows(path: Path, text: str) -> Iterator[Sequence[object]]:
    """Likewise, from a list of records, one on each line, or an object that holds one such list."""
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not readable JSON ({error}).") from None
    parts = content.values() if isinstance(content, dict) else [content]
    lists = [part for part in parts if isinstance(part, list)]
    if len(lists) != 1 or not all(isinstance(record, dict) for record in lists[0]):
        raise InputError(f"{path} must hold a list of records, one for each row.")
    records = [dict(_flat(record)) for record in lists[0]]
    header = list(dict.fromkeys(name for record in records for name in record))
    yield header
    yield from ([record.get(name) for name in header] for record in records)


def _flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, str(value) if isinstance(value, list) else value
