"""Compiling through numba's documented interface, which serves on any of its releases.

It has the names of numba_internals.py, and gives the same results.
"""

import contextlib
import io
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

INLINED_OPTIONS: dict[str, object] = {"forceinline": True}
CALLED_OPTIONS: dict[str, object] = {"forceinline": False}  # unsaid, it would be the caller's

_dispatchers: list[Any] = []  # they own the machine code
_SOURCE_TIME = 10**9  # of the stand-in file. numba drops cached code when that time changes


def check_bounds(context: Any, builder: Any, index: Any, length: Any) -> None:
    """numba documents no way for our own instructions to join in NUMBA_BOUNDSCHECK."""


def compile_with_cache(
    function: Any,
    signature: tuple[Any, ...],
    options: dict[str, object],
    stored: bytes | None,
    save: Callable[[bytes], None],
) -> Any:
    """The compiled function. Unless it is in the `stored` code, `save` gets its code.

    numba caches a function beside its source file. So it is told of a file in a scratch folder,
    and our code is what it writes there.
    """
    with tempfile.TemporaryDirectory(prefix="dynregions-", ignore_cleanup_errors=True) as scratch:
        source = Path(scratch, "kernel.py")
        source.touch()
        os.utime(source, (_SOURCE_TIME, _SOURCE_TIME))
        cache = Path(scratch, "__pycache__")
        if stored is not None:
            zipfile.ZipFile(io.BytesIO(stored)).extractall(cache)

        with _caching_beside_the_source():
            jit = numba.njit([signature], cache=True, **options)
            compiled = jit(_as_if_defined_in(source, function))

        code = _packed(cache)
    if code != stored:
        save(code)
    return _without_type_checks(compiled, signature)


def _without_type_checks(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    """Where numba has this undocumented way. The checks would halve a single env's speed."""
    _dispatchers.append(dispatcher)
    try:
        return dispatcher.get_overload(signature)
    except AttributeError:
        return dispatcher


def _as_if_defined_in(source: Path, function: Any) -> FunctionType:
    code = function.__code__.replace(co_filename=str(source), co_firstlineno=1)
    return FunctionType(code, function.__globals__, closure=function.__closure__)


@contextlib.contextmanager
def _caching_beside_the_source() -> Iterator[None]:
    """Also for a user who has set NUMBA_CACHE_DIR."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = ""
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_folder


def _packed(folder: Path) -> bytes:
    """The same bytes for the same files, whenever they were written."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(folder.glob("*")):
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes())
    return content.getvalue()
