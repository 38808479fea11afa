"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

LOG_SECONDS = 5.0


@contextmanager
def progress_bar(
    unit: str, total: int, done: int = 0, *, shown: bool
) -> Iterator[Callable[[int], None]]:
    """Yield `advance(count)`. A terminal gets a bar, and a log file a line every few seconds."""
    if shown and done:
        print(
            f"dynregions: resuming with {done:,} of {total:,} {unit} done.",
            file=sys.stderr,
            flush=True,
        )
    console = Console(stderr=True)
    if shown and console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(unit, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
        return
    last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last_line
        done += count
        if shown and time.monotonic() - last_line >= LOG_SECONDS:
            last_line = time.monotonic()
            print(
                f"dynregions: {min(done, total):,} of {total:,} {unit}", file=sys.stderr, flush=True
            )

    yield advance
