"""How code gets compiled by numba.

Compiled functions create no arrays, so that they can run without numba's reference counting. The
counts are atomic, and would cost more than the simulation on arrays that threads share.
"""

import contextlib
import functools
import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from dynregion_env._storage import taking_turns, writable_cache
from dynregion_env.machinery.code_cache import entry_path, load_entry, save_entry
from dynregion_env.machinery.compiler import COMPILER, SAVINGS
from dynregion_env.machinery.digest import implemented_by

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_building = threading.Lock()
_OPTIONS = {"error_model": "numpy", **SAVINGS}
_CALLED_OPTIONS = _OPTIONS | COMPILER.CALLED_OPTIONS
_INLINED_OPTIONS = _OPTIONS | COMPILER.INLINED_OPTIONS
_known_types: dict[tuple[object, ...], Any] = {}


def compiled(function: Function) -> Function:
    """Let compiled code call `function`."""
    return cast(Function, register_jitable(**_CALLED_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a function in an inner loop or one that takes many arrays."""
    return cast(Function, register_jitable(**_INLINED_OPTIONS)(function))


def expanded(function: Function) -> Function:
    """Like `inlined`, for a function whose result holds a row of an array: a true call would copy
    it.

    Only compiled code may call what this returns.
    """
    return cast(Function, numba.njit(inline="always")(function))


def implement(
    function: Callable[..., object], chooser: Callable[..., object], instructions: object
) -> None:
    """Have compiled code run what `chooser` returns in place of the function's body.

    `instructions` are the code generators behind that, for the cache's checksum.
    """
    overload(function, jit_options=_INLINED_OPTIONS, strict=False)(chooser)
    implemented_by(function, (chooser, instructions))


def by_class(choices: Mapping[type, Any]) -> Callable[..., Any]:
    """One function for several. The class of its first argument, a named tuple, says which.

    Compiled code chooses while it is compiled, and so builds only that one.
    """

    def chosen(first: object, *others: object) -> Any:
        return choices[type(first)](first, *others)

    implement(chosen, lambda first, *others: choices[first.instance_class], list(choices.values()))
    return chosen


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
        return functools.partial(self._typed_as(*arguments, **keywords), *arguments, **keywords)

    def caller(self) -> Callable[Arguments, Result]:
        """For many calls. The first fixes the arguments' types, and no later one checks them."""
        entry: Callable[..., Result] | None = None

        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            nonlocal entry
            entry = entry or self._typed_as(*arguments, **keywords)
            return entry(*arguments, **keywords)

        return call

    def _typed_as(
        self, *examples: Arguments.args, **keywords: Arguments.kwargs
    ) -> Callable[Arguments, Result]:
        """The function for arguments of exactly the examples' types. It checks nothing."""
        if numba.config.DISABLE_JIT:
            # Random keys overflow on purpose, and compiled code reports no floating-point event.
            return np.errstate(all="ignore")(self._function)
        signature = tuple(_numba_type(example) for example in examples)
        with _building:
            if signature not in self._entries:
                self._entries[signature] = self._build(signature)
        return self._entries[signature]

    def _build(self, signature: tuple[Any, ...]) -> Any:
        path = entry_path(self._function, signature)
        with contextlib.ExitStack() as held:
            # The compiler makes millions of objects that live on, and collecting takes a seventh of
            # its time.
            if gc.isenabled():
                gc.disable()
                held.callback(gc.enable)

            stored = load_entry(path)
            if stored is None:
                # Of many workers one compiles, and says so. The others wait for it in silence.
                is_worker = multiprocessing.parent_process() is not None
                if not is_worker:
                    self._announce()
                held.enter_context(taking_turns(path))
                stored = load_entry(path)
                if stored is None and is_worker:
                    self._announce()

            save = functools.partial(save_entry, path)
            options = _OPTIONS | {"nogil": True}
            return COMPILER.compile_with_cache(self._function, signature, options, stored, save)

    def _announce(self) -> None:
        later = "later runs reuse it"
        if writable_cache("compiled") is None:
            later = "to keep it, set DYNREGIONS_CACHE to a writable folder"
        message = f"dynregions: compiling {self._purpose} (up to a minute; {later})."
        print(message, file=sys.stderr, flush=True)


def _numba_type(value: object) -> Any:
    """numba takes milliseconds to type our records, which every copy of an env would pay."""
    form = _form_of(value)
    if form not in _known_types:
        _known_types[form] = numba.typeof(value)
    return _known_types[form]


def _form_of(value: object) -> tuple[object, ...]:
    """All that decides the value's type in numba."""
    if isinstance(value, tuple):
        return type(value), *map(_form_of, value)
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num
    return (numba.typeof(value),)


if hasattr(os, "register_at_fork"):
    # A child forked during another thread's build would inherit a lock that nobody releases.
    os.register_at_fork(
        before=_building.acquire,
        after_in_parent=_building.release,
        after_in_child=_building.release,
    )
