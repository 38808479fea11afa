"""The files that hold a user's code, so that an edit can be noticed."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path


def source_files(value: object) -> Iterator[Path]:
    """Of a function, a class or a callable object, and of all those in a list or a partial."""
    if isinstance(value, functools.partial):
        yield from source_files([value.func, *value.args, *value.keywords.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from source_files(item)
    elif callable(value):
        has_code = inspect.isroutine(value) or inspect.isclass(value)
        with contextlib.suppress(TypeError, OSError):  # not all code has a file
            yield Path(inspect.getfile(value if has_code else type(value)))


def source_digest(value: object) -> str:
    checksum = hashlib.sha256()
    for file in source_files(value):
        with contextlib.suppress(OSError):
            checksum.update(file.read_bytes())
    return checksum.hexdigest()
