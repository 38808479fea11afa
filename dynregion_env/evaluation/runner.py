"""Running entries on common days."""

import contextlib
import itertools
import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dynregion_env._checks import InputError, whole_number
from dynregion_env._progress import progress_bar
from dynregion_env.evaluation.days import Outcome, play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.store import ADVICE, Store, opened
from dynregion_env.evaluation.tasks import Task, split
from dynregion_env.evaluation.workers import execute
from dynregion_env.machinery.resources import usable_cores

MAX_JOBS = 1024
REPLAYED_SHARE, LEAST_REPLAYED = 0.1, 8  # of each entry's stored days


@dataclass(frozen=True, kw_only=True)
class Runner:
    jobs: int | None = None
    ray: str | None = None
    out: str | os.PathLike[str] | None = None
    overwrite: bool = False
    progress: bool = False

    @property
    def n_jobs(self) -> int:
        return usable_cores() if self.jobs is None else whole_number("jobs", self.jobs, 1, MAX_JOBS)

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()

    @contextlib.contextmanager
    def running(self, entries: Sequence[Entry], seeds: range) -> Iterator[dict[Entry, Outcome]]:
        """Run them all. Inside the block the folder is still locked, so that results can be written."""
        entries = list(dict.fromkeys(entries))
        tasks = [task for entry in entries for task in split(entry, seeds)]
        with contextlib.ExitStack() as held:
            store, done = None, {}
            if self.folder is not None:
                store = held.enter_context(opened(self.folder, entries, seeds, self.overwrite))
                done = self._still_true({task: outcome for task in tasks if (outcome := store.load(task))}, store)
                store.begin()
            done |= self._run([task for task in tasks if task not in done], "days", _count_days(done), store)
            outcomes = {entry: Outcome() for entry in entries}
            for task in tasks:
                outcomes[task.entry].add(done[task])
            yield outcomes

    def _still_true(self, stored: dict[Task, Outcome], store: Store) -> dict[Task, Outcome]:
        """No checksum sees all that a policy depends on, so some of its stored days are played again."""
        replays: dict[Task, Task] = {}
        for entry, own in itertools.groupby(stored, lambda task: task.entry):
            replays |= _replays(list(own), 1.0 if entry in store.restamped else REPLAYED_SHARE)
        changed = dict.fromkeys(
            replay.entry
            for replay, outcome in self._run(list(replays), "stored days checked").items()
            if not outcome.begins(stored[replays[replay]])
        )
        for entry in changed:
            cause = (
                f"{store.folder} holds days on which {entry.contender.label!r} acted otherwise than it does now: the "
                "data, the policy code or its weights have changed, or it draws random numbers without a reset(seed)"
            )
            if store.finished:
                raise InputError(f"{cause}; {ADVICE}.")
            logging.getLogger("dynregions").warning(f"dynregions: {cause}. They run again.")
        for task in stored:
            if task.entry in changed:
                store.discard(task)
        return {task: outcome for task, outcome in stored.items() if task.entry not in changed}

    def _run(
        self, tasks: Sequence[Task], unit: str, resumed: int = 0, store: Store | None = None
    ) -> dict[Task, Outcome]:
        _compile_once(tasks)
        done: dict[Task, Outcome] = {}
        failures: dict[int, InputError] = {}
        with (
            progress_bar(unit, resumed + _count_days(tasks), resumed, self.progress) as advance,
            contextlib.closing(execute(tasks, self.n_jobs, self.ray)) as results,
        ):
            for turn, result in results:
                if isinstance(result, Outcome):
                    if store is not None:
                        store.save(tasks[turn], result)
                    done[tasks[turn]] = result
                    advance(len(result.metrics))
                else:
                    failures[turn] = result
                # Waiting for the earlier tasks makes the reported failure the first, whoever ran it.
                if failures and all(task in done for task in tasks[: min(failures)]):
                    raise failures[min(failures)]
        return done


def _count_days(tasks: Iterable[Task]) -> int:
    return sum(len(task.seeds) for task in tasks)


def _replays(tasks: Sequence[Task], share: float) -> dict[Task, Task]:
    """The first days of evenly spread tasks, since only there is a policy as fresh as it was. Each maps to its task."""
    n_days = max(LEAST_REPLAYED, math.ceil(share * _count_days(tasks)))
    chosen = tasks[:: max(1, len(tasks) // n_days)]
    each = next((days for days in range(1, n_days) if sum(len(t.seeds[:days]) for t in chosen) >= n_days), n_days)
    return {Task(task.entry, task.seeds[:each]): task for task in chosen}


def _compile_once(tasks: Sequence[Task]) -> None:
    """Take a first step with each of our own policies, so that the workers find the compiled code cached."""
    for task in {id(task.entry.contender.factory): task for task in tasks}.values():
        env, policy = task.entry.build()
        steps = play(env, policy, task.entry.contender.label, task.seeds.start)
        next(steps)
        if type(policy).__module__.startswith("dynregion_"):
            next(steps)
