"""What `planner-v2` does otherwise while a city is short of couriers.

Orders then queue for longer than a rollout lasts. So rollouts, and the judge that learned from
them, make too little of an order that gets no courier, and they are slow besides.
"""

import numpy as np

from dynregion_baselines._inner import FEATURE_NAMES, QUESTION_FEATURES, Floats
from dynregion_baselines.planner_v2.judge import UNIT_MINUTES
from dynregion_env.toolkit import Observation

# In a full shortage, so much of the previews' price of such an order is added to the rollouts'.
UNSEEN_SHARE = 0.4
HALF_SHORTAGE = 1.2  # ready orders for each free courier
# At so many of those, times the couriers on duty, a rollout's price is doubled.
CROWD = 45.0


def unseen_gains(questions: Observation) -> Floats:
    """What each support gains beyond the rollouts' end, in the judge's unit."""
    pressure = _plain(questions, "city.ready_per_free") / HALF_SHORTAGE
    shortage = pressure**3 / (1 + pressure**3)
    of_receiver = _plain(questions, "preview.receiver_unmatched")
    of_giver = _plain(questions, "preview.giver_unmatched")
    gains: Floats = -UNSEEN_SHARE * shortage * (of_receiver + of_giver) / UNIT_MINUTES
    return gains


def surcharge(questions: Observation) -> float:
    """The factor on a rollout's price. It stays near 1 in a small or a calm city."""
    crowds = _plain(questions, "city.ready_per_free") * _plain(questions, "city.couriers")
    return float(1 + (crowds[0] / CROWD) ** 3)


def _plain(questions: Observation, name: str) -> Floats:
    """That feature, without its scaling."""
    scaled = questions[:, FEATURE_NAMES.index(name)].astype(np.float64)
    plain: Floats = np.sinh(scaled) * QUESTION_FEATURES[name].scale / 2
    return plain
