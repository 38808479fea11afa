"""Where a policy stands among the published ones."""

from collections.abc import Sequence
from typing import NamedTuple

from dynregion_env._checks import InputError, warn
from dynregion_env.evaluation.comparisons import Comparison, compared, lead_over, require_same_days
from dynregion_env.evaluation.rivals import Rival, published_rivals
from dynregion_env.evaluation.scores import REFERENCE
from dynregion_env.tasks.setting import TUNED, WIDE, Setting
from dynregion_env.tasks.standard import EDITIONS, Task

HINDSIGHT = "hindsight"
_EDITION = EDITIONS[2]  # the only one that is published
_SAME_SCORE = 1e-9


class Place(NamedTuple):
    """Between the nearest published scores. At either end of the ranking, one of them is None."""

    name: str
    above: Comparison | None
    below: Comparison | None
    share_of_hindsight: float

    @property
    def comparisons(self) -> list[Comparison]:
        return [side for side in (self.above, self.below) if side is not None]

    def sentence(self) -> str:
        nearest = [side.rival.name for side in self.comparisons]
        where = f"between {' and '.join(nearest)}"
        if self.above is None:
            where = "above them all"
        elif self.below is None:
            where = "below them all"
        if self.share_of_hindsight > 0:
            where += f", with {self.share_of_hindsight:.0%} of {HINDSIGHT}'s saving"
        return f"{self.name} stands {where}."


def places(
    policies: Sequence[Rival], reference: Rival, tasks: Sequence[Task], setting: Setting = TUNED
) -> list[Place]:
    """Nobody asked for them, so if they cannot be had, that must not end the run."""
    try:
        published = published_rivals(tasks, setting)
        if published:
            require_same_days(reference, published[REFERENCE])
            return [_place(policy, reference, published) for policy in policies]
        if setting != TUNED and published_rivals(tasks):
            raise InputError(
                f"There are none at {setting}, but only at {WIDE}, and without either."
            )
    except InputError as error:
        warn(f"the published results are not shown. {error}")
    return []


def _place(policy: Rival, reference: Rival, published: dict[str, Rival]) -> Place:
    # Each lead is on the days that both have, so that the order agrees with the differences.
    leads = {
        name: lead_over(policy, rival, _EDITION)
        for name, rival in published.items()
        if name != HINDSIGHT
    }
    is_published = policy.name in leads and abs(leads[policy.name]) < _SAME_SCORE
    if is_published:  # it is not compared with itself
        del leads[policy.name]
    ranking = sorted(leads, key=leads.__getitem__)
    higher = [published[name] for name in ranking if leads[name] < -_SAME_SCORE]
    lower = [published[name] for name in ranking if leads[name] >= -_SAME_SCORE]

    score = lead_over(policy, published[REFERENCE], _EDITION)
    return Place(
        name=policy.name,
        above=compared(policy, higher[-1], _EDITION) if higher else None,
        below=compared(policy, lower[0], _EDITION) if lower else None,
        share_of_hindsight=score / lead_over(published[HINDSIGHT], reference, _EDITION),
    )
