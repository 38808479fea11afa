"""The observation of one day. It reads only orders that are waiting or underway, so never a future one."""

from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.census import count_couriers, count_unassigned, count_underway
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import INFINITE, Views
from dynregion_env.simulator.prospects import assess_supports
from dynregion_env.simulator.state import Days
from dynregion_env.simulator.workload import covering_regions, orders_and_couriers, ratio
from dynregion_env.simulator.workspace import Workspace


@inlined
def observe(city: City, day: Days, work: Workspace) -> None:
    flat, plain, observation = work.flat, work.plain, day.observation
    for entry in range(len(flat)):
        flat[entry] = 0
    for index in range(len(city.pairs)):
        pair = plain.pairs[index]
        pair.active = day.supports[index]
        pair.minutes_apart, pair.share = city.pairs[index].minutes, city.pairs[index].share
    count_couriers(city, day, plain)
    count_unassigned(city, day, plain)
    count_underway(city, day, plain)
    _spread_zones(city, plain)
    _rate_loads(city, day, plain)
    assess_supports(city, day, plain, work.claims, work.plans, work.offers)
    bend, scale = work.encoding[0], work.encoding[1]
    for entry in range(len(flat)):
        observation[entry] = flat[entry] / (bend[entry] * abs(flat[entry]) + scale[entry])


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
def _rate_loads(city: City, day: Days, plain: Views) -> None:
    couriers = free = ready = 0.0
    for index in range(len(city.regions)):
        region = plain.regions[index]
        n_orders, n_couriers = orders_and_couriers(city, plain, index)
        region.opc = min(ratio(n_orders, n_couriers), INFINITE)
        region.unassigned_per_courier = _per_courier(region.unassigned, region.regular + region.terminal)
        region.ready_per_free = _per_courier(region.ready, region.free)
        couriers, free, ready = (
            couriers + region.regular + region.terminal,
            free + region.free,
            ready + region.ready,
        )
    rules, whole = city.rules[0], plain.city[0]
    whole.time, whole.minutes_left = day.clock.time / rules.horizon, rules.horizon - day.clock.time
    whole.couriers = couriers
    whole.unassigned_per_courier = _per_courier(day.clock.n_waiting, couriers)
    whole.ready_per_free = _per_courier(ready, free)


@inlined
def _per_courier(orders: float, couriers: float) -> float:
    """No courier counts as half of one, so that the ratio still tells few orders from many."""
    return orders / max(couriers, 0.5)
