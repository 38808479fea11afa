"""What one match or repositioning does. Both kinds of preview sum these; docs/observation.md has their meanings."""

from dynregion_env._arrays import Floats, Record
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.observation.census import staying
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import furthest, home_restaurant, is_outside
from dynregion_env.simulator.state import LEAVES, NOBODY, PACE, Day
from dynregion_env.simulator.trips import commits, is_ready, load, next_epoch, pickup_time, ride
from dynregion_env.simulator.ways import approach_minutes, door, drive, place, travel

LONGEST_MINUTES = 90.0

_OF_ORDERS = ("committed", "committed_wait", "held", "held_wait", "later_wait", "unmatched", "later_unmatched")
_OF_MATCHES = ("matches", "outside", "approach", "stretch", "lasting_ftl", "passing_ftl", "used", "last", "left")
_OF_DRAWN = ("drawn", "drawn_lasting_ftl", "drawn_passing_ftl", "drawn_stretch", "drawn_nearer")
EFFECTS = (*_OF_ORDERS, *_OF_MATCHES, *(f"planned_{name}" for name in _OF_MATCHES), *_OF_DRAWN)

# Their columns. That of a match which is not committed yet lies PLANNED further on.
COMMITTED, COMMITTED_WAIT, HELD, HELD_WAIT, LATER_WAIT, STRANDED, LATER_STRANDED = map(EFFECTS.index, _OF_ORDERS)
MATCHES, OUTSIDE, APPROACH, STRETCH, LASTING_FTL, PASSING_FTL, USED, LAST, LEFT = map(EFFECTS.index, _OF_MATCHES)
DRAWN, DRAWN_LASTING_FTL, DRAWN_PASSING_FTL, DRAWN_STRETCH, DRAWN_NEARER = map(EFFECTS.index, _OF_DRAWN)
PLANNED = len(_OF_MATCHES)


@inlined
def add_wait(city: City, day: Day, first: int, column: int, effects: Floats, sign: float) -> None:
    """For the region of the trip that begins with order `first`, if the courier in `column` is its match."""
    leader = day.orders[first]
    if leader.follows:
        return
    size, ready = load(day, leader)
    is_final = column != UNMATCHED and commits(city, day, leader, column)
    is_due = is_final or is_ready(leader, next_epoch(city, day))
    if column == UNMATCHED:
        effects[STRANDED if is_due else LATER_STRANDED] += sign * size
        return
    approach = approach_minutes(city, day, column, city.sources[leader.source])
    pickup, row = pickup_time(city.rules[0], day.on_duty[LEAVES, column], approach, ready), first
    wait = _extra_minutes(city, day, first, column, pickup) if size > 1 else 0.0
    while row != NOBODY:
        wait += min(pickup - max(day.orders[row].ready, day.clock.time), LONGEST_MINUTES)
        row = day.orders[row].follower
    effects[COMMITTED_WAIT if is_final else HELD_WAIT if is_due else LATER_WAIT] += sign * wait
    effects[COMMITTED if is_final else HELD] += sign * size * is_due


@compiled
def _extra_minutes(city: City, day: Day, first: int, column: int, pickup: float) -> float:
    return ride(city, day, first, day.on_duty[PACE, column], pickup, False)[2]


@inlined
def add_trip(city: City, day: Day, first: int, column: int, effects: Floats, sign: float) -> None:
    """For the region of the courier in `column`."""
    rules, order, leaves = city.rules[0], day.orders[first], day.on_duty[LEAVES, column]
    block, courier = city.couriers[day.column_couriers[column]], day.couriers[day.column_couriers[column]]
    approach, (size, ready) = approach_minutes(city, day, column, city.sources[order.source]), load(day, order)
    last, dropoff, _ = ride(city, day, first, block.pace, pickup_time(rules, leaves, approach, ready), False)
    source, free_at = city.sources[day.orders[last].source], dropoff + rules.dropoff_walk
    home = city.restaurants[home_restaurant(city, block, courier, source)]
    back_at = free_at + drive(city, block.pace, door(source), place(home))
    ftl, stays = travel(city, place(block), place(home)), staying(block.off - back_at)
    shift = 0 if commits(city, day, order, column) else PLANNED
    effects[shift + MATCHES] += sign
    effects[shift + OUTSIDE] += sign * size * is_outside(source, block, courier)
    effects[shift + APPROACH] += sign * approach
    effects[shift + STRETCH] += sign * max(0.0, max(furthest(city, day, block, first), ftl) - courier.ftmax)
    effects[shift + LASTING_FTL] += sign * (1 - stays) * (ftl - courier.next_ftl)
    effects[shift + PASSING_FTL] += sign * stays * (ftl - courier.next_ftl)
    effects[shift + USED] += sign * max(0.0, min(back_at, block.off) - leaves)
    effects[shift + LAST] += sign * (back_at > block.off)
    effects[shift + LEFT] += sign * min(max(0.0, block.off - back_at), LONGEST_MINUTES)


@inlined
def leaves_door(city: City, day: Day, row: int) -> bool:
    """Whether the courier of order `row`, which is underway, repositions in this epoch unless sent on."""
    courier = day.couriers[day.orders[row].courier]
    return bool(courier.last_order == row and courier.free_at < next_epoch(city, day))


@inlined
def add_drawn(city: City, block: Record, courier: Record, restaurant: int, effects: Floats) -> None:
    """For the region of a courier who repositions to that restaurant, and not to the one at home."""
    target, home = city.restaurants[restaurant], city.restaurants[courier.home_restaurant]
    ftl, stays = travel(city, place(block), place(target)), staying(block.off - courier.free_at)
    effects[DRAWN] += 1
    effects[DRAWN_LASTING_FTL] += (1 - stays) * (ftl - courier.next_ftl)
    effects[DRAWN_PASSING_FTL] += stays * (ftl - courier.next_ftl)
    effects[DRAWN_STRETCH] += max(0.0, ftl - courier.ftmax)
    effects[DRAWN_NEARER] += travel(city, place(courier), place(home)) - travel(city, place(courier), place(target))
