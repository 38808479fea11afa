"""A kernel checks nothing when it is called, so it must be built for exactly the right types."""

from typing import NamedTuple

import numba
import numpy as np

from dynregion_env.machinery.jit import _numba_type


class Named(NamedTuple):
    values: np.ndarray


def test_a_remembered_type_is_that_of_numba():
    table = np.zeros((4, 4))
    frozen = table.copy()
    frozen.flags.writeable = False
    arrays = [table, table.T, table[:, ::2], table[0], frozen, table.astype(np.float32)]
    for fields in [("x", "f8"), ("y", "f8")], [("y", "f8"), ("x", "f8")]:
        arrays += [np.zeros(2, np.dtype(fields, align=align)) for align in (False, True)]

    for value in [*arrays, (table,), Named(table), Named(frozen), 1, 1.0, True]:
        assert _numba_type(value) == numba.typeof(value)
