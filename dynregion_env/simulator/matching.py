"""Minimum-cost bipartite matching in which a row may stay unmatched at a price.

It is the shortest augmenting path method. Arcs are listed on demand and never stored, so the memory is
linear in the rows and columns. SciPy's solver cannot be called from compiled code.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints, Records, record_type
from dynregion_env._jit import inlined

UNMATCHED = -1

_ROW = record_type(column="i8", cost="f8")
_COLUMN = record_type(row="i8", price="f8", distance="f8", via_row="i8", via_cost="f8")


class Matching(NamedTuple):
    """The solver's memory. Afterwards `rows[i].column` is the match of row i, or UNMATCHED."""

    rows: Records
    columns: Records
    reached: Ints  # the matched columns that the present search has reached, settled ones first
    settled_at: Floats
    arc_columns: Ints
    arc_costs: Floats


def allocate_matching(n_rows: int, n_columns: int) -> Matching:
    return Matching(
        rows=np.zeros(n_rows, _ROW),
        columns=np.zeros(n_columns, _COLUMN),
        reached=np.zeros(n_columns, np.int64),
        settled_at=np.zeros(n_columns),
        arc_columns=np.zeros(n_columns, np.int64),
        arc_costs=np.zeros(n_columns),
    )


@inlined
def clear_column(matching: Matching, index: int) -> None:
    """Call this before solving, for every column that an arc may reach."""
    column = matching.columns[index]
    column.row, column.price, column.distance = UNMATCHED, 0.0, np.inf


@inlined
def _settle_nearest(matching: Matching, n_settled: int, n_reached: int, shortest: float) -> int:
    """Settle and return the nearest open column, or UNMATCHED if none is nearer than `shortest`."""
    nearest = UNMATCHED
    for position in range(n_settled, n_reached):
        distance = matching.columns[matching.reached[position]].distance
        if distance < shortest:
            nearest, shortest = position, distance
    if nearest == UNMATCHED:
        return UNMATCHED
    index: int = matching.reached[nearest]
    matching.reached[nearest] = matching.reached[n_settled]
    matching.reached[n_settled], matching.settled_at[n_settled] = index, shortest
    matching.columns[index].distance = -np.inf  # round-off must not open it again
    return index


@inlined
def _augment(matching: Matching, new_row: int, row: int, index: int, cost: float) -> None:
    """Give column `index` to `row`, and pass each freed column back along the path to `new_row`."""
    while True:
        freed = matching.rows[row].column
        matching.rows[row].column, matching.rows[row].cost = index, cost
        if index != UNMATCHED:
            matching.columns[index].row = row
        if row == new_row:
            return
        index, row, cost = freed, matching.columns[freed].via_row, matching.columns[freed].via_cost


def solver(
    list_arcs: Callable[[Any, int, Matching], tuple[int, float]],
) -> Callable[[Any, int, Matching], None]:
    """A compiled `solve(problem, n_rows, matching)`.

    `list_arcs(problem, row, matching)` fills `arc_columns` and `arc_costs`, and returns their number
    and the price of leaving the row unmatched. An infinite cost forbids an arc.
    """

    @inlined
    def solve(problem: Any, n_rows: int, matching: Matching) -> None:
        for new_row in range(n_rows):
            row, offset, n_settled, n_reached = new_row, 0.0, 0, 0
            shortest, last_row, last_column, last_cost = np.inf, new_row, UNMATCHED, 0.0
            while True:
                n_arcs, unmatched_price = list_arcs(problem, row, matching)
                if offset + unmatched_price < shortest:
                    shortest, last_row, last_column = offset + unmatched_price, row, UNMATCHED
                for arc in range(n_arcs):
                    index, cost = matching.arc_columns[arc], matching.arc_costs[arc]
                    column = matching.columns[index]
                    distance = offset + cost - column.price
                    if distance >= shortest:
                        continue
                    if column.row == UNMATCHED:
                        shortest, last_row, last_column, last_cost = distance, row, index, cost
                    elif distance < column.distance:
                        if column.distance == np.inf:
                            matching.reached[n_reached] = index
                            n_reached += 1
                        column.distance, column.via_row, column.via_cost = distance, row, cost
                index = _settle_nearest(matching, n_settled, n_reached, shortest)
                if index == UNMATCHED:
                    break
                row = matching.columns[index].row
                offset = (
                    matching.settled_at[n_settled] - matching.rows[row].cost + matching.columns[index].price
                )
                n_settled += 1
            for position in range(n_reached):
                column = matching.columns[matching.reached[position]]
                column.distance = np.inf
                if position < n_settled:
                    column.price += matching.settled_at[position] - shortest
            _augment(matching, new_row, last_row, last_column, last_cost)

    return solve
