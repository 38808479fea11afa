"""Running entries on common days."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dynregion_env._checks import InputError, whole_number
from dynregion_env._progress import progress_bar
from dynregion_env.evaluation.days import Outcome, play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.store import Store, opened
from dynregion_env.evaluation.tasks import Task, split
from dynregion_env.evaluation.workers import execute
from dynregion_env.machinery.resources import usable_cores

MAX_JOBS = 1024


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
        tasks = [task for entry in dict.fromkeys(entries) for task in split(entry, seeds)]
        with opened(self.folder, tasks, self.overwrite) as store:
            outcomes = {entry: Outcome() for entry in entries}
            for task, outcome in zip(tasks, self._finish(tasks, store), strict=True):
                outcomes[task.entry].add(outcome)
            yield outcomes

    def _finish(self, tasks: Sequence[Task], store: Store) -> list[Outcome]:
        done = {task: outcome for task in tasks if (outcome := store.load(task))}
        pending = [task for task in tasks if task not in done]
        _compile_once(pending)
        failures: dict[int, InputError] = {}
        total, resumed = (sum(len(task.seeds) for task in some) for some in (tasks, done))
        with (
            progress_bar("days", total, resumed, self.progress) as advance,
            contextlib.closing(execute(pending, self.n_jobs, self.ray)) as results,
        ):
            for turn, result in results:
                if isinstance(result, Outcome):
                    store.save(pending[turn], result)
                    done[pending[turn]] = result
                    advance(len(result.metrics))
                else:
                    failures[turn] = result
                # Waiting for the earlier tasks makes the reported failure the first, whoever ran it.
                if failures and all(task in done for task in pending[: min(failures)]):
                    raise failures[min(failures)]
        return [done[task] for task in tasks]


def _compile_once(tasks: Sequence[Task]) -> None:
    """Take a first step with each of our own policies, so that the workers find the compiled code cached."""
    for task in {id(task.entry.contender.factory): task for task in tasks}.values():
        env, policy = task.entry.build()
        steps = play(env, policy, task.entry.contender.label, task.seeds.start)
        next(steps)
        if type(policy).__module__.startswith("dynregion_"):
            next(steps)
