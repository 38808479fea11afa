"""Machine code on disk, in place of numba's own cache.

That one checks only a kernel's own file, runs a damaged entry, and has an index on which two CPUs
can race. Here an entry is one file, named by all that decides its code, and led by its checksum.
"""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from dynregion_env._storage import cache_root, write_bytes
from dynregion_env._version import __version__
from dynregion_env.machinery.compiler import COMPILER, SAVINGS
from dynregion_env.machinery.digest import code_digest
from dynregion_env.machinery.llvm import target_cpu

_CHECKSUM_BYTES = 32
# Those of numba that change the machine code.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)


def entry_path(function: Callable[..., object], signature: tuple[Any, ...]) -> Path:
    libraries = [numba.__version__, llvmlite.__version__, np.__version__]
    facts = [
        code_digest(function),
        [_described(argument) for argument in signature],
        target_cpu(),
        [COMPILER.__name__, SAVINGS],
        [__version__, *libraries, sys.implementation.cache_tag],
        [str(getattr(numba.config, name, None)) for name in _SETTINGS],
    ]
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    return cache_root() / "compiled" / f"{function.__name__.strip('_')}-{key}.code"


def _described(numba_type: Any) -> object:
    """numba's text for a named tuple lacks the fields' names, and so their order."""
    if not isinstance(numba_type, numba.types.BaseTuple):
        return str(numba_type)
    fields = getattr(numba_type, "fields", None)
    return str(numba_type), fields, [_described(member) for member in numba_type]


def load_entry(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(path, code) else None


def save_entry(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):  # a full disk, or a folder that is only for reading
        write_bytes(path, _checksum(path, code) + code)


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()
