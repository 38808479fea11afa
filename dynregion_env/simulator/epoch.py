"""The start of a day, and one epoch of it."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Record, Records
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.matching import Matching, allocate_matching
from dynregion_env.machinery.randomness import branch
from dynregion_env.simulator.assignment import assign_orders
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City
from dynregion_env.simulator.demand import draw_orders, draw_scale
from dynregion_env.simulator.kitchens import quote, update_known
from dynregion_env.simulator.metrics import measure_day
from dynregion_env.simulator.routes import leave_doors, rest_at
from dynregion_env.simulator.state import NOBODY, Day
from dynregion_env.simulator.trips import next_epoch
from dynregion_env.simulator.ways import place


class Scratch(NamedTuple):
    """One thread's memory. Nothing in it lasts from one epoch to the next."""

    matching: Matching  # the waiting orders by the columns
    sample: Floats  # (capacity or couriers,): values whose percentile is sought
    nearby: Records  # (recorded orders,): those that a surge reaches


def allocate_scratch(city: City) -> Scratch:
    capacity = city.order_capacity()
    return Scratch(
        matching=allocate_matching(capacity, city.column_capacity()),
        sample=np.zeros(max(capacity, len(city.couriers))),
        nearby=np.zeros(len(city.sources), np.int32),
    )


@inlined
def advance(city: City, day: Day, scratch: Scratch, to_next_day: bool) -> None:
    """To the next decision. Before that, the caller lists who is on duty, and sets the supports."""
    clock = day.clock
    if to_next_day:
        _start_day(city, day, scratch)
    else:
        run_epoch(city, day, scratch)
    if clock.over:
        measure_day(city.rules[0], clock, day.orders, day.couriers, scratch.sample)
        clock.lost_cost = city.rules[0].lost_price * clock.lost
        clock.reward -= clock.lost_cost
    clock.total_reward += clock.reward


@inlined
def _start_day(city: City, day: Day, scratch: Scratch) -> None:
    clock = day.clock
    clock.key, clock.declined, clock.n_orders = branch(branch(clock.seed, 0), clock.episode), 0, 0
    draw_scale(city.rules[0], clock, 0, 0.0)
    draw_orders(city, day, 0, city.rules[0].sampled, scratch.nearby)
    clock.episode += np.uint64(1)
    clock.epoch = clock.n_placed = clock.n_waiting = clock.n_underway = clock.support_epochs = 0
    clock.time, clock.total_reward, clock.over = 0.0, 0.0, False
    _clear_costs(clock)
    for row in range(len(city.couriers)):
        block, courier = city.couriers[row], day.couriers[row]
        rest_at(courier, place(block), block.on)
        courier.ftl = courier.next_ftl = courier.ftmax = courier.reached = 0.0
        courier.last_order, courier.n_orders, courier.n_outside = NOBODY, 0, 0
        courier.role = draw_role(city.rules[0], clock, block)
    for row in range(len(city.regions)):
        day.spans[row].first_courier = city.regions[row].first_courier
    for pair in range(len(day.supports)):
        day.supports[pair] = 0
    _admit_orders(city, day)


@inlined
def run_epoch(city: City, day: Day, scratch: Scratch) -> None:
    rules, clock = city.rules[0], day.clock
    clock.over = clock.epoch + 1 == rules.n_epochs
    _clear_costs(clock)
    end = rules.horizon if clock.over else next_epoch(city, day)
    assign_orders(city, day, scratch.matching)
    for turn in range(clock.n_waiting):
        _charge_waiting(rules, clock, day.orders[day.waiting[turn]], clock.time, end)
    for turn in range(clock.n_underway):
        _charge_waiting(rules, clock, day.orders[day.underway[turn]], clock.time, end)
    leave_doors(city, day, np.inf if clock.over else end)
    for pair in range(len(city.pairs)):
        clock.support_epochs += day.supports[pair]
    clock.epoch, clock.time = clock.epoch + 1, end
    _admit_orders(city, day)


@inlined
def _admit_orders(city: City, day: Day) -> None:
    rules, clock = city.rules[0], day.clock
    due = np.inf if clock.over else next_epoch(city, day)
    for turn in range(clock.n_waiting if rules.ready_error else 0):
        update_known(day.orders[day.waiting[turn]], due)
    while clock.n_placed < clock.n_orders and day.orders[clock.n_placed].placement <= clock.time:
        if rules.ready_error:
            quote(rules, clock, day.orders[clock.n_placed], due)
        _charge_waiting(rules, clock, day.orders[clock.n_placed], 0.0, clock.time)
        day.waiting[clock.n_waiting] = clock.n_placed
        clock.n_waiting, clock.n_placed = clock.n_waiting + 1, clock.n_placed + 1


@inlined
def _clear_costs(clock: Record) -> None:
    clock.reward = clock.wait_cost = clock.lost_cost = clock.outside_cost = clock.ftl_cost = clock.ftmax_cost = 0.0


@inlined
def _charge_waiting(rules: Record, clock: Record, order: Record, start: float, end: float) -> None:
    """For the part of the order's RtP that falls between `start` and `end`."""
    cost = rules.wait_price * max(0.0, min(order.pickup, end) - max(order.ready, start))
    clock.reward, clock.wait_cost = clock.reward - cost, clock.wait_cost + cost
