"""The observation of one day. It reads only orders that are waiting or underway, so never a future one."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Observation, Records
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.census import count_couriers, count_unassigned, count_underway
from dynregion_env.observation.features import INFINITE, Views, encoding, observation_size, views
from dynregion_env.observation.prospects import OFFER, PLAN, assess_supports, plan_at_home
from dynregion_env.observation.workload import covering_regions, orders_and_couriers, ratio
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import Day

# What `note_prospects` leaves out.
LATE_FEATURES = {
    "regions": ("underway", "own_underway", "opc", "owed_wait", "owed_ftl"),
    "pairs": ("active", "unassigned", "underway", "giver_underway", "relief", "drawn", "minutes_apart", "share"),
}


class Notes(NamedTuple):
    """One thread's memory. Nothing in it lasts from one observation to the next."""

    flat: Observation  # (features,): the observation before it is scaled
    plain: Views  # of flat
    encoding: Observation  # (2, features)
    claims: Floats  # (columns,): infinite for a courier whom a plan has claimed
    plans: Records  # (capacity,)
    offers: Records  # (pairs,)


def allocate_notes(city: City) -> Notes:
    flat = np.zeros(observation_size(city), np.float32)
    claims, plans = np.zeros(city.column_capacity()), np.zeros(city.order_capacity(), PLAN)
    return Notes(flat, views(city, flat), encoding(city), claims, plans, np.zeros(len(city.pairs), OFFER))


@inlined
def observe(city: City, day: Day, notes: Notes, observation: Observation) -> None:
    flat, plain = notes.flat, notes.plain
    note_prospects(city, day, notes, 0.0, True)
    for index in range(len(city.pairs)):
        pair = plain.pairs[index]
        pair.active = day.supports[index]
        pair.minutes_apart, pair.share = city.pairs[index].minutes, city.pairs[index].share
    count_underway(city, day, plain, True)
    _spread_zones(city, plain)
    _rate_loads(city, day, plain)
    bend, scale = notes.encoding[0], notes.encoding[1]
    for entry in range(len(flat)):
        observation[entry] = flat[entry] / (bend[entry] * abs(flat[entry]) + scale[entry])


@inlined
def note_regions(city: City, day: Day, notes: Notes) -> None:
    """The regions' features but `opc`, in plain units."""
    note_prospects(city, day, notes, np.inf, True)
    count_underway(city, day, notes.plain, False)


@inlined
def note_prospects(city: City, day: Day, notes: Notes, least_wait: float, always: bool) -> bool:
    """All but LATE_FEATURES, in plain units. Only receivers whose orders would wait `least_wait` get offers.

    Returns whether there is such a receiver. If not, the notes are left incomplete, unless `always`.
    """
    flat, plain = notes.flat, notes.plain
    for entry in range(len(flat)):
        flat[entry] = 0
    count_unassigned(city, day, plain)
    n_plans = plan_at_home(city, day, plain, notes.claims, notes.plans, least_wait)
    if n_plans or always:
        count_couriers(city, day, plain)
        for index in range(len(city.regions)):
            region = plain.regions[index]
            region.unassigned_per_courier = _per_courier(region.unassigned, region.regular + region.terminal)
            region.ready_per_free = _per_courier(region.ready, region.free)
    if n_plans:
        assess_supports(city, day, plain, notes.claims, notes.plans[:n_plans], notes.offers)
    return n_plans > 0


@inlined
def _spread_zones(city: City, plain: Views) -> None:
    """Each pair's unassigned orders, and how much of the receiver's n_orders its support takes or would take."""
    for index in range(len(city.zones)):
        zone, unassigned = city.zones[index], plain.zones[index].unassigned
        if unassigned:
            covering = covering_regions(city, plain, zone)
            for link in range(zone.first_link, zone.end_link):
                pair = plain.pairs[city.zone_pairs[link]]
                others = covering - pair.active
                pair.unassigned += unassigned
                pair.relief += unassigned / (others * (others + 1))


@inlined
def _rate_loads(city: City, day: Day, plain: Views) -> None:
    couriers = free = ready = 0.0
    for index in range(len(city.regions)):
        region = plain.regions[index]
        n_orders, n_couriers = orders_and_couriers(city, plain, index)
        region.opc = min(ratio(n_orders, n_couriers), INFINITE)
        couriers, free, ready = (couriers + region.regular + region.terminal, free + region.free, ready + region.ready)
    rules, whole = city.rules[0], plain.city[0]
    whole.time, whole.minutes_left = day.clock.time / rules.horizon, rules.horizon - day.clock.time
    whole.couriers = couriers
    whole.unassigned_per_courier = _per_courier(day.clock.n_waiting, couriers)
    whole.ready_per_free = _per_courier(ready, free)


@inlined
def _per_courier(orders: float, couriers: float) -> float:
    """No courier counts as half of one, so that the ratio still tells few orders from many."""
    return orders / max(couriers, 0.5)
