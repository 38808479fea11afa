"""Minimum-cost bipartite matching in which a row may stay unmatched at a cost.

It is the shortest augmenting path method, on groups of WIDTH columns. Past a fixed store, arcs are
listed on demand, so the memory is linear in the rows and columns. SciPy's solver cannot be called
from compiled code.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dynregion_env._arrays import Array, Floats, Int32, Ints, Record, indices, zeroed
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import (
    WIDTH,
    Lanes,
    keep_smaller,
    padded,
    place_of,
    read,
    repeat,
    smallest,
    where,
    write,
)

UNMATCHED = -1
# Of equally near columns a free one ends the search at once. This is far below any difference in
# cost.
TAKEN_HANDICAP = 2.0**-28

STORED_GROUPS = 2**14

Problem = TypeVar("Problem")


class RowMatch(Record):
    column: int
    dual: float
    unmatched_cost: float
    first_group: Int32  # of its arcs
    end_group: Int32


class Settled(Record):
    """A column whose shortest path is final."""

    column: int
    distance: float


class Matching(NamedTuple):
    """The solver's memory. Afterwards `rows[i].column` is the match of row i, or UNMATCHED."""

    rows: Array[RowMatch]
    owners: Array[int]  # (columns,): each one's row
    duals: Floats  # (columns,)
    handicaps: Floats  # (columns,)
    # (columns,): in the present search; NaN once settled, so that no comparison picks it.
    distances: Floats
    via_rows: Floats  # (columns,)
    settled: Array[Settled]
    searched_by: Ints  # (groups,): the last new row whose search reached the group
    reached: Ints  # the first columns of the groups that the present search has reached
    arc_starts: Ints  # the first column of each group that a row has arcs to
    arc_costs: Floats  # WIDTH for each of those


def allocate_matching(n_rows: int, n_columns: int) -> Matching:
    n_columns = padded(n_columns)
    n_groups = min(n_rows * n_columns // WIDTH, STORED_GROUPS) + n_columns // WIDTH
    return Matching(
        rows=zeroed(RowMatch, n_rows),
        owners=indices(np.zeros(n_columns)),
        duals=np.zeros(n_columns),
        handicaps=np.zeros(n_columns),
        distances=np.zeros(n_columns),
        via_rows=np.zeros(n_columns),
        settled=zeroed(Settled, n_columns),
        searched_by=np.zeros(n_columns // WIDTH, np.int64),
        reached=np.zeros(n_columns // WIDTH, np.int64),
        arc_starts=np.zeros(n_groups, np.int64),
        arc_costs=np.zeros(n_groups * WIDTH),
    )


@inlined
def _clear(matching: Matching, n_columns: int) -> None:
    for start in range(0, n_columns, WIDTH):
        write(matching.duals, start, repeat(0.0))
        write(matching.handicaps, start, repeat(0.0))
        matching.searched_by[start // WIDTH] = UNMATCHED


@inlined
def _begin_search(matching: Matching, new_row: int, limit: float) -> tuple[int, int]:
    """What `_relax` and `_nearest_column` do for the new row itself, where most searches end.

    Returns the nearest column, and the number of reached groups.
    """
    least = repeat(np.inf)
    places = repeat(0.0)
    n_reached = 0
    for group in range(matching.rows[new_row].first_group, matching.rows[new_row].end_group):
        start = matching.arc_starts[group]
        matching.searched_by[start // WIDTH] = new_row
        matching.reached[n_reached] = start
        n_reached += 1

        distances = read(matching.arc_costs, group * WIDTH) - read(matching.duals, start)
        write(matching.distances, start, distances)
        write(matching.via_rows, start, repeat(new_row))
        handicapped = distances + read(matching.handicaps, start)
        least, places = keep_smaller(least, places, handicapped, start)
    return _column_of(least, places, limit), n_reached


@inlined
def _relax(matching: Matching, new_row: int, row: int, offset: float, n_reached: int) -> int:
    """Shorten the paths that are shorter through `row`, and return the number of reached groups."""
    for group in range(matching.rows[row].first_group, matching.rows[row].end_group):
        start = matching.arc_starts[group]
        if matching.searched_by[start // WIDTH] != new_row:
            matching.searched_by[start // WIDTH] = new_row
            matching.reached[n_reached] = start
            write(matching.distances, start, repeat(np.inf))
            n_reached += 1
        known = read(matching.distances, start)
        through = read(matching.arc_costs, group * WIDTH) + (offset - read(matching.duals, start))
        shorter = through < known
        write(matching.distances, start, where(shorter, through, known))
        write(matching.via_rows, start, where(shorter, row, read(matching.via_rows, start)))
    return n_reached


@inlined
def _nearest_column(matching: Matching, n_reached: int, limit: float) -> int:
    """The nearest open column, or UNMATCHED if none is nearer than `limit`."""
    least = repeat(np.inf)
    places = repeat(0.0)
    for group in range(n_reached):
        start = matching.reached[group]
        distances = read(matching.distances, start) + read(matching.handicaps, start)
        least, places = keep_smaller(least, places, distances, start)
    return _column_of(least, places, limit)


@inlined
def _column_of(least: Lanes, places: Lanes, limit: float) -> int:
    nearest = smallest(least)
    return place_of(nearest, least, places) if nearest < limit else UNMATCHED


@inlined
def _augment(matching: Matching, new_row: int, row: int, column: int) -> None:
    """Give `column` to `row`, and pass each freed column back along the path to `new_row`."""
    while True:
        freed = matching.rows[row].column
        matching.rows[row].column = column
        if column != UNMATCHED:
            matching.owners[column] = row
            matching.handicaps[column] = TAKEN_HANDICAP
        if row == new_row:
            return
        column = freed
        row = int(matching.via_rows[freed])


def solver(
    list_arcs: Callable[[Problem, int, Matching, int], tuple[int, float]],
) -> Callable[[Problem, int, int, Matching], None]:
    """A compiled `solve(problem, n_rows, n_columns, matching)`.

    `list_arcs(problem, row, matching, group)` fills `arc_starts` and `arc_costs` from `group` on.
    It returns the next unused group and the cost of leaving the row unmatched. An infinite cost
    forbids an arc.
    """

    @inlined
    def list_rows(
        problem: Problem, first: int, end: int, matching: Matching, group: int
    ) -> tuple[int, int]:
        """List rows while one more would still fit.

        Return the next row and the next unused group.
        """
        for row in range(first, end):
            entry = matching.rows[row]
            entry.first_group = group
            entry.end_group, entry.unmatched_cost = list_arcs(problem, row, matching, group)
            if rarely(entry.end_group + len(matching.reached) > len(matching.arc_starts)):
                return row, group
            group = entry.end_group
        return end, group

    @inlined
    def solve(problem: Problem, n_rows: int, n_columns: int, matching: Matching) -> None:
        _clear(matching, n_columns)
        n_stored, spare_group = list_rows(problem, 0, n_rows, matching, 0)
        for new_row in range(n_rows):
            row = new_row
            offset = 0.0
            n_settled = 0
            n_reached = 0
            length = np.inf  # of the best path so far
            last_row = new_row  # at its end
            while True:
                if rarely(row >= n_stored):
                    list_rows(problem, row, row + 1, matching, spare_group)
                unmatched_cost = matching.rows[row].unmatched_cost
                if offset + unmatched_cost < length:
                    length = offset + unmatched_cost
                    last_row = row
                if row == new_row:
                    column, n_reached = _begin_search(matching, new_row, length)
                else:
                    n_reached = _relax(matching, new_row, row, offset, n_reached)
                    column = _nearest_column(matching, n_reached, length)
                if column == UNMATCHED:
                    break
                distance = matching.distances[column]
                if matching.handicaps[column] == 0:
                    length = distance
                    last_row = int(matching.via_rows[column])
                    break
                matching.settled[n_settled].column = column
                matching.settled[n_settled].distance = distance
                matching.distances[column] = np.nan
                row = matching.owners[column]
                offset = distance - matching.rows[row].dual
                n_settled += 1

            matching.rows[new_row].dual = length
            for turn in range(n_settled):
                settled = matching.settled[turn]
                matching.duals[settled.column] -= length - settled.distance
                matching.rows[matching.owners[settled.column]].dual += length - settled.distance
            _augment(matching, new_row, last_row, column)

    return solve
