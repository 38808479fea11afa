"""A user's code: its name for a record, and its files, so that an edit can be noticed."""

import contextlib
import functools
import hashlib
import inspect
import os
from collections.abc import Iterator
from pathlib import Path


def code_name(value: object) -> str:
    """As "module:name", and for a partial with its arguments. A plain value gives itself."""
    if isinstance(value, functools.partial):
        arguments = [code_name(argument) for argument in value.args]
        arguments += [f"{name}={code_name(argument)}" for name, argument in value.keywords.items()]
        return f"{code_name(value.func)}({', '.join(arguments)})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(code_name, value))}]"
    if isinstance(value, str | int | float | os.PathLike | None):
        return repr(value)
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{getattr(named, '__module__', None)}:{named.__qualname__}"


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
