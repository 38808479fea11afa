"""The threads that help a batch's caller."""

import os
import queue
import threading
import weakref
from collections.abc import Callable, Sequence


class Helpers:
    """Runs each job on its own thread whenever `wake` is called.

    The threads end with this object.
    """

    def __init__(self, jobs: Sequence[Callable[[], object]]) -> None:
        self.process = os.getpid()  # a forked child inherits the object, but not its threads
        self._bells: list[queue.SimpleQueue[bool]] = [queue.SimpleQueue() for _ in jobs]
        threads = [
            threading.Thread(target=_serve, args=(job, bell), name="dynregions-helper", daemon=True)
            for job, bell in zip(jobs, self._bells, strict=True)
        ]
        for thread in threads:
            thread.start()
        self.stop = weakref.finalize(self, _stop, self.process, self._bells, threads)

    def wake(self) -> None:
        for bell in self._bells:
            if bell.empty():
                bell.put(True)


def _serve(job: Callable[[], object], bell: queue.SimpleQueue[bool]) -> None:
    while bell.get():
        job()


def _stop(
    process: int, bells: list[queue.SimpleQueue[bool]], threads: list[threading.Thread]
) -> None:
    if process == os.getpid():
        for bell in bells:
            bell.put(False)
        for thread in threads:
            if thread is not threading.current_thread():
                thread.join()
