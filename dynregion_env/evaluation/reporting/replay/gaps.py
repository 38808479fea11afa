"""How one policy's day differs from another's. An epoch is counted when it has ended."""

from typing import NamedTuple

import numpy as np

from dynregion_env.evaluation.reporting.replay.recording import Recording
from dynregion_env.simulator.terms import COST_TERMS

MOST_MARKS = 5
MARKS_APART = 1 / 30  # of the day, so that their numbers do not meet on a narrow chart
_IN_WORDS = {
    "wait": "Waiting",
    "lost": "Lost orders",
    "outside": "Outside pickups",
    "ftl": "FtL",
    "ftmax": "FtMax",
}
TERM_NAMES = [_IN_WORDS.get(term.name, term.name.capitalize()) for term in COST_TERMS]


class Gap(NamedTuple):
    answer: str
    first_difference: int | None  # the first epoch with other supports or another cost
    marks: list[int]  # the epochs in which the gap grew most, in their order


def gap_between(first: Recording, other: Recording) -> Gap:
    return Gap(_answer(first, other), _first_difference(first, other), _marks(first, other))


def _answer(first: Recording, other: Recording) -> str:
    cheaper, dearer = sorted([first, other], key=lambda day: day.costs[-1])
    saving = dearer.costs[-1] - cheaper.costs[-1]
    if saving < 0.005:
        return f"On this day, {first.label} and {other.label} cost the same."

    savings = dict(zip(TERM_NAMES, dearer.terms[-1] - cheaper.terms[-1], strict=True))
    largest_first = sorted(savings.items(), key=lambda item: -abs(item[1]))
    less = [f"{name} {size:.2f}" for name, size in largest_first if size >= 0.005]
    more = [f"{name} {-size:.2f}" for name, size in largest_first if size <= -0.005]
    answer = f"On this day, {cheaper.label} costs {saving:.2f} less than {dearer.label}."
    if less:
        answer += f" It saves on: {', '.join(less)}."
    if more:
        answer += f" It pays more for: {', '.join(more)}."
    return answer


def _first_difference(first: Recording, other: Recording) -> int | None:
    for epoch in range(len(first.times)):
        has_other_supports = first.supports_at(epoch) != other.supports_at(epoch)
        if has_other_supports or not np.isclose(first.costs[epoch], other.costs[epoch]):
            return epoch
    return None


def _marks(first: Recording, other: Recording) -> list[int]:
    """The gap is that of the day's end, so it grows in favour of the policy that wins."""
    gap = other.costs - first.costs
    growth = np.sign(gap[-1]) * np.diff(gap, prepend=gap[0])
    marks: list[int] = []
    for epoch in np.argsort(-growth, kind="stable").tolist():
        if growth[epoch] <= 1e-9 or len(marks) == MOST_MARKS:
            break
        if all(abs(epoch - mark) > MARKS_APART * len(gap) for mark in marks):
            marks.append(epoch)
    return sorted(marks)
