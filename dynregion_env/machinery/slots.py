"""Slots, through which one compiled call reaches tuples of arrays that differ in their sizes.

A slot holds the arrays' addresses and shapes, and not their contents. **Whoever fills one must keep
those arrays alive.** numba's typed list would do that, but only with reference counts.
"""

from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from dynregion_env.machinery.jit import Kernel, implement
from dynregion_env.machinery.llvm import array_in

Held = TypeVar("Held", bound=tuple[object, ...])

_WORDS_OF_AN_ARRAY = 16  # its address, shape and strides, in up to five dimensions


class Slots(Generic[Held]):
    """Hand `cells` to compiled code, which reads them with `held_in`."""

    def __init__(self, n_slots: int, example: Held) -> None:
        self.cells: np.ndarray = np.zeros((n_slots, _words_for(example)), np.int64)
        if numba.config.DISABLE_JIT:
            self.cells = np.empty((n_slots, 1), object)
        self._alive: list[Held | None] = [None] * n_slots

    def fill(self, index: int, value: Held) -> None:
        """The value must have exactly the example's type in numba."""
        _FILL.bind(self.cells[index], value)()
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


def _put(slot: np.ndarray, value: object) -> None:
    slot[0] = value


def _fill(slot: np.ndarray, value: object) -> None:
    _put(slot, value)


def _words_for(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_words_for, value))
    return _WORDS_OF_AN_ARRAY


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slot_type, held_type = signature.args
    words = array_in(context, builder, slot_type, arguments[0])
    return builder.bitcast(words.data, context.get_value_type(held_type).as_pointer())


def _uncounted(context: Any, builder: Any, value_type: Any, value: Any) -> Any:
    """Without the arrays' reference counts, which end with the call that fills the slot."""
    if isinstance(value_type, types.Array):
        array = array_in(context, builder, value_type, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(value_type, types.BaseTuple):
        for index, member_type in enumerate(value_type):
            member = builder.extract_value(value, index)
            member = _uncounted(context, builder, member_type, member)
            value = builder.insert_value(value, member, index)
    return value


def _load_instruction(typing: Any, slot: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return example(slot, example), generate


def _store_instruction(typing: Any, slot: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = _uncounted(context, builder, signature.args[1], arguments[1])
        builder.store(held, _address(context, builder, signature, arguments))
        return context.get_dummy_value()

    return types.none(slot, value), generate


_INSTRUCTIONS = _load_instruction, _store_instruction
_load, _store = map(intrinsic, _INSTRUCTIONS)

implement(held_in, lambda slot, example: lambda slot, example: _load(slot, example), _INSTRUCTIONS)
implement(_put, lambda slot, value: lambda slot, value: _store(slot, value), _INSTRUCTIONS)

_FILL = Kernel(_fill, "tables of cities")
