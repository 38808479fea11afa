"""How code gets compiled by numba, and cached.

Compiled functions create no arrays, so that they can run without numba's reference counting. The
counts are atomic, and would cost more than the simulation on arrays that threads share.
"""

import functools
import hashlib
import inspect
import os
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from dynregion_env._storage import writable_cache

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PACKAGE = Path(__file__).parent
_building = threading.Lock()
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_dispatchers: list[Any] = []  # they own the machine code


def compiled(function: Function) -> Function:
    """Let compiled code call `function`."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function in an inner loop or one that takes many arrays."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def expanded(function: Function) -> Function:
    """Like `inlined`, for a function whose result holds a row of an array: a true call would copy it."""
    return cast(Function, register_jitable(inline="always", **_OPTIONS)(function))


class Kernel(Generic[Arguments, Result]):
    """A compiled function that Python calls. It is built when first bound, and releases the GIL."""

    def __init__(self, function: Callable[Arguments, Result], purpose: str) -> None:
        self._function = function
        self._purpose = purpose
        self._entries: dict[tuple[Any, ...], Callable[..., Result]] = {}

    def bind(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Callable[[], Result]:
        """The call with its arguments fixed. Their types are checked here, once, and not on each call."""
        if numba.config.DISABLE_JIT:
            return functools.partial(self._function, *arguments, **keywords)
        signature = tuple(numba.typeof(argument) for argument in arguments)
        with _building:
            if signature not in self._entries:
                self._entries[signature] = self._build(signature)
        return functools.partial(self._entries[signature], *arguments, **keywords)

    def _build(self, signature: tuple[Any, ...]) -> Any:
        source = Path(inspect.getfile(self._function))
        folder = writable_cache(f"compiled/{_source_digest(source.parent)}")
        if folder is not None:
            try:
                return self._compile(signature, folder)
            except (OSError, EOFError, pickle.UnpicklingError):
                # A damaged entry or a full disk: drop the entry, so that the next run stores a new one.
                for stale in folder.glob(f"*/{source.stem}.{self._function.__name__}-*"):
                    stale.unlink(missing_ok=True)
        return self._compile(signature, None)

    def _compile(self, signature: tuple[Any, ...], folder: Path | None) -> Any:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            dispatcher = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = users_folder
        later = "later runs reuse it" if folder else "to keep it, set DYNREGIONS_CACHE to a writable folder"
        notice = _Notice(f"dynregions: compiling {self._purpose} (under a minute; {later}).")
        with numba.core.event.install_listener("numba:compile", notice):
            entry = dispatcher.compile(signature)
        _dispatchers.append(dispatcher)
        return entry


class _Notice(numba.core.event.Listener):  # type: ignore[misc]
    """Tells the user why the first call is slow. A cache hit starts no compilation, and stays silent."""

    def __init__(self, message: str) -> None:
        self._unsaid = [message]

    def on_start(self, event: object) -> None:
        if self._unsaid:
            print(self._unsaid.pop(), file=sys.stderr, flush=True)

    def on_end(self, event: object) -> None:
        pass


@functools.cache
def _source_digest(folder: Path) -> str:
    """Names the cache. Numba checks only a kernel's own file, and would miss a change in what it calls."""
    shared = [*_PACKAGE.glob("simulator/*.py"), _PACKAGE / "instance/travel.py", Path(__file__)]
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted({*shared, *folder.glob("*.py")}):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


if hasattr(os, "register_at_fork"):
    # A child forked during another thread's build would inherit a lock that nobody releases.
    os.register_at_fork(before=_building.acquire, after_in_parent=_building.release, after_in_child=_building.release)
