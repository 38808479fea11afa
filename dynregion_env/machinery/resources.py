"""The cores and the memory that this process may use."""

import contextlib
import ctypes
import math
import os
import sys
from pathlib import Path

from dynregion_env._checks import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 1e8  # bytes; not worth a look at the limits


def usable_cores() -> int:
    from joblib import cpu_count  # it respects affinity and container limits

    return int(cpu_count())


def usable_memory() -> float:
    """In bytes; infinite where the system does not tell."""
    if sys.platform == "win32":
        # A MEMORYSTATUSEX has eight words: first its own size, then the physical memory.
        status = (ctypes.c_uint64 * 8)()
        status[0] = ctypes.sizeof(status)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        physical_memory: int = status[1]
        return physical_memory or math.inf

    limits = [math.inf]
    with contextlib.suppress(AttributeError, ImportError, OSError, ValueError):
        import resource

        limits += [
            os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
            resource.getrlimit(resource.RLIMIT_AS)[0],
        ]
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(what: str, n_bytes: float, remedy: str) -> None:
    if n_bytes > _ALWAYS_FITS and n_bytes > (usable := usable_memory()):
        raise InputError(
            f"{what} would need {n_bytes / 1e9:,.1f} GB of memory, of {usable / 1e9:,.1f} GB; "
            f"{remedy}."
        )
