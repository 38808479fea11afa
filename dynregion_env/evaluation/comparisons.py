"""Two policies' scores, compared on the cities and days that both have played."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._checks import InputError, counted
from dynregion_env.evaluation.rivals import Rival
from dynregion_env.evaluation.scores import REFERENCE, Score, score_interval
from dynregion_env.tasks.standard import Edition


class Comparison(NamedTuple):
    own: Rival
    rival: Rival
    difference: Score
    n_wins: int
    n_tasks: int
    n_days: int

    def record(self) -> dict[str, object]:
        return {
            "policy": self.rival.name,
            "diff": self.difference.score,
            "diff_low": self.difference.low,
            "diff_high": self.difference.high,
            "wins": self.n_wins,
            "tasks": self.n_tasks,
        }

    def verdict(self) -> str:
        _, low, high = self.difference
        if np.isnan(low):
            return "too few days to tell"
        if low > 0:
            return "clearly better"
        if high < 0:
            return "clearly worse"
        return "the same" if low == high else "no clear difference"

    @property
    def is_partial(self) -> bool:
        """Whether one of the two has played more than was paired."""
        sizes = {(len(side.tasks), len(side.seeds)) for side in (self.own, self.rival)}
        return sizes != {(self.n_tasks, self.n_days)}


def caveats_of(comparisons: Sequence[Comparison]) -> list[str]:
    rivals_by_size: dict[tuple[int, int], list[str]] = {}
    for comparison in comparisons:
        if comparison.is_partial:
            size = comparison.n_tasks, comparison.n_days
            rivals_by_size.setdefault(size, []).append(comparison.rival.name)
    return [
        f"Against {', '.join(dict.fromkeys(names))}, only what both have played is paired: "
        f"{counted(n_tasks, 'task')} of {counted(n_days, 'day')}."
        for (n_tasks, n_days), names in rivals_by_size.items()
    ]


def compared(own: Rival, rival: Rival, edition: Edition) -> Comparison:
    their_tasks = rival.tasks
    their_seeds = rival.seeds
    tasks = [task for task in own.tasks if task in their_tasks]
    seeds = [seed for seed in own.seeds if seed in their_seeds]
    if not tasks or not seeds:
        raise InputError(f"{rival.name} has no day in common with this run.")

    (reference,) = own.costs([REFERENCE], tasks, seeds)
    (their_reference,) = rival.costs([REFERENCE], tasks, seeds)
    # Both have played the reference, so it tells whether they met the same days.
    for task, day in np.argwhere(~np.isclose(reference, their_reference, rtol=1e-9)):
        raise InputError(
            f"{rival.name} met other days than this run: on day {day} of {tasks[task]}, "
            f"{REFERENCE} cost {their_reference[task, day]:g} there and {reference[task, day]:g} "
            "here. Play both policies in one run."
        )

    costs = own.costs(own.runs, tasks, seeds)
    theirs = rival.costs(rival.runs, tasks, seeds)
    difference = score_interval(costs, reference, over_tasks=edition.samples_cities, rival=theirs)
    # By more than the rounding of a stored table.
    is_won = costs.mean(axis=(0, 2)) < theirs.mean(axis=(0, 2)) * (1 - 1e-12)
    return Comparison(own, rival, difference, int(is_won.sum()), len(tasks), len(seeds))
