"""The start of a day, and one epoch of it."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, indices
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.matching import Matching, allocate_matching
from dynregion_env.machinery.randomness import branch
from dynregion_env.simulator.assignment import assign_orders
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City, Params, Room
from dynregion_env.simulator.cost import LOST, N_TERMS, WAIT, charge, clear_charges, is_lost
from dynregion_env.simulator.demand import draw_orders, draw_scale
from dynregion_env.simulator.kitchens import quote, update_known
from dynregion_env.simulator.metrics import measure_day
from dynregion_env.simulator.routes import leave_doors, rest_at
from dynregion_env.simulator.state import NOBODY, Clock, Order, State
from dynregion_env.simulator.trips import next_epoch
from dynregion_env.simulator.ways import place


class Scratch(NamedTuple):
    """One thread's memory. Nothing in it lasts from one epoch to the next."""

    matching: Matching  # the waiting orders by the columns
    sample: Floats  # (capacity or couriers,): values whose percentile is sought
    amounts: Floats  # (terms,): of the cost
    nearby: Array[int]  # (recorded orders,): those that a surge reaches


def allocate_scratch(room: Room) -> Scratch:
    return Scratch(
        matching=allocate_matching(room.orders, room.columns),
        sample=np.zeros(max(room.orders, room.couriers)),
        amounts=np.zeros(N_TERMS),
        nearby=indices(np.zeros(room.sources), np.int32),
    )


@inlined
def advance(city: City, state: State, scratch: Scratch, to_next_day: bool) -> None:
    """To the next decision. Before that, the caller lists who is on duty, and sets the supports."""
    clock = state.clock
    if to_next_day:
        _start_day(city, state, scratch)
    else:
        run_epoch(city, state, scratch)
    if clock.over:
        charge_lost_orders(city, state, first_order=0)
        measure_day(
            city.params[0],
            clock,
            state.orders,
            state.couriers[: len(city.couriers)],
            scratch.sample,
            scratch.amounts,
        )
    clock.total_reward += clock.reward


@inlined
def _start_day(city: City, state: State, scratch: Scratch) -> None:
    params = city.params[0]
    clock = state.clock
    clock.key = branch(branch(clock.seed, 0), clock.episode)
    clock.episode += np.uint64(1)

    clock.n_orders = 0
    draw_scale(params, clock, n_seen=0, n_expected=0.0)
    draw_orders(city, state, from_minute=0, sampled=params.sampled, nearby=scratch.nearby)

    clock.epoch = 0
    clock.time = 0.0
    clock.over = False
    clock.n_placed = 0
    clock.n_waiting = 0
    clock.n_underway = 0
    clock.support_epochs = 0
    clock.declined = 0
    clock.total_reward = 0.0
    clock.objective = 0.0
    clear_charges(clock)

    for row in range(len(city.couriers)):
        block = city.couriers[row]
        courier = state.couriers[row]
        rest_at(courier, place(block), block.on)
        courier.ftl = 0.0
        courier.next_ftl = 0.0
        courier.ftmax = 0.0
        courier.reached = 0.0
        courier.last_order = NOBODY
        courier.n_orders = 0
        courier.n_outside = 0
        courier.role = draw_role(params, clock, block)
    for region in range(len(city.regions)):
        state.spans[region].first_courier = city.regions[region].first_courier
    for pair in range(len(state.supports)):
        state.supports[pair] = 0
    _admit_orders(city, state)


@inlined
def run_epoch(city: City, state: State, scratch: Scratch) -> None:
    params = city.params[0]
    clock = state.clock
    clock.over = clock.epoch + 1 == params.n_epochs
    clear_charges(clock)
    end = params.horizon if clock.over else next_epoch(city, state)

    assign_orders(city, state, scratch.matching)
    for turn in range(clock.n_waiting):
        _charge_waiting(params, clock, state.orders[state.waiting[turn]], clock.time, end)
    for turn in range(clock.n_underway):
        _charge_waiting(params, clock, state.orders[state.underway[turn]], clock.time, end)
    leave_doors(city, state, before=np.inf if clock.over else end)

    for pair in range(len(city.pairs)):
        clock.support_epochs += state.supports[pair]
    clock.epoch += 1
    clock.time = end
    _admit_orders(city, state)


@inlined
def charge_lost_orders(city: City, state: State, first_order: int) -> None:
    """At the day's end. The orders before `first_order` are known to be delivered."""
    n_lost = 0
    for row in range(first_order, state.clock.n_orders):
        if is_lost(city.params[0], state.orders[row]):
            n_lost += 1
    charge(city.params[0], state.clock, LOST, n_lost)


@inlined
def _admit_orders(city: City, state: State) -> None:
    """Those that have been placed by now start to wait."""
    params = city.params[0]
    clock = state.clock
    due = np.inf if clock.over else next_epoch(city, state)
    if params.ready_error:
        for turn in range(clock.n_waiting):
            update_known(state.orders[state.waiting[turn]], due)

    while clock.n_placed < clock.n_orders:
        order = state.orders[clock.n_placed]
        if order.placement > clock.time:
            break
        if params.ready_error:
            quote(params, clock, order, due)
        _charge_waiting(params, clock, order, 0.0, clock.time)
        state.waiting[clock.n_waiting] = clock.n_placed
        clock.n_waiting += 1
        clock.n_placed += 1


@inlined
def _charge_waiting(params: Params, clock: Clock, order: Order, start: float, end: float) -> None:
    """For the part of the order's RtP that falls between `start` and `end`."""
    minutes = max(0.0, min(order.pickup, end) - max(order.ready, start))
    charge(params, clock, WAIT, minutes)
