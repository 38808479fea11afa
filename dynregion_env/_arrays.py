"""Names for the array types, and records that are declared once for NumPy and for mypy."""

import typing
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = NDArray[np.float32]
Action: TypeAlias = NDArray[np.int8]
TableObservation: TypeAlias = dict[str, np.ndarray]  # of "entities", and of Padded
AnyObservation: TypeAlias = Observation | TableObservation

# Field types for a record, beside float, int and bool. The first annotation is NumPy's type.
Int32: TypeAlias = Annotated[int, "i4"]
Float32: TypeAlias = Annotated[float, "f4"]
_PLAIN_TYPES = {float: "f8", int: "i8", bool: "?", np.uint64: "u8"}
_dtypes: dict[type, np.dtype] = {}

Item = TypeVar("Item")
AnyRecord = TypeVar("AnyRecord", bound="Record")
Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


class Record:
    """A row of a structured array. A subclass lists the fields as annotations.

    It is never instantiated. `dtype_of` gives NumPy's type for it, whose rows have the same
    attributes, in Python and in compiled code.
    """


if TYPE_CHECKING:

    class Array(np.ndarray[Any, Any], Generic[Item]):
        """A NumPy array of which mypy knows the items, and so their fields."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int | np.integer) -> Item: ...
        @overload
        def __getitem__(self, key: str) -> np.ndarray: ...
        @overload
        def __getitem__(self, key: slice | np.ndarray) -> "Array[Item]": ...
        def __getitem__(self, key: Any) -> Any: ...
        def __iter__(self) -> Iterator[Item]: ...  # type: ignore[override]

else:

    class Array(Generic[Item]):
        """At run time it is only a name."""


def fields_of(record: type[Record]) -> dict[str, Any]:
    """Each field's annotation, in their order."""
    hints = typing.get_type_hints(record, include_extras=True)
    return {name: hint for name, hint in hints.items() if not name.startswith("_")}


def dtype_of(record: type[Record]) -> np.dtype:
    if record not in _dtypes:
        _dtypes[record] = _new_dtype(record)
    return _dtypes[record]


def _new_dtype(record: type[Record]) -> np.dtype:
    fields = []
    for name, annotation in fields_of(record).items():
        if typing.get_origin(annotation) is Annotated:
            fields.append((name, annotation.__metadata__[0]))
        else:
            fields.append((name, _PLAIN_TYPES[annotation]))
    return np.dtype((np.record, np.dtype(fields, align=True)))


def zeroed(record: type[AnyRecord], length: int) -> Array[AnyRecord]:
    return cast(Array[AnyRecord], np.zeros(length, dtype_of(record)))


def from_columns(record: type[AnyRecord], **columns: ArrayLike) -> Array[AnyRecord]:
    """The first column sets the length, and missing ones are zero."""
    first, *_ = columns.values()
    table = zeroed(record, np.size(first))
    for name, values in columns.items():
        table[name] = values
    return table


def indices(values: ArrayLike, dtype: type[np.integer] = np.int64) -> Array[int]:
    """Rows of another array. mypy then knows what that array gives for one of them."""
    return cast(Array[int], np.asarray(values, dtype))


def writable(arrays: Arrays) -> Arrays:
    """A named tuple of arrays, with the read-only ones copied.

    Ray and joblib unpickle arrays as read-only, and to compiled code those are of another type.
    """
    return type(arrays)(*(np.require(array, requirements=["C", "A", "W", "E"]) for array in arrays))
