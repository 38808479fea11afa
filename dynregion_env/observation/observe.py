"""The default observation. It reads only orders that wait or are underway, never a future one."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, Observation, zeroed
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.census import count_couriers, count_unassigned, count_underway
from dynregion_env.observation.layout import Views, observation_size, scaling_of, views
from dynregion_env.observation.prospects import Offer, Plan, assess_supports, plan_at_home
from dynregion_env.observation.scaling import INFINITE, Scaling, squash_all
from dynregion_env.observation.workload import covering_regions, orders_and_couriers, ratio
from dynregion_env.simulator.city import City, Room
from dynregion_env.simulator.state import State

# What `note_prospects` leaves out, and only `observe` fills in.
LATE_FEATURES = {
    "regions": ("underway", "own_underway", "opc", "owed_wait", "owed_ftl"),
    "pairs": (
        "active",
        "unassigned",
        "underway",
        "giver_underway",
        "relief",
        "drawn",
        "minutes_apart",
        "share",
    ),
}


class Notes(NamedTuple):
    """One thread's memory. Nothing in it lasts from one observation to the next."""

    flat: Observation  # (features,): the observation before it is scaled
    plain: Views  # of flat
    scaling: Scaling
    claims: Floats  # (columns,): infinite for a courier whom a plan has claimed
    plans: Array[Plan]  # (capacity,)
    offers: Array[Offer]  # (pairs,)


def allocate_notes(city: City, room: Room) -> Notes:
    flat = np.zeros(observation_size(city), np.float32)
    return Notes(
        flat=flat,
        plain=views(city, flat),
        scaling=scaling_of(city),
        claims=np.zeros(room.columns),
        plans=zeroed(Plan, room.orders),
        offers=zeroed(Offer, len(city.pairs)),
    )


@inlined
def observe(city: City, state: State, notes: Notes, observation: Observation) -> None:
    plain = notes.plain
    note_prospects(city, state, notes, least_wait=0.0, always=True)
    for index in range(len(city.pairs)):
        pair = plain.pairs[index]
        pair.active = state.supports[index]
        pair.minutes_apart = city.pairs[index].minutes
        pair.share = city.pairs[index].share
    count_underway(city, state, plain, for_pairs=True)
    _spread_zones(city, plain)
    _rate_loads(city, state, plain)
    squash_all(notes.flat, notes.scaling, observation)


@inlined
def note_regions(city: City, state: State, notes: Notes) -> None:
    """The regions' features but `opc`, in plain units."""
    note_prospects(city, state, notes, least_wait=np.inf, always=True)
    count_underway(city, state, notes.plain, for_pairs=False)


@inlined
def note_prospects(city: City, state: State, notes: Notes, least_wait: float, always: bool) -> bool:
    """All features but the late ones, in plain units.

    Only receivers whose orders would wait `least_wait` get offers. Returns whether there is such a
    receiver. If not, the notes are left incomplete, unless `always`.
    """
    plain = notes.plain
    for entry in range(len(notes.flat)):
        notes.flat[entry] = 0
    count_unassigned(city, state, plain)
    n_plans = plan_at_home(city, state, plain, notes.claims, notes.plans, least_wait)

    if n_plans or always:
        count_couriers(city, state, plain)
        for index in range(len(city.regions)):
            region = plain.regions[index]
            n_on_duty = region.regular + region.terminal
            region.unassigned_per_courier = _per_courier(region.unassigned, n_on_duty)
            region.ready_per_free = _per_courier(region.ready, region.free)
    if n_plans:
        assess_supports(city, state, plain, notes.claims, notes.plans[:n_plans], notes.offers)
    return n_plans > 0


@inlined
def _spread_zones(city: City, plain: Views) -> None:
    """Each pair's unassigned orders, and how many its support takes off the receiver's count."""
    for index in range(len(city.zones)):
        n_unassigned = plain.zones[index].unassigned
        if not n_unassigned:
            continue
        zone = city.zones[index]
        n_covering = covering_regions(city, plain, zone)
        for link in range(zone.first_link, zone.end_link):
            pair = plain.pairs[city.zone_pairs[link]]
            n_others = n_covering - pair.active
            pair.unassigned += n_unassigned
            pair.relief += n_unassigned / (n_others * (n_others + 1))


@inlined
def _rate_loads(city: City, state: State, plain: Views) -> None:
    n_on_duty = n_free = n_ready = 0.0
    for index in range(len(city.regions)):
        region = plain.regions[index]
        n_orders, n_couriers = orders_and_couriers(city, plain, index)
        region.opc = min(ratio(n_orders, n_couriers), INFINITE)
        n_on_duty += region.regular + region.terminal
        n_free += region.free
        n_ready += region.ready

    horizon = city.params[0].horizon
    whole = plain.city[0]
    whole.time = state.status.time / horizon
    whole.minutes_left = horizon - state.status.time
    whole.couriers = n_on_duty
    whole.unassigned_per_courier = _per_courier(state.status.n_waiting, n_on_duty)
    whole.ready_per_free = _per_courier(n_ready, n_free)


@inlined
def _per_courier(n_orders: float, n_couriers: float) -> float:
    """No courier counts as half of one, so that the ratio still tells few orders from many."""
    return n_orders / max(n_couriers, 0.5)
