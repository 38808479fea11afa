"""Running entries on common days."""

import contextlib
import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dynregion_env._checks import InputError, warn, whole_number
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.parts import Part, split
from dynregion_env.evaluation.store import ADVICE, Store, opened
from dynregion_env.evaluation.workers import execute
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.machinery.resources import usable_cores

MAX_JOBS = 1024
REPLAYED_SHARE = 0.1  # of each entry's stored days
LEAST_REPLAYED = 8  # days of a policy, in all its cases together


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
        """Run them all.

        Inside the block the folder is still locked, so that results can be written.
        """
        entries = list(dict.fromkeys(entries))
        for entry in {entry.label: entry for entry in entries}.values():
            entry.built()  # a policy that cannot be built fails before any other plays
        parts = [part for entry in entries for part in split(entry, seeds)]
        with contextlib.ExitStack() as held:
            store = None
            done = {}
            if self.folder is not None:
                store = held.enter_context(
                    opened(self.folder, entries, seeds, overwrite=self.overwrite)
                )
                done = self._still_true(store.load(parts), store)
                store.begin()
            missing = [part for part in parts if part not in done]
            done |= self._run(missing, "days", _count_days(done), store)
            outcomes = {entry: Outcome() for entry in entries}
            for part in parts:
                outcomes[part.entry].add(done[part])
                part.entry.sees_future |= done[part].sees_future
            yield outcomes

    def _still_true(self, stored: dict[Part, Outcome], store: Store) -> dict[Part, Outcome]:
        """No checksum sees all that a policy depends on, so some of its stored days are played
        again.
        """
        n_cases = Counter(entry.label for entry in {part.entry for part in stored})
        replays: dict[Part, Part] = {}
        for entry, own in itertools.groupby(stored, lambda part: part.entry):
            share = 1.0 if entry in store.restamped else REPLAYED_SHARE
            least = math.ceil(LEAST_REPLAYED / n_cases[entry.label])
            replays |= _replays(list(own), share, least)
        changed = []
        for replay, outcome in self._run(list(replays), "stored days checked").items():
            earlier = stored[replays[replay]]
            if not outcome.begins(earlier) and replay.entry not in changed:
                changed.append(replay.entry)
            earlier.orders = outcome.orders
            earlier.sees_future |= outcome.sees_future
            earlier.aid = max(earlier.aid, outcome.aid)  # earlier releases did not store it
        for entry in changed:
            cause = (
                f"{store.folder} holds days on which {entry.label!r} acted otherwise than it does "
                "now: the data, the objective, the policy code or its weights have changed, or it "
                "draws random numbers without a reset(seed)"
            )
            if store.finished:
                raise InputError(f"{cause}; {ADVICE}.")
            warn(f"{cause}. They run again.")
        for part in stored:
            if part.entry in changed:
                store.discard(part)
        return {part: outcome for part, outcome in stored.items() if part.entry not in changed}

    def _run(
        self, parts: Sequence[Part], unit: str, resumed: int = 0, store: Store | None = None
    ) -> dict[Part, Outcome]:
        done: dict[Part, Outcome] = {}
        failures: dict[int, InputError] = {}
        with (
            progress_bar(
                unit, resumed + _count_days(parts), resumed, shown=self.progress
            ) as advance,
            contextlib.closing(execute(parts, self.n_jobs, self.ray)) as results,
        ):
            for index, result in results:
                if isinstance(result, Outcome):
                    if store is not None:
                        store.save(parts[index], result)
                    done[parts[index]] = result
                    advance(len(result.metrics))
                else:
                    failures[index] = result
                # Waiting for the earlier parts makes the reported failure the first, whoever ran
                # it.
                if failures and all(part in done for part in parts[: min(failures)]):
                    raise failures[min(failures)]
        return done


def _count_days(parts: Iterable[Part]) -> int:
    return sum(len(part.seeds) for part in parts)


def _replays(parts: Sequence[Part], share: float, least: int) -> dict[Part, Part]:
    """The first days of evenly spread parts, since only there is a policy as fresh as it was.

    Each maps to its part.
    """
    n_days = max(least, math.ceil(share * _count_days(parts)))
    chosen = parts[:: max(1, len(parts) // n_days)]
    each = 1
    while each < n_days and sum(len(part.seeds[:each]) for part in chosen) < n_days:
        each += 1
    return {Part(part.entry, part.seeds[:each]): part for part in chosen}
