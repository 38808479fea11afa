"""A trip's timing, and the test for a commitment. The simulator and its previews both ask here."""

from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import where
from dynregion_env.simulator.city import City, Params
from dynregion_env.simulator.hours import Minutes, arrival, minutes_on_road
from dynregion_env.simulator.state import LEAVES, NOBODY, Order, State
from dynregion_env.simulator.ways import approach_minutes, door, drive, place


@inlined
def next_epoch(city: City, state: State) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return (state.status.epoch + 1) * city.params[0].epoch_minutes


@inlined
def pickup_time(params: Params, leaves: Minutes, approach: Minutes, ready: float) -> Minutes:
    """max(r_o, e_c + tau + s)."""
    earliest = arrival(params, leaves, approach) + params.pickup_walk
    return where(earliest < ready, ready, earliest)  # type: ignore[arg-type, return-value]


@inlined
def load(state: State, order: Order) -> tuple[int, float]:
    """Of the trip that begins with the order: how many it carries, and when all are ready."""
    size = 1
    ready = order.ready
    row = order.follower
    while row != NOBODY:
        size += 1
        ready = max(ready, state.orders[row].ready)
        row = state.orders[row].follower
    return size, ready


@inlined
def ride(
    city: City,
    state: State,
    first: int,
    pace: float,
    pickup: float,
    keeps_times: bool,
) -> tuple[int, float, float]:
    """Follow a trip from its pickup, door by door. With `keeps_times`, the orders get their times.

    Returns the last order, its drop-off, and the extra minutes that all spend on the road.
    """
    params = city.params[0]
    origin = place(city.sources[state.orders[first].source])
    leaves = pickup + params.pickup_walk
    total_extra = 0.0
    row = first
    while True:
        order = state.orders[row]
        source = city.sources[order.source]
        way = drive(city, pace, origin, door(source))
        dropoff = arrival(params, leaves, way) + params.dropoff_walk
        extra = 0.0
        if rarely(row != first):
            straight = drive(city, pace, place(source), door(source))
            at_door = arrival(params, pickup + params.pickup_walk, straight)
            dropoff_alone = at_door + params.dropoff_walk
            extra = max(0.0, dropoff - dropoff_alone)
        total_extra += extra
        if keeps_times:
            order.pickup = pickup
            order.dropoff = dropoff
            order.extra = extra

        goes_on = rarely(order.follower != NOBODY)
        if not goes_on:
            return row, dropoff, total_extra
        row = order.follower
        origin = door(source)
        leaves = dropoff + params.dropoff_walk


@inlined
def commits(city: City, state: State, order: Order, column: int) -> bool:
    """Whether the match of the trip and the courier in `column` is final: max(r_o, e_c) < t + f.

    The early dispatcher takes for r_o the time at which the courier must leave to be there by then.
    """
    params = city.params[0]
    due = next_epoch(city, state)
    if state.on_duty[LEAVES, column] >= due:
        return False
    _, ready = load(state, order)
    if rarely(params.early) and ready >= due:
        approach = approach_minutes(city, state, column, city.sources[order.source])
        ready -= minutes_on_road(params, due, approach) + params.pickup_walk
    return ready < due


@inlined
def is_ready(order: Order, due: float) -> bool:
    """As the observation has it: whether the order could be committed in this epoch."""
    return order.ready < due or order.is_urgent
