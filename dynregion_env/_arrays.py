"""Names for the array types."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = NDArray[np.float32]
Action: TypeAlias = NDArray[np.int8]

# A structured array and one of its rows. Compiled code reads their fields as attributes.
Records: TypeAlias = Any
Record: TypeAlias = Any

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def record_type(**fields: str) -> np.dtype[Any]:
    """A row type from its fields' names and NumPy type codes."""
    aligned = np.dtype(list(fields.items()), align=True)
    return np.dtype((np.record, aligned))


def records(dtype: np.dtype[Any], **columns: Any) -> Records:
    """A structured array from its columns. The first column sets the length; missing ones are zero."""
    table = np.zeros(len(next(iter(columns.values()))), dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def writable(arrays: Arrays) -> Arrays:
    """A named tuple of arrays, with the read-only ones copied.

    Ray and joblib unpickle arrays as read-only, and to compiled code those are of another type.
    """
    return type(arrays)(*(np.require(array, requirements=["C", "A", "W", "E"]) for array in arrays))
