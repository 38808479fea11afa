"""Two hand-made additions to the network's gains, against putting help off.

A lesson's rollouts leave the later epochs to `rule`, so waiting one more epoch always looks cheap,
and a remote order could wait for ever.
"""

import numpy as np
from numpy.typing import NDArray

from dynregion_env.toolkit import EFFECTS, FEATURES, Case, Observation

PER_MINUTE_WAITED = 0.8

_COMMITTED = EFFECTS.index("committed")
_UNMATCHED = EFFECTS.index("unmatched")
_FEATURES = {feature.name: feature for feature in FEATURES["city"] + FEATURES["regions"]}


class Urgency:
    def __init__(self, case: Case) -> None:
        self._places = {
            name: case.positions("receiver", name) for name in ("longest_wait", "next_arrival")
        }
        self._places["minutes_left"] = case.positions("city", "minutes_left").repeat(
            len(case.regions.pairs)
        )
        self._loss = float(
            case.arguments()["lost_weight"] / max(case.arguments()["wait_weight"], 0.01)
        )

    def __call__(
        self, observation: Observation, pairs: NDArray[np.int64], changes: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """In minutes of waiting, from each pair's previewed changes."""
        plain = {
            name: _FEATURES[name].plain(observation[places[pairs]].astype(np.float64))
            for name, places in self._places.items()
        }
        commits_more = changes[:, 1, _COMMITTED] > 0
        waited = np.where(commits_more, plain["longest_wait"], 0)

        nobody_else_comes = plain["next_arrival"] > plain["minutes_left"] - 1
        newly_matched = np.maximum(-changes[:, :, _UNMATCHED].sum(axis=1), 0)
        saved = np.where(nobody_else_comes, newly_matched, 0)
        return PER_MINUTE_WAITED * waited + self._loss * saved
