"""What one match or repositioning does. what_if.py adds these up."""

from dynregion_env._arrays import Floats
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.matching import UNMATCHED
from dynregion_env.observation.census import staying
from dynregion_env.simulator.city import Block, City
from dynregion_env.simulator.hours import arrival, minutes_on_road
from dynregion_env.simulator.routes import furthest, home_restaurant, is_outside
from dynregion_env.simulator.state import LEAVES, NOBODY, PACE, Courier, State
from dynregion_env.simulator.trips import commits, is_ready, load, next_epoch, pickup_time, ride
from dynregion_env.simulator.ways import approach_minutes, door, drive, place, travel

LONGEST_MINUTES = 90.0  # that a wait, or a block's time left, counts with

# docs/observation.md says what each one means.
_OF_ORDERS = (
    "committed",
    "committed_wait",
    "held",
    "held_wait",
    "later_wait",
    "unmatched",
    "later_unmatched",
)
_OF_MATCHES = (
    "matches",
    "outside",
    "approach",
    "stretch",
    "lasting_ftl",
    "passing_ftl",
    "used",
    "last",
    "left",
)
_OF_PLANNED_MATCHES = tuple(f"planned_{name}" for name in _OF_MATCHES)
_OF_DRAWN = ("drawn", "drawn_lasting_ftl", "drawn_passing_ftl", "drawn_stretch", "drawn_nearer")
EFFECTS = (*_OF_ORDERS, *_OF_MATCHES, *_OF_PLANNED_MATCHES, *_OF_DRAWN)
N_EFFECTS = len(EFFECTS)

# Their columns.
COMMITTED = EFFECTS.index("committed")
COMMITTED_WAIT = EFFECTS.index("committed_wait")
HELD = EFFECTS.index("held")
HELD_WAIT = EFFECTS.index("held_wait")
LATER_WAIT = EFFECTS.index("later_wait")
STRANDED = EFFECTS.index("unmatched")
LATER_STRANDED = EFFECTS.index("later_unmatched")
MATCHES = EFFECTS.index("matches")
OUTSIDE = EFFECTS.index("outside")
APPROACH = EFFECTS.index("approach")
STRETCH = EFFECTS.index("stretch")
LASTING_FTL = EFFECTS.index("lasting_ftl")
PASSING_FTL = EFFECTS.index("passing_ftl")
USED = EFFECTS.index("used")
LAST = EFFECTS.index("last")
LEFT = EFFECTS.index("left")
DRAWN = EFFECTS.index("drawn")
DRAWN_LASTING_FTL = EFFECTS.index("drawn_lasting_ftl")
DRAWN_PASSING_FTL = EFFECTS.index("drawn_passing_ftl")
DRAWN_STRETCH = EFFECTS.index("drawn_stretch")
DRAWN_NEARER = EFFECTS.index("drawn_nearer")
PLANNED = len(_OF_MATCHES)  # the column of a match that is not committed yet lies so far on


@inlined
def add_wait(
    city: City,
    state: State,
    first: int,
    column: int,
    effects: Floats,
    sign: float,
) -> None:
    """For the orders of the trip that begins with `first`, if its match is `column`."""
    leader = state.orders[first]
    if leader.follows:
        return
    size, ready = load(state, leader)
    is_due = is_ready(leader, next_epoch(city, state))
    if column == UNMATCHED:
        effects[STRANDED if is_due else LATER_STRANDED] += sign * size
        return

    approach = approach_minutes(city, state, column, city.sources[leader.source])
    pickup = pickup_time(city.params[0], state.on_duty[LEAVES, column], approach, ready)
    wait = 0.0
    if size > 1:
        wait = _extra_minutes(city, state, first, column, pickup)
    row = first
    while row != NOBODY:
        wait += min(pickup - max(state.orders[row].ready, state.status.time), LONGEST_MINUTES)
        row = state.orders[row].follower

    if commits(city, state, leader, column):
        effects[COMMITTED] += sign * size
        effects[COMMITTED_WAIT] += sign * wait
    elif is_due:
        effects[HELD] += sign * size
        effects[HELD_WAIT] += sign * wait
    else:
        effects[LATER_WAIT] += sign * wait


@compiled
def _extra_minutes(city: City, state: State, first: int, column: int, pickup: float) -> float:
    _, _, extra = ride(city, state, first, state.on_duty[PACE, column], pickup, keeps_times=False)
    return extra


@inlined
def add_trip(
    city: City,
    state: State,
    first: int,
    column: int,
    effects: Floats,
    sign: float,
) -> None:
    """For the courier in `column`, if the match is the trip that begins with order `first`."""
    params = city.params[0]
    order = state.orders[first]
    who = state.column_couriers[column]
    block = city.couriers[who]
    courier = state.couriers[who]

    leaves = state.on_duty[LEAVES, column]
    approach = approach_minutes(city, state, column, city.sources[order.source])
    size, ready = load(state, order)
    pickup = pickup_time(params, leaves, approach, ready)
    last, dropoff, _ = ride(city, state, first, block.pace, pickup, keeps_times=False)

    source = city.sources[state.orders[last].source]
    home = place(city.restaurants[home_restaurant(city, block, courier, source)])
    way_back = drive(city, block.pace, door(source), home)
    back_at = arrival(params, dropoff + params.dropoff_walk, way_back)
    ftl = travel(city, place(block), home)
    ftmax = max(furthest(city, state, block, first), ftl)
    stays = staying(block.off - back_at)

    shift = 0 if commits(city, state, order, column) else PLANNED
    effects[shift + MATCHES] += sign
    if is_outside(source, block, courier):
        effects[shift + OUTSIDE] += sign * size
    effects[shift + APPROACH] += sign * minutes_on_road(params, leaves, approach)
    effects[shift + STRETCH] += sign * max(0.0, ftmax - courier.ftmax)
    effects[shift + LASTING_FTL] += sign * (1 - stays) * (ftl - courier.next_ftl)
    effects[shift + PASSING_FTL] += sign * stays * (ftl - courier.next_ftl)
    effects[shift + USED] += sign * max(0.0, min(back_at, block.off) - leaves)
    if back_at > block.off:
        effects[shift + LAST] += sign
    effects[shift + LEFT] += sign * min(max(0.0, block.off - back_at), LONGEST_MINUTES)


@inlined
def leaves_door(city: City, state: State, row: int) -> bool:
    """Whether the courier of an order underway repositions in this epoch, unless sent on."""
    courier = state.couriers[state.orders[row].courier]
    return courier.last_order == row and courier.free_at < next_epoch(city, state)


@inlined
def add_drawn(
    city: City, block: Block, courier: Courier, restaurant: int, effects: Floats, sign: float
) -> None:
    """For a courier who repositions to that restaurant, and not to the one at home."""
    target = place(city.restaurants[restaurant])
    home = place(city.restaurants[courier.home_restaurant])
    here = place(courier)
    ftl = travel(city, place(block), target)
    stays = staying(block.off - courier.free_at)

    effects[DRAWN] += sign
    effects[DRAWN_LASTING_FTL] += sign * (1 - stays) * (ftl - courier.next_ftl)
    effects[DRAWN_PASSING_FTL] += sign * stays * (ftl - courier.next_ftl)
    effects[DRAWN_STRETCH] += sign * max(0.0, ftl - courier.ftmax)
    effects[DRAWN_NEARER] += sign * (travel(city, here, home) - travel(city, here, target))
