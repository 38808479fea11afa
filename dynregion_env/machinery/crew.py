"""The threads of one batch, and the compiled jobs that they share."""

import functools
import os
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env.machinery.helpers import Helpers
from dynregion_env.machinery.jit import Kernel
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.machinery.sharing import CALLER, IDLE, LINE_CELLS, allocate_shares

Job: TypeAlias = list[Callable[[], int]]  # a call for each thread


class Crew:
    def __init__(self, n_rows: int, n_threads: int) -> None:
        self._n_rows = n_rows
        # More threads than cores would only take the cores from each other.
        self._n_threads = 1 if n_threads == 1 else min(n_threads, usable_cores())
        self._baton = np.zeros(LINE_CELLS, np.int64)
        self._jobs: list[Job] = []
        self._job_of: dict[Kernel[..., int], Job] = {}
        self._helpers: Helpers | None = None

    def run(self, kernel: Kernel[..., int], arguments: Callable[[int], object]) -> None:
        """Once for every row.

        `kernel` is of a `shared` function. The first time, `arguments` makes each thread's own.
        """
        job = self._job_of.get(kernel) or self._hire(kernel, arguments)
        if self._n_threads > 1:
            self._wake_helpers()
        job[CALLER]()

    def stop(self) -> None:
        """End the threads. The next run starts new ones."""
        if self._helpers is not None:
            self._helpers.stop()
            self._helpers = None

    def _hire(self, kernel: Kernel[..., int], arguments: Callable[[int], object]) -> Job:
        shares = allocate_shares(self._n_rows, self._n_threads)
        job = [
            kernel.bind(arguments(thread), shares, self._baton, len(self._jobs), thread)
            for thread in range(self._n_threads)
        ]
        self._jobs.append(job)
        self._job_of[kernel] = job
        return job

    def _wake_helpers(self) -> None:
        if self._helpers is None or self._helpers.process != os.getpid():
            # They must not hold the crew, since they end with it.
            follow = functools.partial(_follow_baton, self._jobs, self._baton)
            threads = range(1, self._n_threads)
            self._helpers = Helpers([functools.partial(follow, thread) for thread in threads])
        self._helpers.wake()


def _follow_baton(jobs: list[Job], baton: Ints, thread: int) -> None:
    number = int(baton[0])
    while number != IDLE:
        number = jobs[number][thread]()
