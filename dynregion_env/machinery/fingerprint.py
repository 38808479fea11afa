"""A checksum of a user's callable: its code, the code that it calls, and the values that those
read.

Unlike code that gets compiled, it may read anything: mappings, objects, classes and tables. The
checksum is the same in every process. Installed libraries count only by their names.
"""

import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dynregion_env.machinery.digest import names_in

_PLAIN = (type(None), int, float, complex, str, bytes, slice, range, np.generic, np.dtype)
_OUR_PACKAGES = ("dynregion_env", "dynregion_baselines", "dynregion_agents")


def fingerprint(function: object) -> str:
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    walk = _Walk(own_package=_package_of(inner))
    return hashlib.sha256("\0".join(walk.facts(function)).encode()).hexdigest()


class _Walk:
    def __init__(self, own_package: str) -> None:
        self._own_package = own_package  # it is followed even if it is installed
        self._within: dict[int, object] = {}  # so that cycles end

    def facts(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif id(value) not in self._within:
            self._within[id(value)] = value
            yield f"{type(value).__name__}("
            for part in self._parts(value):
                yield from self.facts(part)
            yield ")"
            del self._within[id(value)]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted("".join(self.facts(item)) for item in value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else _checksum(value.tobytes())
            return [value.dtype, value.shape, content]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod | functools.cached_property | property):
            return [getattr(value, name, None) for name in ("__func__", "func", "fget")]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type) and self._is_users(value):
            members = {
                name: member for name, member in vars(value).items() if _is_written(name, member)
            }
            return [members, value.__bases__]
        if hasattr(value, "__wrapped__"):  # as by functools.cache, or by numba
            return [value.__wrapped__]
        if isinstance(value, type | ModuleType) or inspect.isroutine(value):
            return [getattr(value, "__name__", None)]
        return self._of_object(value)

    def _of_function(self, function: FunctionType) -> list[Any]:
        if not self._is_users(function):  # a library's decorator may hold a user's function
            return [function.__qualname__, getattr(function, "__wrapped__", None)]

        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        names = list(names_in(function.__code__))
        read = [function.__globals__[name] for name in names if name in function.__globals__]
        modules = [value for value in (*read, *closure) if isinstance(value, ModuleType)]
        for module in modules:  # it grows, for package.module.name
            if self._is_users(module):
                members = [vars(module)[name] for name in names if name in vars(module)]
                read += members
                modules += [
                    own for own in members if isinstance(own, ModuleType) and own not in modules
                ]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, read]

    def _of_object(self, value: Any) -> list[Any]:
        """What a pickle would hold of it, which leaves out its caches."""
        try:
            reduced = value.__reduce_ex__(4)
        except (TypeError, ValueError, RuntimeError, pickle.PicklingError):  # a file, or a lock
            return []
        if isinstance(reduced, str):
            return [reduced]
        _, *contents = reduced
        return [
            type(value),
            *(list(part) if isinstance(part, Iterator) else part for part in contents),
        ]

    def _is_users(self, value: Any) -> bool:
        package = _package_of(value)
        if package in ("__main__", self._own_package):
            return True
        if package in sys.stdlib_module_names or package in _OUR_PACKAGES:
            return False
        return "-packages" not in str(getattr(sys.modules.get(package), "__file__", ""))


def _is_written(name: str, member: object) -> bool:
    """By a class's author, and not by Python."""
    return not name.startswith(("__", "_abc")) or isinstance(member, FunctionType)


def _package_of(value: Any) -> str:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    package, _, _ = str(module).partition(".")
    return package


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
