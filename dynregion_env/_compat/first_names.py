"""The inner names in the pickles and specs of earlier releases."""

import sys
from types import SimpleNamespace
from typing import Any, Self

_PACKAGE = sys.modules["dynregion_env"]
_RENAMED_FIELDS = {
    "template": "source",
    "block": "courier",
    "next_stop": "next_restaurant",
    "home_stop": "home_restaurant",
}
_ARRAYS = (
    "clock",
    "orders",
    "waiting",
    "underway",
    "couriers",
    "roster",
    "slot_blocks",
    "crews",
    "supports",
)

# Of release 0.5.0. All others are of 0.1.0.
Interviews = _PACKAGE.PairwiseSimulation

PaperMoves = _PACKAGE.PaperMoves
Problem = _PACKAGE.Case
Views = _PACKAGE.Views
Rules = SimpleNamespace


class Days(tuple[Any, ...]):
    def __new__(cls, *arrays: object) -> Self:
        return super().__new__(cls, arrays)


def _restore(city: object, days: Days, n_threads: int) -> dict[str, object]:
    """It rebuilt what is now a batch."""
    for array in days:
        if array.dtype.names:
            array.dtype.names = [_RENAMED_FIELDS.get(name, name) for name in array.dtype.names]
    return {"days": dict(zip(_ARRAYS, days, strict=False)), "n_threads": n_threads}
