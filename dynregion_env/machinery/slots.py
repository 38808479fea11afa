"""Slots, through which one compiled call reaches tuples of arrays that differ in their sizes.

A slot holds the arrays' addresses and shapes, and not their contents. numba's typed list would do
that too, but only with reference counts.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from dynregion_env.machinery.jit import implement
from dynregion_env.machinery.llvm import array_in

Held = TypeVar("Held", bound=tuple[object, ...])


class Slots(Generic[Held]):
    """Hand `cells` and `example` to compiled code, which reads them with `held_in`.

    At first each slot holds the example. Its members are arrays, floats and tuples of those.
    """

    def __init__(self, n_slots: int, example: Held) -> None:
        self.example = example
        self.cells = np.tile(_cells_for(example), (n_slots, 1))
        self._alive = [example] * n_slots

    def __getitem__(self, index: int) -> Held:
        return self._alive[index]

    def fill(self, indices: Sequence[int], value: Held) -> None:
        """The value must have exactly the example's type in numba."""
        self.cells[indices] = _cells_for(value)
        for index in indices:
            self._alive[index] = value


def held_in(slot: np.ndarray, example: Held) -> Held:
    """The example only tells the type."""
    value: Held = slot[0]
    return value


def bytes_in(value: object) -> int:
    """Of all arrays in a nested tuple."""
    if isinstance(value, tuple):
        return sum(map(bytes_in, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


def _cells_for(value: object) -> np.ndarray:
    if numba.config.DISABLE_JIT:
        return np.fromiter([value], object)
    return np.array(_words_of(value), np.int64)


def _words_of(value: Any) -> list[int]:
    """`_read` takes them in the same order."""
    if isinstance(value, tuple):
        return [word for member in value for word in _words_of(member)]
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, value.size, *value.shape, *value.strides]
    return [int(np.float64(value).view(np.int64))]


def _read(context: Any, builder: Any, value_type: Any, words: Iterator[Any]) -> Any:
    if isinstance(value_type, types.BaseTuple):
        members = [_read(context, builder, member_type, words) for member_type in value_type]
        return context.make_tuple(builder, value_type, members)
    if not isinstance(value_type, types.Array):
        return builder.bitcast(next(words), context.get_value_type(value_type))

    array = array_in(context, builder, value_type, None)  # it has no reference count
    array.data = builder.inttoptr(next(words), array.data.type)
    array.nitems = next(words)
    item_type = context.get_data_type(value_type.dtype)
    array.itemsize = array.itemsize.type(context.get_abi_sizeof(item_type))
    lengths_type = types.UniTuple(types.intp, value_type.ndim)
    array.shape = context.make_tuple(builder, lengths_type, [next(words) for _ in lengths_type])
    array.strides = context.make_tuple(builder, lengths_type, [next(words) for _ in lengths_type])
    return array._getvalue()


def _load_instruction(typing: Any, slot: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = array_in(context, builder, slot, arguments[0]).data
        places = (context.get_constant(types.intp, index) for index in itertools.count())
        words = (builder.load(builder.gep(first, [place])) for place in places)
        return _read(context, builder, example, words)

    return example(slot, example), generate


_load = intrinsic(_load_instruction)

implement(
    held_in, lambda slot, example: lambda slot, example: _load(slot, example), _load_instruction
)
