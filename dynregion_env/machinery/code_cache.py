"""Machine code on disk, in place of numba's own cache.

That one checks only a kernel's own file, runs a damaged entry, and has an index on which two CPUs
can race. Here an entry is one file, named by all that decides its code, and led by its checksum.
"""

import contextlib
import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from dynregion_env._storage import writable_cache, write_bytes
from dynregion_env._version import __version__
from dynregion_env.machinery.digest import code_digest

_CHECKSUM_BYTES = 32
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT")


def entry_path(dispatcher: Any, signature: tuple[Any, ...]) -> Path | None:
    """None where the cache cannot be written."""
    facts = [
        code_digest(dispatcher.py_func),
        [str(argument) for argument in signature],
        dispatcher.targetctx.codegen().magic_tuple(),  # the CPU and its features
        [
            __version__,
            numba.__version__,
            llvmlite.__version__,
            np.__version__,
            sys.implementation.cache_tag,
        ],
        [str(getattr(numba.config, name)) for name in _SETTINGS],
    ]
    folder = writable_cache("compiled")
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    return folder and folder / f"{dispatcher.py_func.__name__.strip('_')}-{key}.code"


class CodeCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, path: Path) -> None:
        self._path = path

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        # The last two: an argument's class has moved.
        with contextlib.suppress(OSError, ImportError, AttributeError):
            content = self._path.read_bytes()
            if content[:_CHECKSUM_BYTES] == self._checksum(content[_CHECKSUM_BYTES:]):
                return compiler.CompileResult._rebuild(
                    context, *pickle.loads(content[_CHECKSUM_BYTES:])
                )
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            code = serialize.dumps(result._reduce())
            with contextlib.suppress(OSError):  # a full disk
                write_bytes(self._path, self._checksum(code) + code)

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._path.name.encode() + code).digest()
