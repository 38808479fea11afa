"""How stored runs and results name an objective, and whether two of them name the same one.

A record is "NAME DAY:VALUE,VALUE,...": what the objective returns on a trial day, which DAY
identifies. Release 0.4.0 had a checksum in place of all that follows the name.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

ROUNDING = 1e-6  # relative; an objective may compute in single precision


class ObjectiveRecord(NamedTuple):
    name: str
    day: str
    values: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        name, _, trial = text.rpartition(" ")
        day, _, values = trial.partition(":")
        return cls(name, day, tuple(float(value) for value in values.split(",") if value))

    def __str__(self) -> str:
        values = ",".join(f"{value:.8g}" for value in self.values)
        return f"{self.name} {self.day}:{values}"


def are_same(first: str | None, second: str | None) -> bool | None:
    """Of two records, or of None for the built-in cost. The answer is None if they cannot tell."""
    if first == second:
        return True
    if first is None or second is None:
        return False

    one = ObjectiveRecord.parse(first)
    other = ObjectiveRecord.parse(second)
    if one.name != other.name:
        return False
    if one.day == other.day:
        return len(one.values) == len(other.values) and are_close(one.values, other.values)
    if first.endswith(one.day) and second.endswith(other.day):  # two checksums
        return False
    return None


def are_close(values: Iterable[float], others: Iterable[float]) -> bool:
    """Noise around zero is measured against the largest value."""
    own = np.array(list(values))
    noise = ROUNDING**2 * np.abs(own).max(initial=0)
    return bool(np.allclose(own, list(others), rtol=ROUNDING, atol=noise))


def differences(earlier: Mapping[str, object], present: Mapping[str, object]) -> list[str]:
    """The names of the settings in which two runs are known to differ."""
    changed = [name for name in {**earlier, **present} if earlier.get(name) != present.get(name)]
    if (
        "objective" in changed
        and are_same(_objective_in(earlier), _objective_in(present)) is not False
    ):
        changed.remove("objective")
    return changed


def _objective_in(settings: Mapping[str, object]) -> str | None:
    return str(settings["objective"]) if "objective" in settings else None
