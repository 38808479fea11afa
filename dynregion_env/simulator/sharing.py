"""How threads share a batch of days, in compiled code.

Each thread has its own range of days, and takes from the others' when that is used up. So the caller
never waits for a helper to wake, and finishes alone where there is none, as after a fork. Days share no
state, so the results do not depend on who runs which.
"""

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.simulator.atomics import fetch_add, load, store, yield_core
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import obey
from dynregion_env.simulator.state import Days, one_day
from dynregion_env.simulator.workspace import Workspace

CALLER = 0
# A board has a row of cells for each thread, and a last row whose first cell counts unfinished days.
NEXT, FIRST, END = range(3)
ROW_CELLS = 16  # keeps the rows in different cache lines
# Waking a thread takes longer than a small batch does, so an idle one first polls rows, for about 0.2 ms.
PATIENCE = 200_000
POLLS_PER_YIELD = 10_000


def allocate_board(n_days: int, n_threads: int) -> Ints:
    board = np.zeros((n_threads + 1, ROW_CELLS), np.int64)
    edges = np.arange(n_threads + 1) * n_days // n_threads
    board[:-1, FIRST] = edges[:-1]
    board[:-1, NEXT] = board[:-1, END] = edges[1:]
    return board


@inlined
def _claim(board: Ints, thread: int) -> int:
    """A day that nobody else runs, or -1."""
    n_threads = len(board) - 1
    for turn in range(thread, thread + n_threads):
        cells = board[turn - n_threads if turn >= n_threads else turn]
        if load(cells, NEXT) < cells[END]:
            row = fetch_add(cells, NEXT, 1)
            if row < cells[END]:
                return row
    return -1


def _work(city: City, days: Days, work: Workspace, board: Ints, thread: int) -> None:
    """The caller opens a round, and stays until it is complete: Ctrl-C never leaves one half done.

    A helper returns when it is left idle.
    """
    n_threads = len(board) - 1
    tally = board[n_threads]
    if thread == CALLER:
        store(tally, 0, len(days.clock))
        for other in range(n_threads):
            store(board[other], NEXT, board[other, FIRST])
    polls = finished = 0
    while thread == CALLER or polls < PATIENCE:
        row = _claim(board, thread)
        if row >= 0:
            obey(city, one_day(days, row), work)
            polls, finished = 0, finished + 1
            continue
        if finished:
            fetch_add(tally, 0, -finished)
        if thread == CALLER and load(tally, 0) == 0:
            return
        polls, finished = polls + n_threads, 0
        if polls % POLLS_PER_YIELD < n_threads:
            yield_core()


WORK = Kernel(_work, "the simulator")
