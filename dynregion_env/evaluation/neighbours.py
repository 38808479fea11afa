"""Where a policy stands among the published ones."""

from collections.abc import Sequence
from typing import NamedTuple

from dynregion_env._checks import InputError, warn
from dynregion_env.evaluation.comparisons import Comparison, compared
from dynregion_env.evaluation.rivals import Rival, published_rivals
from dynregion_env.evaluation.scores import REFERENCE
from dynregion_env.tasks.standard import EDITIONS, Task

CEILING = "hindsight"
_EDITION = EDITIONS[2]  # the only one that is published
_SAME_SCORE = 1e-9


class Place(NamedTuple):
    """Between the nearest published scores. At either end of the ranking, one of them is None."""

    name: str
    above: Comparison | None
    below: Comparison | None
    share_of_ceiling: float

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
        if self.share_of_ceiling > 0:
            where += f", with {self.share_of_ceiling:.0%} of {CEILING}'s saving"
        return f"{self.name} stands {where}."


def places(policies: Sequence[Rival], reference: Rival, tasks: Sequence[Task]) -> list[Place]:
    """Nobody asked for them, so if they cannot be had, that must not end the run."""
    try:
        return _places(policies, reference, published_rivals(tasks))
    except InputError as error:
        warn(f"the published results are not shown. {error}")
        return []


def _places(
    policies: Sequence[Rival], reference: Rival, published: dict[str, Rival]
) -> list[Place]:
    if not published:
        return []
    # All are scored on the days that both have, so that their order agrees with the differences.
    scores = {name: _score(rival, reference) for name, rival in published.items()}
    ranking = [name for name in sorted(scores, key=scores.__getitem__) if name != CEILING]

    found = []
    for policy in policies:
        score = _score(policy, published[REFERENCE])
        leads = {name: score - scores[name] for name in ranking}
        is_published = policy.name in leads and abs(leads[policy.name]) < _SAME_SCORE
        if is_published:  # it is not its own neighbour
            del leads[policy.name]
        higher = [published[name] for name, lead in leads.items() if lead < -_SAME_SCORE]
        lower = [published[name] for name, lead in leads.items() if lead >= -_SAME_SCORE]
        above = compared(policy, higher[0], _EDITION) if higher else None
        below = compared(policy, lower[-1], _EDITION) if lower else None
        found.append(Place(policy.name, above, below, score / scores[CEILING]))
    return found


def _score(policy: Rival, reference: Rival) -> float:
    return compared(policy, reference, _EDITION).difference.score
