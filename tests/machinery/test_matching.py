"""The compiled matching against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.lanes import WIDTH, padded, read, write
from dynregion_env.machinery.matching import allocate_matching, solver


@inlined
def _dense_arcs(problem, row, matching, group):
    costs, prices = problem
    for start in range(0, costs.shape[1], WIDTH):
        matching.arc_starts[group] = start
        write(matching.arc_costs, group * WIDTH, read(costs[row], start))
        group += 1
    return group, prices[row]


_solve = solver(_dense_arcs)


def _run(costs, prices, matching):
    _solve((costs, prices), len(costs), costs.shape[1], matching)


KERNEL = Kernel(_run, "a test")


def assert_optimal(n_rows, n_columns, seed, whole):
    random = np.random.RandomState(seed)
    costs = np.full((n_rows, padded(n_columns)), np.inf)
    values = random.uniform(-5, 10, (n_rows, n_columns))
    costs[:, :n_columns] = np.where(
        random.rand(n_rows, n_columns) < 0.3, np.inf, values.round() if whole else values
    )
    prices = random.choice([0.0, 4.0, 2.0**20], n_rows)
    matching = allocate_matching(n_rows, n_columns)
    KERNEL.bind(costs, prices, matching)()
    full = np.hstack([costs, np.where(np.eye(n_rows), prices, np.inf)])
    columns = np.where(
        matching.rows["column"] < 0, costs.shape[1] + np.arange(n_rows), matching.rows["column"]
    )
    assert len(set(columns)) == n_rows
    assert full[range(n_rows), columns].sum() == pytest.approx(
        full[linear_sum_assignment(full)].sum(), abs=1e-5
    )


@pytest.mark.slow
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 10**6), st.booleans())
def test_value_is_optimal(n_rows, n_columns, seed, whole):
    assert_optimal(n_rows, n_columns, seed, whole)


@pytest.mark.parametrize(("n_rows", "n_columns"), [(500, 400), (400, 500)])
def test_value_is_optimal_past_the_store_of_arcs(n_rows, n_columns):
    assert_optimal(n_rows, n_columns, 0, whole=False)
