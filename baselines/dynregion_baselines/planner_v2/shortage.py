"""What `planner-v2` does otherwise while a city is short of couriers.

Orders then queue for longer than a rollout lasts. So rollouts, and the judge that learned from
them, make too little of an order that gets no courier, and they are slow besides.
"""

from dynregion_baselines._inner import Floats, unscaled
from dynregion_baselines.planner_v2.judge import UNIT_MINUTES
from dynregion_env.toolkit import Observation

# In a full shortage, so much of the previews' price of such an order is added to the rollouts'.
UNSEEN_SHARE = 0.4
HALF_SHORTAGE = 1.2  # ready orders for each free courier
# A rollout's price is doubled where that ratio, times the couriers on duty, comes to this.
CROWD = 45.0


def unseen_gains(questions: Observation) -> Floats:
    """What each support gains beyond the rollouts' end, in the judge's unit."""
    pressure = unscaled(questions, "city.ready_per_free") / HALF_SHORTAGE
    shortage = pressure**3 / (1 + pressure**3)
    of_receiver = unscaled(questions, "preview.receiver_unmatched")
    of_giver = unscaled(questions, "preview.giver_unmatched")
    gains: Floats = -UNSEEN_SHARE * shortage * (of_receiver + of_giver) / UNIT_MINUTES
    return gains


def surcharge(questions: Observation) -> float:
    """The factor on a rollout's price. It stays near 1 in a small or a calm city."""
    # The city's features are the same in all questions.
    ready_per_free = unscaled(questions, "city.ready_per_free")[0]
    couriers = unscaled(questions, "city.couriers")[0]
    return float(1 + (ready_per_free * couriers / CROWD) ** 3)
