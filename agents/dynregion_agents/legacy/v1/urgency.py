"""Two hand-made additions to the network's gains, against putting help off.

A lesson's rollouts leave the later epochs to `rule`, so waiting one more epoch always looks cheap, and a remote order
could wait for ever.
"""

import numpy as np
from numpy.typing import NDArray

from dynregion_env.toolkit import EFFECTS, FEATURES, Case, Observation

PER_MINUTE_WAITED = 0.8

_COMMITTED, _UNMATCHED = EFFECTS.index("committed"), EFFECTS.index("unmatched")
_SCALES = {feature.name: feature.scale or 1 for table in ("city", "regions") for feature in FEATURES[table]}


class Urgency:
    def __init__(self, case: Case) -> None:
        self._places = {name: case.positions("receiver", name) for name in ("longest_wait", "next_arrival")}
        self._places["minutes_left"] = case.positions("city", "minutes_left").repeat(len(case.regions.pairs))
        self._loss = float(case.arguments()["lost_weight"] / max(case.arguments()["wait_weight"], 0.01))

    def __call__(
        self, observation: Observation, pairs: NDArray[np.int64], changes: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """In minutes of waiting, from each pair's previewed changes."""
        scaled = {name: observation[places[pairs]].astype(np.float64) for name, places in self._places.items()}
        waited, next_arrival, left = (_SCALES[name] * values / (1 - values) for name, values in scaled.items())
        commits_more = changes[:, 1, _COMMITTED] > 0
        saved = np.maximum(-changes[:, :, _UNMATCHED].sum(axis=1), 0) * (
            next_arrival > left - 1
        )  # nobody else will come
        gains: NDArray[np.float64] = PER_MINUTE_WAITED * waited * commits_more + self._loss * saved
        return gains
