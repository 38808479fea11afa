"""The order-per-courier ratio (the paper's Algorithm 1), from the counts that the observation
holds.
"""

import numpy as np

from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.layout import Views
from dynregion_env.simulator.city import City, Zone


@inlined
def covering_regions(city: City, counts: Views, zone: Zone) -> int:
    """How many regions have the zone in their P(r, t)."""
    covering = 1
    for link in range(zone.first_link, zone.end_link):
        covering += int(counts.pairs[city.zone_pairs[link]].active)
    return covering


@inlined
def _shared_orders(city: City, counts: Views, zone: int) -> float:
    """Line 12: a zone's unassigned orders are split between the regions that cover it."""
    unassigned = np.float64(counts.zones[zone].unassigned)
    if not unassigned:
        return 0.0
    return float(unassigned / covering_regions(city, counts, city.zones[zone]))


@inlined
def orders_and_couriers(city: City, counts: Views, region: int) -> tuple[float, float]:
    """Algorithm 1's n_orders and n_couriers."""
    home = counts.regions[region]
    ranges = city.regions[region]
    base_orders = np.float64(home.unassigned + home.underway)
    all_orders = base_orders
    n_orders = np.float64(home.own_underway)  # line 14
    for zone in range(ranges.first_zone, ranges.end_zone):
        n_orders += _shared_orders(city, counts, zone)
    for index in range(ranges.first_pair, ranges.end_pair):
        pair = counts.pairs[index]
        if pair.active:
            all_orders += pair.unassigned + pair.underway
            n_orders += pair.giver_underway  # line 14
            for link in range(city.pairs[index].first_link, city.pairs[index].end_link):
                n_orders += _shared_orders(city, counts, city.pair_zones[link])
    terminal_worth = base_orders / all_orders if all_orders else 1.0  # line 5
    return float(n_orders), float(home.regular + home.terminal * terminal_worth)


@inlined
def ratio(n_orders: float, n_couriers: float) -> float:
    return n_orders / n_couriers if n_couriers else np.inf  # lines 8, 9 and 15
