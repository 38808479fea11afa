"""Any city's observation as one row of a fixed length, which Stable-Baselines3 needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dynregion_agents.v2.inputs import Inputs

SLOTS = 16  # for the pairs that matter. In a step that has more, the last ones stay off.


class Tables(NamedTuple):
    """Views of a batch of rows, as arrays or as tensors."""

    city: Any  # (envs, inputs)
    regions: Any  # (envs, regions, inputs + 1): the last is 1 for a real region
    slots: Any  # (envs, SLOTS, inputs + 2): the last two are the giver and the receiver


@dataclass(frozen=True)
class RowLayout:
    inputs: Inputs
    n_regions: int

    @property
    def size(self) -> int:
        return self._first_slot + SLOTS * (self.inputs.n_pair + 2)

    def split(self, rows: Any) -> Tables:
        n_city = self.inputs.n_city
        return Tables(
            city=rows[:, :n_city],
            regions=rows[:, n_city : self._first_slot].reshape(len(rows), self.n_regions, -1),
            slots=rows[:, self._first_slot :].reshape(len(rows), SLOTS, -1),
        )

    @property
    def _first_slot(self) -> int:
        return self.inputs.n_city + self.n_regions * (self.inputs.n_region + 1)
