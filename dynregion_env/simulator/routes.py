"""How couriers move (the paper's section 3.1), and what that does to FtL and FtMax."""

import math

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.instance.travel import ROUNDING_SLACK
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, NOBODY, ROAMING, Days, X, Y


@inlined
def travel(rules: Record, x: float, y: float, to_x: float, to_y: float) -> float:
    """The paper's tau."""
    east, north = to_x - x, to_y - y
    return float(np.ceil(math.sqrt(east * east + north * north) * rules.pace - ROUNDING_SLACK))


@inlined
def position(courier: Record, time: float) -> tuple[float, float]:
    """From where the courier would set off for an order that is assigned at `time`."""
    if courier.trip == 0 or time >= courier.free_at + courier.trip:
        return courier.target_x, courier.target_y
    share = (time - courier.free_at) / courier.trip
    return courier.x + share * (courier.target_x - courier.x), courier.y + share * (courier.target_y - courier.y)


@inlined
def rest_at(courier: Record, x: float, y: float, free_at: float) -> None:
    courier.x = courier.target_x = x
    courier.y = courier.target_y = y
    courier.free_at, courier.trip = free_at, 0.0


@inlined
def is_outside(template: Record, block: Record, courier: Record) -> bool:
    """Whether the pickup is outside the courier's base region. That of a roaming courier is the whole city."""
    return bool(template.region != block.region and courier.role != ROAMING)


@inlined
def commit(city: City, day: Days, row: int, slot: int) -> None:
    """Send the courier in `slot` to deliver order `row`."""
    rules, order = city.rules[0], day.orders[row]
    order.block, order.assigned = day.slot_blocks[slot], day.clock.time
    template, block, courier = (
        city.templates[order.template],
        city.blocks[order.block],
        day.couriers[order.block],
    )
    origin = day.roster[X, slot], day.roster[Y, slot]
    approach = travel(rules, origin[0], origin[1], template.x, template.y)
    order.pickup = pickup = max(order.ready, day.roster[LEAVES, slot] + approach + rules.pickup_walk)
    order.dropoff = pickup + rules.pickup_walk + template.trip + rules.dropoff_walk
    day.underway[day.clock.n_underway] = row
    day.clock.n_underway += 1

    rest_at(courier, template.door_x, template.door_y, order.dropoff + rules.dropoff_walk)
    courier.last_order, courier.home_stop = row, template.door_stop
    if courier.role != ROAMING and city.zones[city.stops[template.door_stop].zone].region != block.region:
        home = city.regions[block.region]
        courier.home_stop, _ = _nearer_stop(city, courier, home.first_stop, home.end_stop, NOBODY, np.inf)
    stop = city.stops[courier.home_stop]
    courier.next_ftl = travel(rules, block.x, block.y, stop.x, stop.y)
    courier.n_orders += 1
    if is_outside(template, block, courier):
        courier.n_outside += 1
        day.clock.reward -= rules.outside_price
    for x, y in (origin, (template.x, template.y), (template.door_x, template.door_y)):
        courier.reached = max(courier.reached, travel(rules, block.x, block.y, x, y))
    _set_ftmax(rules, day, courier, courier.reached)


@inlined
def leave_doors(city: City, day: Days, before: float) -> None:
    """Reposition each courier who leaves a door before the time `before` with no next order."""
    kept = 0
    for turn in range(day.clock.n_underway):
        row = day.underway[turn]
        order = day.orders[row]
        courier = day.couriers[order.block]
        if courier.last_order != row:
            continue
        if courier.free_at < before:
            _reposition(city, day, order, courier)
        else:
            day.underway[kept] = row
            kept += 1
    day.clock.n_underway = kept


@inlined
def in_regular_period(rules: Record, off: float, time: float) -> bool:
    return bool(time <= off - rules.theta)


@inlined
def _reposition(city: City, day: Days, order: Record, courier: Record) -> None:
    rules, block = city.rules[0], city.blocks[order.block]
    order.next_stop = courier.home_stop
    nearest_is_abroad = courier.home_stop != city.templates[order.template].door_stop
    if nearest_is_abroad and in_regular_period(rules, block.off, order.dropoff):
        order.next_stop = _nearest_covered_stop(city, day, courier, city.regions[block.region])
    stop = city.stops[order.next_stop]
    courier.target_x, courier.target_y = stop.x, stop.y
    courier.trip = travel(rules, courier.x, courier.y, stop.x, stop.y)

    ftl = travel(rules, block.x, block.y, stop.x, stop.y)
    day.clock.reward -= rules.ftl_price * (ftl - courier.ftl)
    courier.ftl = courier.next_ftl = ftl
    _set_ftmax(rules, day, courier, max(courier.reached, ftl))


@inlined
def _nearest_covered_stop(city: City, day: Days, courier: Record, region: Record) -> int:
    """The nearest restaurant of P(r, t)."""
    best, least = _nearer_stop(city, courier, courier.home_stop, courier.home_stop + 1, NOBODY, np.inf)
    for pair in range(region.first_pair, region.end_pair):
        if day.supports[pair]:
            for link in range(city.pairs[pair].first_link, city.pairs[pair].end_link):
                zone = city.zones[city.pair_zones[link]]
                best, least = _nearer_stop(city, courier, zone.first_stop, zone.end_stop, best, least)
    return best


@inlined
def _nearer_stop(city: City, courier: Record, first: int, end: int, best: int, least: float) -> tuple[int, float]:
    for stop in range(first, end):
        east, north = city.stops[stop].x - courier.x, city.stops[stop].y - courier.y
        squared = east * east + north * north
        if squared < least:
            best, least = stop, squared
    return best, least


@inlined
def _set_ftmax(rules: Record, day: Days, courier: Record, ftmax: float) -> None:
    day.clock.reward -= rules.ftmax_price * (ftmax - courier.ftmax)
    courier.ftmax = ftmax
