"""A hint for the compiler, so that an option costs nothing while it is off."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from dynregion_env.machinery.digest import implemented_by
from dynregion_env.machinery.llvm import declare_function


def rarely(condition: bool) -> bool:
    """The condition itself. The code that it guards leaves the registers to the rest."""
    return condition


def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bit = ir.IntType(1)
    expect = declare_function(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
    return builder.call(expect, [values[0], bit(0)])


type_callable(rarely)(lambda context: lambda condition: types.boolean)
lower_builtin(rarely, types.Boolean)(_lower)
implemented_by(rarely, _lower)
