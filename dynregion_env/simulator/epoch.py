"""The start of a day, and one epoch of it."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, indices
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.matching import Matching, allocate_matching
from dynregion_env.machinery.randomness import branch
from dynregion_env.simulator.assignment import assign_orders
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City, Params, Room
from dynregion_env.simulator.cost import charge, clear_charges, is_lost
from dynregion_env.simulator.demand import draw_orders, draw_scale
from dynregion_env.simulator.kitchens import quote, update_known
from dynregion_env.simulator.leaving import leave_when_far, leave_when_idle
from dynregion_env.simulator.metrics import measure_day
from dynregion_env.simulator.routes import leave_doors, rest_at
from dynregion_env.simulator.state import NOBODY, Order, State, Status
from dynregion_env.simulator.terms import LOST, N_TERMS, WAIT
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
    status = state.status
    if to_next_day:
        _start_day(city, state, scratch)
    else:
        run_epoch(city, state, scratch)
    if status.over:
        charge_lost_orders(city, state, first_order=0)
        measure_day(
            city.params[0],
            status,
            state.orders,
            state.couriers[: len(city.couriers)],
            scratch.sample,
            scratch.amounts,
        )
    status.total_reward += status.reward


@inlined
def _start_day(city: City, state: State, scratch: Scratch) -> None:
    params = city.params[0]
    status = state.status
    status.key = branch(branch(status.seed, 0), status.episode)
    status.episode += np.uint64(1)

    status.n_orders = 0
    draw_scale(params, status, n_seen=0, n_expected=0.0)
    draw_orders(city, state, from_minute=0, sampled=params.sampled, nearby=scratch.nearby)

    status.epoch = 0
    status.time = 0.0
    status.over = False
    status.n_placed = 0
    status.n_waiting = 0
    status.n_underway = 0
    status.support_epochs = 0
    status.declined = 0
    status.total_reward = 0.0
    status.objective = 0.0
    clear_charges(status)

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
        courier.n_dropoffs = 0
        courier.left_at = np.inf
        courier.role = draw_role(params, status, block)
    for region in range(len(city.regions)):
        state.spans[region].first_courier = city.regions[region].first_courier
    for pair in range(len(state.supports)):
        state.supports[pair] = 0
    _admit_orders(city, state)


@inlined
def run_epoch(city: City, state: State, scratch: Scratch) -> None:
    params = city.params[0]
    status = state.status
    status.over = status.epoch + 1 == params.n_epochs
    clear_charges(status)
    end = params.horizon if status.over else next_epoch(city, state)

    assign_orders(city, state, scratch.matching)
    for turn in range(status.n_waiting):
        _charge_waiting(params, status, state.orders[state.waiting[turn]], status.time, end)
    for turn in range(status.n_underway):
        _charge_waiting(params, status, state.orders[state.underway[turn]], status.time, end)
    if rarely(params.leave_far_rate > 0):
        leave_when_far(city, state, end)
    leave_doors(city, state, before=np.inf if status.over else end)
    if rarely(params.leave_idle_rate > 0):
        leave_when_idle(city, state, end)

    for pair in range(len(city.pairs)):
        status.support_epochs += state.supports[pair]
    status.epoch += 1
    status.time = end
    _admit_orders(city, state)


@inlined
def charge_lost_orders(city: City, state: State, first_order: int) -> None:
    """At the day's end. The orders before `first_order` are known to be delivered."""
    n_lost = 0
    for row in range(first_order, state.status.n_orders):
        if is_lost(city.params[0], state.orders[row]):
            n_lost += 1
    charge(city.params[0], state.status, LOST, n_lost)


@inlined
def _admit_orders(city: City, state: State) -> None:
    """Those that have been placed by now start to wait."""
    params = city.params[0]
    status = state.status
    due = np.inf if status.over else next_epoch(city, state)
    if params.ready_error:
        for turn in range(status.n_waiting):
            update_known(state.orders[state.waiting[turn]], due)

    while status.n_placed < status.n_orders:
        order = state.orders[status.n_placed]
        if order.placement > status.time:
            break
        if params.ready_error:
            quote(params, status, order, due)
        _charge_waiting(params, status, order, 0.0, status.time)
        state.waiting[status.n_waiting] = status.n_placed
        status.n_waiting += 1
        status.n_placed += 1


@inlined
def _charge_waiting(params: Params, status: Status, order: Order, start: float, end: float) -> None:
    """For the part of the order's RtP that falls between `start` and `end`."""
    minutes = max(0.0, min(order.pickup, end) - max(order.ready, start))
    charge(params, status, WAIT, minutes)
