"""Chooses, for the installed numba, the way to compile and the options that save time."""

import contextlib
import importlib
from types import ModuleType

import numba

from dynregion_env.machinery import numba_documented

# The releases on which the whole test suite has passed with numba_internals.py.
CHECKED_RELEASES = [(0, 68)]


def _chosen() -> ModuleType:
    if numba.version_info.short in CHECKED_RELEASES:
        with contextlib.suppress(ImportError, AttributeError):  # a private name is gone
            return importlib.import_module("dynregion_env.machinery.numba_internals")
    return numba_documented


def _savings() -> dict[str, bool]:
    """No reference counts and no wrapper for C, where numba has these undocumented options.

    The results are the same without them.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


COMPILER = _chosen()
SAVINGS = _savings()
