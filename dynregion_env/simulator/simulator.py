"""A batch of days in one city. The single env is a batch of one."""

import copy
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from dynregion_env._arrays import Flags, writable
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import HOLD, START, STEP
from dynregion_env.simulator.helpers import Helpers
from dynregion_env.simulator.sharing import CALLER, WORK, allocate_board, unfinished
from dynregion_env.simulator.state import Days, allocate_days
from dynregion_env.simulator.workspace import allocate_workspace


class Simulator:
    """Write `days.supports`, call `step`, and read `days.observation`, `rewards` and `over`."""

    def __init__(self, city: City, n_days: int, n_threads: int = 1, days: Days | None = None) -> None:
        self.city = city
        self.days = allocate_days(city, n_days) if days is None else days
        self.n_threads = min(n_threads, n_days)
        self.rewards, self.over = self.days.clock["reward"], self.days.clock["over"]
        self.workspace = allocate_workspace(city)
        self._board = allocate_board(n_days, self.n_threads)
        self._work: Callable[[], bool] | None = None
        self._helpers: Helpers | None = None

    def seed(self, row: int, seed: int) -> None:
        """Fix the days that `row` starts from now on."""
        if seed >> 64:
            seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        self.days.clock["seed"][row], self.days.clock["episode"][row] = seed, 0

    def start(self, chosen: Flags | bool = True) -> None:
        """Start the next day in the chosen rows, and leave the others as they are."""
        commands = self.days.clock["command"]
        commands[:] = np.where(chosen, START, HOLD)
        try:
            self.step()
        finally:
            commands[:] = STEP

    def step(self) -> None:
        """Run one epoch of each day. A day that is over starts the next one instead."""
        if self._work is None:
            self._work = WORK.bind(self.city, self.days, self.workspace, self._board, CALLER)
        if self.n_threads > 1:
            self._wake_helpers()
        if not self._work():
            while unfinished(self._board):  # a helper has a long day, or has lost its core
                time.sleep(1e-5)

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.stop()
            self._helpers = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.city, self.days, self.n_threads)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulator":
        copies: list[Any] = [copy.deepcopy(array, memo) for array in self.days]
        return Simulator(self.city, len(self.over), self.n_threads, Days(*copies))

    def _wake_helpers(self) -> None:
        if self._helpers is None or self._helpers.process != os.getpid():
            self._helpers = Helpers(
                [
                    WORK.bind(self.city, self.days, allocate_workspace(self.city), self._board, thread)
                    for thread in range(1, self.n_threads)
                ]
            )
        self._helpers.wake()


def _restore(city: City, days: Days, n_threads: int) -> Simulator:
    return Simulator(writable(city), len(days.clock), n_threads, writable(days))
