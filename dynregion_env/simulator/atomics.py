"""Atomic reads and writes of an int64 array's entries, which numba lacks on the CPU."""

from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from dynregion_env._arrays import Ints


def load(cells: Ints, index: int) -> int:
    return int(cells[index])


def store(cells: Ints, index: int, value: int) -> None:
    cells[index] = value


def fetch_add(cells: Ints, index: int, value: int) -> int:
    """Add to an entry, and return what it was."""
    cells[index] += value
    return int(cells[index]) - value


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    cells = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(cells.data, [arguments[1]])


def _load_instruction(typing: Any, cells: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(cells, types.int64), generate


def _update_instruction(operation: str) -> Any:
    def instruction(typing: Any, cells: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, address, arguments[2], "acq_rel")

        return types.int64(cells, types.int64, types.int64), generate

    return intrinsic(instruction)


_load, _exchange, _add = intrinsic(_load_instruction), _update_instruction("xchg"), _update_instruction("add")
_OPTIONS = {"jit_options": {"_nrt": False, "forceinline": True}, "strict": False}
overload(load, **_OPTIONS)(lambda cells, index: lambda cells, index: _load(cells, index))
overload(store, **_OPTIONS)(lambda cells, index, value: lambda cells, index, value: _exchange(cells, index, value))
overload(fetch_add, **_OPTIONS)(lambda cells, index, value: lambda cells, index, value: _add(cells, index, value))
