"""A checksum of a function and of all that it calls or reads, wherever that lives.

It is taken from the loaded code, which is what gets compiled. The files may have changed since the
import.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

# Their versions stand for them.
_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy"} - {"__main__"}


def implemented_by(function: Callable[..., object], implementation: object) -> None:
    """Say that compiled code runs `implementation` in place of the function's body."""
    vars(function)["implementation"] = implementation


def code_digest(function: Callable[..., object]) -> str:
    return hashlib.sha256("\0".join(_facts(function, set())).encode()).hexdigest()


def _facts(value: Any, seen: set[Any]) -> Iterator[str]:
    parts: list[Any] = []
    if value is None or isinstance(
        value, int | float | str | bytes | slice | np.generic | np.dtype
    ):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        parts = [value.dtype, value.shape, value.tobytes()]
    elif isinstance(value, frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, tuple | list):
        parts = [*getattr(value, "_fields", ()), *value]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif is_jitted(value):
        parts = [value.py_func]
    elif isinstance(value, FunctionType) and _is_own(value.__module__) and value not in seen:
        seen.add(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [
            value.__code__,
            value.__defaults__,
            vars(value).get("implementation"),
            *cells,
            *_globals(value),
        ]
    else:
        named = value if hasattr(value, "__name__") else type(value)
        parts = [
            getattr(named, "__module__", None),
            named.__name__,
            getattr(value, "_fields", None),
            *getattr(value, "_field_defaults", {}).values(),
        ]
    for part in parts:
        yield "("
        yield from _facts(part, seen)
        yield ")"


def _globals(function: FunctionType) -> Iterator[object]:
    names = list(_names_in(function.__code__))
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if isinstance(value, ModuleType) and _is_own(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_own(module: str | None) -> bool:
    return str(module).partition(".")[0] not in _LIBRARIES
