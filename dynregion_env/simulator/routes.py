"""How couriers move (the paper's section 3.1), and what that does to FtL and FtMax."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, NOBODY, ROAMING, Day
from dynregion_env.simulator.trips import load, pickup_time, ride
from dynregion_env.simulator.ways import (
    Place,
    approach_minutes,
    door,
    drive,
    nearer_restaurant,
    place,
    progress,
    strayed_minutes,
    travel,
)


@inlined
def position(courier: Record, time: float) -> tuple[float, float]:
    """From where the courier would set off for an order that is assigned at `time`."""
    share = progress(courier, time)
    if share == 1:
        return courier.target_x, courier.target_y
    return courier.x + share * (courier.target_x - courier.x), courier.y + share * (courier.target_y - courier.y)


@inlined
def rest_at(courier: Record, where: Place, free_at: float) -> None:
    courier.x, courier.y, courier.node = courier.target_x, courier.target_y, courier.target_node = where
    courier.free_at, courier.trip = free_at, 0.0


@inlined
def is_outside(source: Record, block: Record, courier: Record) -> bool:
    """Whether the pickup is outside the courier's base region. That of a roaming courier is the whole city."""
    return bool(source.region != block.region and courier.role != ROAMING)


@inlined
def home_restaurant(city: City, block: Record, courier: Record, source: Record) -> int:
    """The restaurant of the courier's base region that is nearest to the order's door."""
    if courier.role == ROAMING or city.zones[city.restaurants[source.door_restaurant].zone].region == block.region:
        return int(source.door_restaurant)
    home = city.regions[block.region]
    return nearer_restaurant(city, door(source), home.first_restaurant, home.end_restaurant, NOBODY, np.inf)[0]


@inlined
def furthest(city: City, day: Day, block: Record, first: int) -> float:
    """How far from the start the trip takes the courier."""
    most, row = travel(city, place(block), place(city.sources[day.orders[first].source])), first
    while row != NOBODY:
        most = max(most, travel(city, place(block), door(city.sources[day.orders[row].source])))
        row = day.orders[row].follower
    return most


@inlined
def commit(city: City, day: Day, first: int, column: int) -> None:
    """Send the courier in `column` on the trip that begins with order `first`."""
    rules, clock, who = city.rules[0], day.clock, day.column_couriers[column]
    source, block, courier = city.sources[day.orders[first].source], city.couriers[who], day.couriers[who]
    approach, ready = approach_minutes(city, day, column, source), load(day, day.orders[first])[1]
    last, dropoff, extra = ride(
        city, day, first, block.pace, pickup_time(rules, day.on_duty[LEAVES, column], approach, ready), True
    )
    clock.reward, clock.wait_cost = clock.reward - rules.wait_price * extra, clock.wait_cost + rules.wait_price * extra
    courier.reached = max(courier.reached, strayed_minutes(city, day, column), furthest(city, day, block, first))
    row = first
    while row != NOBODY:
        order = day.orders[row]
        order.courier, order.assigned, day.underway[clock.n_underway] = who, clock.time, row
        clock.n_underway, courier.n_orders, row = clock.n_underway + 1, courier.n_orders + 1, order.follower
        if is_outside(source, block, courier):
            courier.n_outside += 1
            clock.reward = clock.reward - rules.outside_price
            clock.outside_cost = clock.outside_cost + rules.outside_price

    source = city.sources[day.orders[last].source]
    rest_at(courier, door(source), dropoff + rules.dropoff_walk)
    courier.last_order, courier.home_restaurant = last, home_restaurant(city, block, courier, source)
    courier.next_ftl = travel(city, place(block), place(city.restaurants[courier.home_restaurant]))
    _set_ftmax(rules, day, courier, courier.reached)


@inlined
def leave_doors(city: City, day: Day, before: float) -> None:
    """Reposition each courier who leaves a door before the time `before` with no next order."""
    kept = 0
    for turn in range(day.clock.n_underway):
        row = day.underway[turn]
        order = day.orders[row]
        courier = day.couriers[order.courier]
        if order.dropoff + city.rules[0].dropoff_walk >= before:
            day.underway[kept] = row
            kept += 1
        elif courier.last_order == row:
            _reposition(city, day, order, courier)
    day.clock.n_underway = kept


@inlined
def in_regular_period(rules: Record, off: float, time: float) -> bool:
    return bool(time <= off - rules.theta)


@inlined
def repositioning_target(city: City, day: Day, order: Record, courier: Record) -> int:
    """The restaurant of P(r, t) that is nearest to the door; in the terminal period, that of the base region."""
    block, origin, best = city.couriers[order.courier], place(courier), courier.home_restaurant
    if best == city.sources[order.source].door_restaurant or not in_regular_period(
        city.rules[0], block.off, order.dropoff
    ):
        return int(best)
    best, least = nearer_restaurant(city, origin, best, best + 1, NOBODY, np.inf)
    for pair in range(city.regions[block.region].first_pair, city.regions[block.region].end_pair):
        if day.supports[pair]:
            for link in range(city.pairs[pair].first_link, city.pairs[pair].end_link):
                zone = city.zones[city.pair_zones[link]]
                best, least = nearer_restaurant(city, origin, zone.first_restaurant, zone.end_restaurant, best, least)
    return int(best)


@inlined
def _reposition(city: City, day: Day, order: Record, courier: Record) -> None:
    rules, block = city.rules[0], city.couriers[order.courier]
    order.next_restaurant = repositioning_target(city, day, order, courier)
    restaurant = city.restaurants[order.next_restaurant]
    courier.target_x, courier.target_y, courier.target_node = place(restaurant)
    courier.trip = drive(city, block.pace, place(courier), place(restaurant))

    ftl = travel(city, place(block), place(restaurant))
    cost = rules.ftl_price * (ftl - courier.ftl)
    day.clock.reward, day.clock.ftl_cost = day.clock.reward - cost, day.clock.ftl_cost + cost
    courier.ftl = courier.next_ftl = ftl
    _set_ftmax(rules, day, courier, max(courier.reached, ftl))


@inlined
def _set_ftmax(rules: Record, day: Day, courier: Record, ftmax: float) -> None:
    cost = rules.ftmax_price * (ftmax - courier.ftmax)
    day.clock.reward, day.clock.ftmax_cost = day.clock.reward - cost, day.clock.ftmax_cost + cost
    courier.ftmax = ftmax
