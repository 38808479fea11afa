"""How threads share the rows of a batch, in compiled code.

Each thread has its own range of rows, and takes from the others' when that is used up. So the
caller never waits for a helper to wake, and finishes alone where there is none, as after a fork.
Rows share no state, so the results do not depend on who runs which.

A batch has several jobs, each with shares of its own. The *baton* is a cell that names the present
one.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env.machinery.atomics import fetch_add, load, store, yield_core
from dynregion_env.machinery.jit import inlined

Work = TypeVar("Work")

CALLER = 0
IDLE = -1
# Each thread's share is a line of cells. The first cell of one more line counts the unfinished
# rows.
NEXT, FIRST, END = range(3)
LINE_CELLS = 16  # keeps the shares in different cache lines
# Waking a thread takes longer than a small batch does, so an idle one first polls the shares, for
# about 0.2 ms.
PATIENCE = 200_000
POLLS_PER_YIELD = 10_000


def allocate_shares(n_rows: int, n_threads: int) -> Ints:
    shares = np.zeros((n_threads + 1, LINE_CELLS), np.int64)
    edges = np.arange(n_threads + 1) * n_rows // n_threads
    shares[:-1, FIRST] = edges[:-1]
    shares[:-1, NEXT] = shares[:-1, END] = edges[1:]
    return shares


@inlined
def _claim(shares: Ints, thread: int) -> int:
    """A row that nobody else runs, or -1."""
    n_threads = len(shares) - 1
    for other in range(thread, thread + n_threads):
        cells = shares[other if other < n_threads else other - n_threads]
        if load(cells, NEXT) < cells[END]:
            row = fetch_add(cells, NEXT, 1)
            if row < cells[END]:
                return row
    return -1


def shared(run_row: Callable[[Work, int], None]) -> Callable[[Work, Ints, Ints, int, int], int]:
    """Make a function `work(arguments, shares, baton, job, thread)` to compile.

    It calls `run_row(arguments, row)` for each row. The caller opens a round, and stays until it is
    complete: Ctrl-C never leaves one half done. A helper stays until the baton names another job,
    and returns that; or until it is left IDLE.
    """

    def work(arguments: Work, shares: Ints, baton: Ints, job: int, thread: int) -> int:
        n_threads = len(shares) - 1
        tally = shares[n_threads]
        if thread == CALLER:
            store(tally, 0, shares[n_threads - 1, END])
            for other in range(n_threads):
                store(shares[other], NEXT, shares[other, FIRST])
            store(baton, 0, job)

        polls = 0
        n_finished = 0
        while thread == CALLER or polls < PATIENCE:
            row = _claim(shares, thread)
            if row >= 0:
                run_row(arguments, row)
                polls = 0
                n_finished += 1
                continue

            if n_finished:
                fetch_add(tally, 0, -n_finished)
                n_finished = 0
            if thread == CALLER and load(tally, 0) == 0:
                return IDLE
            present_job = load(baton, 0)
            if present_job != job:
                return present_job
            polls += n_threads
            if polls % POLLS_PER_YIELD < n_threads:
                yield_core()
        return IDLE

    return work
