"""How code gets compiled by numba.

Compiled functions create no arrays, so that they can run without numba's reference counting. The
counts are atomic, and would cost more than the simulation on arrays that threads share.
"""

import contextlib
import functools
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from dynregion_env._storage import taking_turns
from dynregion_env.machinery.code_cache import CodeCache, entry_path

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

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
    """Like `inlined`, for a function whose result holds a row of an array: a true call would copy
    it.

    Its caller should store nothing in an array that it reaches through a tuple: numba may drop that
    as dead code.
    """
    return cast(Function, register_jitable(inline="always", **_OPTIONS)(function))


class Kernel(Generic[Arguments, Result]):
    """A compiled function that Python calls. It is built when first bound, and releases the GIL."""

    def __init__(self, function: Callable[Arguments, Result], purpose: str) -> None:
        self._function = function
        self._purpose = purpose
        self._entries: dict[tuple[Any, ...], Callable[..., Result]] = {}

    def bind(
        self, *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Callable[[], Result]:
        """The call with its arguments fixed.

        Their types are checked here, once, and not on each call.
        """
        return functools.partial(self.typed_as(*arguments, **keywords), *arguments, **keywords)

    def typed_as(
        self, *examples: Arguments.args, **keywords: Arguments.kwargs
    ) -> Callable[Arguments, Result]:
        """The function for arguments of exactly the examples' types. It checks nothing."""
        if numba.config.DISABLE_JIT:
            # Random keys overflow on purpose, and compiled code reports no floating-point event.
            return np.errstate(all="ignore")(self._function)
        signature = tuple(numba.typeof(example) for example in examples)
        with _building:
            if signature not in self._entries:
                self._entries[signature] = self._build(signature)
        return self._entries[signature]

    def _build(self, signature: tuple[Any, ...]) -> Any:
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(self._function)
        path = entry_path(dispatcher, signature)
        later = (
            "later runs reuse it"
            if path
            else "to keep it, set DYNREGIONS_CACHE to a writable folder"
        )
        notice = _Notice(f"dynregions: compiling {self._purpose} (up to two minutes; {later}).")
        with contextlib.ExitStack() as held:
            held.enter_context(numba.core.event.install_listener("numba:compile", notice))
            if path is not None:
                dispatcher._cache = CodeCache(path)
                if not path.exists():
                    # A worker that only waits for another is silent.
                    if multiprocessing.parent_process() is None:
                        notice.say()
                    held.enter_context(taking_turns(path))
            entry = dispatcher.compile(signature)
        _dispatchers.append(dispatcher)
        return entry


class _Notice(numba.core.event.Listener):  # type: ignore[misc]
    """Tells the user why the first call is slow.

    A cache hit starts no compilation, and stays silent.
    """

    def __init__(self, message: str) -> None:
        self._unsaid = [message]

    def on_start(self, event: object) -> None:
        self.say()

    def say(self) -> None:
        if self._unsaid:
            print(self._unsaid.pop(), file=sys.stderr, flush=True)

    def on_end(self, event: object) -> None:
        pass


if hasattr(os, "register_at_fork"):
    # A child forked during another thread's build would inherit a lock that nobody releases.
    os.register_at_fork(
        before=_building.acquire,
        after_in_parent=_building.release,
        after_in_child=_building.release,
    )
