"""How couriers move (the paper's section 3.1), and what that does to FtL and FtMax."""

import numpy as np

from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import Block, City, Params, Source
from dynregion_env.simulator.cost import charge
from dynregion_env.simulator.state import LEAVES, NOBODY, ROAMING, Courier, Order, State, Status
from dynregion_env.simulator.terms import FTL, FTMAX, OUTSIDE, WAIT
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
def position(params: Params, courier: Courier, time: float) -> tuple[float, float]:
    """From where the courier would set off for an order that is assigned at `time`."""
    share = progress(params, courier, time)
    if share == 1:
        return courier.target_x, courier.target_y
    x = courier.x + share * (courier.target_x - courier.x)
    y = courier.y + share * (courier.target_y - courier.y)
    return x, y


@inlined
def rest_at(courier: Courier, where: Place, free_at: float) -> None:
    courier.x, courier.y, courier.node = where
    courier.target_x, courier.target_y, courier.target_node = where
    courier.free_at = free_at
    courier.trip = 0.0


@inlined
def has_left(courier: Courier) -> bool:
    return courier.left_at < np.inf


@inlined
def is_outside(source: Source, block: Block, courier: Courier) -> bool:
    """Whether the pickup is outside the base region. That of a roaming courier is the city."""
    return source.region != block.region and courier.role != ROAMING


@inlined
def home_restaurant(city: City, block: Block, courier: Courier, source: Source) -> int:
    """The restaurant of the courier's base region that is nearest to the order's door."""
    nearest = source.door_restaurant
    if courier.role == ROAMING or city.zones[city.restaurants[nearest].zone].region == block.region:
        return nearest
    home = city.regions[block.region]
    nearest_at_home, _ = nearer_restaurant(
        city, door(source), home.first_restaurant, home.end_restaurant, NOBODY, np.inf
    )
    return nearest_at_home


@inlined
def furthest(city: City, state: State, block: Block, first: int) -> float:
    """How far from the courier's start the trip that begins with order `first` leads."""
    start = place(block)
    minutes = travel(city, start, place(city.sources[state.orders[first].source]))
    row = first
    while row != NOBODY:
        minutes = max(minutes, travel(city, start, door(city.sources[state.orders[row].source])))
        row = state.orders[row].follower
    return minutes


@inlined
def commit(city: City, state: State, first: int, column: int) -> None:
    """Send the courier in `column` on the trip that begins with order `first`."""
    params = city.params[0]
    status = state.status
    who = state.column_couriers[column]
    block = city.couriers[who]
    courier = state.couriers[who]
    source = city.sources[state.orders[first].source]

    _, ready = load(state, state.orders[first])
    approach = approach_minutes(city, state, column, source)
    pickup = pickup_time(params, state.on_duty[LEAVES, column], approach, ready)
    last, dropoff, extra = ride(city, state, first, block.pace, pickup, keeps_times=True)
    charge(params, status, WAIT, extra)
    courier.reached = max(
        courier.reached,
        strayed_minutes(city, state, column),
        furthest(city, state, block, first),
    )

    row = first
    while row != NOBODY:
        order = state.orders[row]
        order.courier = who
        order.assigned = status.time
        state.underway[status.n_underway] = row
        status.n_underway += 1
        courier.n_orders += 1
        if is_outside(source, block, courier):
            courier.n_outside += 1
            charge(params, status, OUTSIDE, 1.0)
        row = order.follower

    last_source = city.sources[state.orders[last].source]
    rest_at(courier, door(last_source), dropoff + params.dropoff_walk)
    courier.last_order = last
    courier.home_restaurant = home_restaurant(city, block, courier, last_source)
    courier.next_ftl = travel(city, place(block), place(city.restaurants[courier.home_restaurant]))
    _set_ftmax(params, status, courier, courier.reached)


@inlined
def leave_doors(city: City, state: State, before: float) -> None:
    """Reposition each courier who leaves a door before the time `before` with no next order."""
    n_kept = 0
    for turn in range(state.status.n_underway):
        row = state.underway[turn]
        order = state.orders[row]
        courier = state.couriers[order.courier]
        if order.dropoff + city.params[0].dropoff_walk >= before:
            state.underway[n_kept] = row
            n_kept += 1
        elif courier.last_order == row:
            _reposition(city, state, order, courier)
    state.status.n_underway = n_kept


@inlined
def in_regular_period(params: Params, off: float, time: float) -> bool:
    return time <= off - params.theta


@inlined
def repositioning_target(city: City, state: State, order: Order, courier: Courier) -> int:
    """The restaurant of P(r, t) that is nearest to the door.

    In the terminal period, and for a courier who has left, it is that of the base region.
    """
    block = city.couriers[order.courier]
    home = courier.home_restaurant
    if home == city.sources[order.source].door_restaurant:
        return home
    if has_left(courier) or not in_regular_period(city.params[0], block.off, order.dropoff):
        return home

    origin = place(courier)
    best, rank = nearer_restaurant(city, origin, home, home + 1, NOBODY, np.inf)
    region = city.regions[block.region]
    for pair in range(region.first_pair, region.end_pair):
        if not state.supports[pair]:
            continue
        for link in range(city.pairs[pair].first_link, city.pairs[pair].end_link):
            zone = city.zones[city.pair_zones[link]]
            best, rank = nearer_restaurant(
                city, origin, zone.first_restaurant, zone.end_restaurant, best, rank
            )
    return best


@inlined
def _reposition(city: City, state: State, order: Order, courier: Courier) -> None:
    params = city.params[0]
    block = city.couriers[order.courier]
    order.next_restaurant = repositioning_target(city, state, order, courier)
    target = place(city.restaurants[order.next_restaurant])
    courier.target_x, courier.target_y, courier.target_node = target
    courier.trip = drive(city, block.pace, place(courier), target)

    ftl = travel(city, place(block), target)
    charge(params, state.status, FTL, ftl - courier.ftl)
    courier.ftl = ftl
    courier.next_ftl = ftl
    _set_ftmax(params, state.status, courier, max(courier.reached, ftl))


@inlined
def _set_ftmax(params: Params, status: Status, courier: Courier, ftmax: float) -> None:
    charge(params, status, FTMAX, ftmax - courier.ftmax)
    courier.ftmax = ftmax
