"""How threads share a batch of days, in compiled code.

Each thread has its own range of days, and takes from the others' when that is used up. So the caller
never waits for a helper to wake, and finishes alone where there is none, as after a fork. Days share no
state, so the results do not depend on who runs which.
"""

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.simulator.atomics import fetch_add, load, store
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import obey
from dynregion_env.simulator.state import Days, one_day
from dynregion_env.simulator.workspace import Workspace

CALLER = 0
# A board has a row of cells for each thread, and a last row whose first cell counts unfinished days.
NEXT, FIRST, END = range(3)
ROW_CELLS = 16  # keeps the rows in different cache lines
# Waking a thread takes longer than a small batch does, so an idle one first polls for about 0.1 ms.
PATIENCE = 100_000


def allocate_board(n_days: int, n_threads: int) -> Ints:
    board = np.zeros((n_threads + 1, ROW_CELLS), np.int64)
    edges = np.arange(n_threads + 1) * n_days // n_threads
    board[:-1, FIRST] = edges[:-1]
    board[:-1, NEXT] = board[:-1, END] = edges[1:]
    return board


def unfinished(board: Ints) -> bool:
    return bool(board[-1, 0])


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


def _work(city: City, days: Days, work: Workspace, board: Ints, thread: int) -> bool:
    """The caller opens a round, and returns whether it is complete. A helper returns when left idle."""
    tally = board[len(board) - 1]
    if thread == CALLER:
        store(tally, 0, len(days.clock))
        for other in range(len(board) - 1):
            store(board[other], NEXT, board[other, FIRST])
    idle = finished = 0
    while idle < PATIENCE:
        row = _claim(board, thread)
        if row >= 0:
            obey(city, one_day(days, row), work)
            idle, finished = 0, finished + 1
            continue
        if finished:
            fetch_add(tally, 0, -finished)
        if thread == CALLER and load(tally, 0) == 0:
            return True
        idle, finished = idle + 1, 0
    return False


WORK = Kernel(_work, "the simulator")
