"""One thread's scratch memory. Nothing in it lasts from one step to the next."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Observation, Records
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import Views, encoding, observation_size, views
from dynregion_env.simulator.matching import Matching, allocate_matching
from dynregion_env.simulator.prospects import OFFER, PLAN


class Workspace(NamedTuple):
    matching: Matching  # waiting orders by roster slots
    flat: Observation  # (features,): the observation before it is scaled
    plain: Views  # of flat
    encoding: Observation  # (2, features)
    claims: Floats  # (slots,): infinite for a courier whom a plan has claimed
    plans: Records  # (capacity,)
    offers: Records  # (pairs,)
    sample: Floats  # (capacity or couriers,): values whose percentile is sought


def allocate_workspace(city: City) -> Workspace:
    capacity, n_couriers = city.order_capacity(), len(city.blocks)
    flat = np.zeros(observation_size(city), np.float32)
    return Workspace(
        matching=allocate_matching(capacity, city.slot_capacity()),
        flat=flat,
        plain=views(city, flat),
        encoding=encoding(city),
        claims=np.zeros(city.slot_capacity()),
        plans=np.zeros(capacity, PLAN),
        offers=np.zeros(len(city.pairs), OFFER),
        sample=np.zeros(max(capacity, n_couriers)),
    )
