"""Eight floats at a time in compiled code.

A short array is too little for the compiler's own vectoriser, and one entry at a time is several
times slower. Each function's Python body says what it does. The results are those of scalar
arithmetic, on any CPU.
"""

import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from dynregion_env._arrays import Flags, Floats
from dynregion_env.machinery.compiler import COMPILER
from dynregion_env.machinery.digest import implemented_by
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.llvm import array_in, declare_function

WIDTH = 8
Lanes: TypeAlias = Floats  # they support +, -, *, < and <=, with each other and with numbers
Function = TypeVar("Function", bound=Callable[..., Any])


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"dynregions_lanes{bits}")


_LANES = _Vector(64)
_MASK = _Vector(1)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_LOWERINGS: list[Callable[..., Any]] = []


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, value_type: _Vector) -> None:
        super().__init__(
            manager,
            value_type,
            _DOUBLES if value_type == _LANES else ir.VectorType(ir.IntType(1), WIDTH),
        )


def _operand(context: Any, builder: Any, value_type: Any, value: Any) -> Any:
    """A number fills all lanes."""
    if not isinstance(value_type, types.Number):
        return value
    number = context.cast(builder, value, value_type, types.float64)
    first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _instruction(
    result: Any, emit: Callable[..., Any], *patterns: Any
) -> Callable[[Function], Function]:
    """Compile calls of the decorated function to `emit(builder, *operands)`."""

    def fits(value_types: tuple[Any, ...]) -> bool:
        return len(value_types) == len(patterns) and all(map(isinstance, value_types, patterns))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # An array and a start stand for the address of eight entries.
        if patterns[0] is types.Array:
            array = array_in(context, builder, signature.args[0], values[0])
            start = values[1]
            for index in (start, builder.add(start, start.type(WIDTH - 1))):
                COMPILER.check_bounds(context, builder, index, array.nitems)
            entry = builder.gep(array.data, [start])
            emitted = emit(builder, builder.bitcast(entry, _DOUBLES.as_pointer()), *values[2:])
            return context.get_dummy_value() if result is types.none else emitted
        if patterns[0] is types.Boolean:  # the form for one choice
            return emit(builder, *values)
        if patterns == (types.Float,):  # the form for one number
            return emit(builder, context.cast(builder, values[0], signature.args[0], types.float64))
        return emit(
            builder,
            *(
                _operand(context, builder, *pair)
                for pair in zip(signature.args, values, strict=True)
            ),
        )

    def register(function: Function) -> Function:
        def typer(first: Any, second: Any = None, third: Any = None) -> Any:
            given = tuple(
                value_type for value_type in (first, second, third) if value_type is not None
            )
            return result if fits(given) else None

        type_callable(function)(lambda context: typer)
        lower_builtin(function, *patterns)(lower)
        _LOWERINGS.append(lower)
        if isinstance(function, FunctionType):
            implemented_by(function, _LOWERINGS)  # all of them, since nothing names the operators
        return function

    return register


def _builtin(builder: Any, name: str, value: Any, reduced_to: Any = None) -> Any:
    value_type = ir.FunctionType(reduced_to or value.type, [value.type])
    suffix = f"v{WIDTH}" if value.type == _DOUBLES else ""
    function = declare_function(builder.module, value_type, f"llvm.{name}.{suffix}f64")
    return builder.call(function, [value], fastmath=("nnan", "nsz") if reduced_to else ())


def _operator(function: Callable[..., Any], result: _Vector, emit: Callable[..., Any]) -> None:
    for patterns in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        _instruction(result, emit, *patterns)(function)


_EITHER = types.Type  # lanes or a number
_operator(operator.add, _LANES, lambda builder, left, right: builder.fadd(left, right))
_operator(operator.sub, _LANES, lambda builder, left, right: builder.fsub(left, right))
_operator(operator.mul, _LANES, lambda builder, left, right: builder.fmul(left, right))
_operator(operator.lt, _MASK, lambda builder, left, right: builder.fcmp_ordered("<", left, right))
_operator(operator.le, _MASK, lambda builder, left, right: builder.fcmp_ordered("<=", left, right))


@_instruction(
    _LANES, lambda builder, address: builder.load(address, align=8), types.Array, types.Integer
)
def read(array: Floats, start: int) -> Lanes:
    return array[start : start + WIDTH].copy()


@_instruction(
    types.none, lambda builder, address, lanes: builder.store(lanes, address, align=8),
    types.Array, types.Integer, _Vector,
)  # fmt: skip
def write(array: Floats, start: int, lanes: Lanes) -> None:
    array[start : start + WIDTH] = lanes


@_instruction(_LANES, lambda builder, lanes: lanes, types.Number)
def repeat(number: float) -> Lanes:
    return np.full(WIDTH, float(number))


@_instruction(
    _LANES, lambda builder, start: builder.fadd(start, _DOUBLES(list(range(WIDTH)))), types.Number
)
def count_from(start: int) -> Lanes:
    return np.arange(start, start + WIDTH, dtype=np.float64)


@_instruction(
    _LANES, lambda builder, *operands: builder.select(*operands), _Vector, _EITHER, _EITHER
)
@_instruction(
    types.float64,
    lambda builder, *operands: builder.select(*operands),
    types.Boolean,
    types.Float,
    types.Float,
)
def where(mask: Flags, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(mask, chosen, otherwise)[()]


@_instruction(_LANES, lambda builder, lanes: _builtin(builder, "sqrt", lanes), _Vector)
@_instruction(types.float64, lambda builder, number: _builtin(builder, "sqrt", number), types.Float)
def sqrt(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


@_instruction(_LANES, lambda builder, lanes: _builtin(builder, "ceil", lanes), _Vector)
@_instruction(types.float64, lambda builder, number: _builtin(builder, "ceil", number), types.Float)
def ceil(lanes: Lanes) -> Lanes:
    return np.ceil(lanes)


@_instruction(
    types.float64,
    lambda builder, lanes: _builtin(builder, "vector.reduce.fmin", lanes, ir.DoubleType()),
    _Vector,
)
@_instruction(types.float64, lambda builder, number: number, types.Float)
def smallest(lanes: Lanes | float) -> float:
    """No lane may be NaN."""
    return float(np.min(lanes))


@inlined
def keep_smaller(least: Lanes, places: Lanes, values: Lanes, start: int) -> tuple[Lanes, Lanes]:
    """Update each lane's least value and its place with the `values` read at `start`.

    NaN never wins.
    """
    smaller = values < least
    return where(smaller, values, least), where(smaller, count_from(start), places)


@inlined
def place_of(minimum: float, least: Lanes, places: Lanes) -> int:
    return int(smallest(where(least <= minimum, places, np.inf)))


@inlined
def padded(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH
