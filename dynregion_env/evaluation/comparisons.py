"""Two policies' scores, compared on the cities and days that both have played."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, counted
from dynregion_env.evaluation.intervals import Margins, Score, lead, margins_here, score_interval
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.rivals import Rival
from dynregion_env.evaluation.scores import REFERENCE
from dynregion_env.tasks.standard import Edition

LARGE_LOSS = 0.1  # of the rival's cost in one city


class Comparison(NamedTuple):
    own: Rival
    rival: Rival
    edition: Edition
    metric: str  # the cost by which they are compared
    difference: Score
    margins: Margins  # of the interval on these cities
    is_same: bool  # on every day
    losses: dict[str, float]  # by task: how much dearer it is, as a share of the rival's cost
    n_days: int

    @property
    def n_tasks(self) -> int:
        return len(self.losses)

    @property
    def n_wins(self) -> int:
        # By more than the rounding of a stored table.
        return sum(loss < -1e-12 for loss in self.losses.values())

    @property
    def here(self) -> Score:
        """The difference, with its interval on these cities."""
        score = self.difference.score
        return Score(score, score - self.margins.total(), score + self.margins.total())

    def record(self) -> dict[str, object]:
        return {
            "policy": self.rival.name,
            "diff": self.difference.score,
            "diff_low": self.difference.low,
            "diff_high": self.difference.high,
            "wins": self.n_wins,
            "tasks": self.n_tasks,
            "diff_here_low": self.here.low,
            "diff_here_high": self.here.high,
            "verdict": self.verdict(),
            "metric": self.metric,
            "setting": self.rival.setting,
        }

    def verdict(self) -> str:
        if self.is_same:
            return "the same"
        if self.n_days == 1:
            return "too few days to tell"
        direction = "better" if self.difference.score > 0 else "worse"
        if self.edition.samples_cities and self.difference.is_clear:
            return f"clearly {direction} in general"
        if self.here.is_clear:
            return f"clearly {direction} on these cities"

        with_all_days = self.margins.total(more_days=self.edition.default_days / self.n_days)
        if abs(self.difference.score) > with_all_days:
            return "too few days to tell"
        return "no clear difference"

    def whole_verdict(self) -> str:
        loss = self.hidden_loss()
        return f"{self.verdict()}; {loss}" if loss else self.verdict()

    def hidden_loss(self) -> str | None:
        """A score leaves out the worst cities, and a mean drowns one, so the verdict misses it."""
        task = max(self.losses, key=self.losses.__getitem__)
        if self.losses[task] < LARGE_LOSS or self.verdict().startswith("clearly worse"):
            return None
        return f"{self.losses[task]:.0%} dearer in {task}"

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
    caveats = [
        f"Against {', '.join(dict.fromkeys(names))}, only what both have played is paired: "
        f"{counted(n_tasks, 'task')} of {counted(n_days, 'day')}."
        for (n_tasks, n_days), names in rivals_by_size.items()
    ]
    across_borders = [
        f"{comparison.own.name} and {comparison.rival.name}"
        for comparison in comparisons
        if comparison.metric == WITHOUT_OUTSIDE
    ]
    if across_borders:
        caveats.append(
            f"These have different regions, so they are compared by the cost without outside "
            f"pickups: {'; '.join(across_borders)}."
        )
    return caveats


def compared(own: Rival, rival: Rival, edition: Edition) -> Comparison:
    metric, costs, theirs, reference = _paired_costs(own, rival)
    over_tasks = edition.samples_cities
    tasks, seeds = common_days(own, rival)
    losses = costs.mean(axis=(0, 2)) / theirs.mean(axis=(0, 2)) - 1
    return Comparison(
        own=own,
        rival=rival,
        edition=edition,
        metric=metric,
        difference=score_interval(costs, reference, over_tasks=over_tasks, rival=theirs),
        margins=margins_here(costs, reference, over_tasks=over_tasks, rival=theirs),
        is_same=costs.shape == theirs.shape and np.allclose(costs, theirs, rtol=1e-12, atol=0),
        losses=dict(zip(tasks, losses.tolist(), strict=True)),
        n_days=len(seeds),
    )


def lead_over(own: Rival, rival: Rival, edition: Edition) -> float:
    """The difference alone, which is much quicker."""
    _, costs, theirs, reference = _paired_costs(own, rival)
    return lead(costs, theirs, reference, over_tasks=edition.samples_cities)


def common_days(own: Rival, rival: Rival) -> tuple[list[str], list[int]]:
    """The tasks and the seeds."""
    their_tasks = rival.tasks
    their_seeds = rival.seeds
    tasks = [task for task in own.tasks if task in their_tasks]
    seeds = [seed for seed in own.seeds if seed in their_seeds]
    if not tasks or not seeds:
        raise InputError(f"{rival.name} has no day in common with this run.")
    return tasks, seeds


def require_same_days(own: Rival, rival: Rival) -> None:
    """Both have played the reference, so it tells."""
    tasks, seeds = common_days(own, rival)
    (here,) = own.costs([REFERENCE], tasks, seeds)
    (there,) = rival.costs([REFERENCE], tasks, seeds)
    for task, day in np.argwhere(~np.isclose(here, there, rtol=1e-9)):
        raise InputError(
            f"{rival.name} met other days than this run: on day {day} of {tasks[task]}, "
            f"{REFERENCE} cost {there[task, day]:.12g} there and {here[task, day]:.12g} here. "
            "Play both policies in one run."
        )


def _paired_costs(own: Rival, rival: Rival) -> tuple[str, Floats, Floats, Floats]:
    """The metric, and by it the costs of the two and of the reference."""
    metric = "cost" if own.has_own_borders == rival.has_own_borders else WITHOUT_OUTSIDE
    tasks, seeds = common_days(own, rival)
    (reference,) = own.costs([REFERENCE], tasks, seeds, metric)
    costs = own.costs(own.runs, tasks, seeds, metric)
    return metric, costs, rival.costs(rival.runs, tasks, seeds, metric), reference
