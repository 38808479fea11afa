"""Atomic reads and writes of an int64 array's entries, and yielding the core.

Numba has neither on the CPU.
"""

import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dynregion_env._arrays import Ints
from dynregion_env.machinery.jit import implement
from dynregion_env.machinery.llvm import array_in, declare_function


def load(cells: Ints, index: int) -> int:
    return int(cells[index])


def store(cells: Ints, index: int, value: int) -> None:
    cells[index] = value


def fetch_add(cells: Ints, index: int, value: int) -> int:
    """Add to an entry, and return what it was."""
    cells[index] += value
    return int(cells[index]) - value


def yield_core() -> None:
    """Let a thread that waits for a core have this one."""
    time.sleep(0)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    cells = array_in(context, builder, signature.args[0], arguments[0])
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

    return instruction


def _yield_instruction(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        return builder.call(
            declare_function(builder.module, ir.FunctionType(ir.IntType(32), []), name),
            [],
        )

    return types.int32(), generate


_INSTRUCTIONS = (
    _load_instruction,
    _update_instruction("xchg"),
    _update_instruction("add"),
    _yield_instruction,
)
_load, _exchange, _add, _yield = map(intrinsic, _INSTRUCTIONS)


implement(load, lambda cells, index: lambda cells, index: _load(cells, index), _INSTRUCTIONS)
implement(
    store,
    lambda cells, index, value: lambda cells, index, value: _exchange(cells, index, value),
    _INSTRUCTIONS,
)
implement(
    fetch_add,
    lambda cells, index, value: lambda cells, index, value: _add(cells, index, value),
    _INSTRUCTIONS,
)
implement(yield_core, lambda: lambda: _yield(), _INSTRUCTIONS)
