"""The start of a day, and one epoch of it."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.assignment import assign_orders
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City
from dynregion_env.simulator.demand import draw_orders
from dynregion_env.simulator.metrics import measure_day
from dynregion_env.simulator.observe import observe
from dynregion_env.simulator.randomness import day_key
from dynregion_env.simulator.roster import call_roster, next_epoch
from dynregion_env.simulator.routes import leave_doors, rest_at
from dynregion_env.simulator.state import NOBODY, Days
from dynregion_env.simulator.workspace import Workspace

# Each command holds for one run, after which it is STEP. That starts the next day if this one is over.
STEP, HOLD, START, REFRESH = range(4)


@inlined
def obey(city: City, day: Days, work: Workspace) -> None:
    clock = day.clock
    command, clock.command = clock.command, STEP
    if command == HOLD:
        return
    if command != REFRESH:
        _advance(city, day, work, command == START or clock.over)
    call_roster(city, day)
    observe(city, day, work)


@inlined
def _advance(city: City, day: Days, work: Workspace, to_next_day: bool) -> None:
    clock = day.clock
    clock.reward = 0.0
    if to_next_day:
        _start_day(city, day)
    else:
        _run_epoch(city, day, work)
    _admit_orders(city, day)
    if clock.over:
        measure_day(city.rules[0], clock, day.orders, day.couriers, work.sample)
        clock.reward -= city.rules[0].lost_price * clock.lost
    clock.total_reward += clock.reward


@inlined
def _start_day(city: City, day: Days) -> None:
    clock = day.clock
    clock.key, clock.declined = day_key(clock.seed, clock.episode), 0
    draw_orders(city, day)
    clock.episode += np.uint64(1)
    clock.epoch = clock.n_placed = clock.n_waiting = clock.n_underway = clock.support_epochs = 0
    clock.time, clock.total_reward, clock.over = 0.0, 0.0, False
    for row in range(len(city.blocks)):
        block, courier = city.blocks[row], day.couriers[row]
        rest_at(courier, block.x, block.y, block.on)
        courier.ftl = courier.next_ftl = courier.ftmax = courier.reached = 0.0
        courier.last_order, courier.n_orders, courier.n_outside = NOBODY, 0, 0
        courier.role = draw_role(city.rules[0], clock, block)
    for row in range(len(city.regions)):
        day.crews[row].first_block = city.regions[row].first_block
    for pair in range(len(day.supports)):
        day.supports[pair] = 0


@inlined
def _run_epoch(city: City, day: Days, work: Workspace) -> None:
    rules, clock = city.rules[0], day.clock
    clock.over = clock.epoch + 1 == rules.n_epochs
    end = rules.horizon if clock.over else next_epoch(city, day)
    assign_orders(city, day, work.matching)
    for turn in range(clock.n_waiting):
        clock.reward -= _waiting_cost(rules, day.orders[day.waiting[turn]], clock.time, end)
    for turn in range(clock.n_underway):
        clock.reward -= _waiting_cost(rules, day.orders[day.underway[turn]], clock.time, end)
    leave_doors(city, day, np.inf if clock.over else end)
    for pair in range(len(city.pairs)):
        clock.support_epochs += day.supports[pair]
    clock.epoch, clock.time = clock.epoch + 1, end


@inlined
def _admit_orders(city: City, day: Days) -> None:
    clock = day.clock
    while clock.n_placed < clock.n_orders and day.orders[clock.n_placed].placement <= clock.time:
        clock.reward -= _waiting_cost(city.rules[0], day.orders[clock.n_placed], 0.0, clock.time)
        day.waiting[clock.n_waiting] = clock.n_placed
        clock.n_waiting, clock.n_placed = clock.n_waiting + 1, clock.n_placed + 1


@inlined
def _waiting_cost(rules: Record, order: Record, start: float, end: float) -> float:
    """For the part of the order's RtP that falls between `start` and `end`."""
    return float(rules.wait_price * max(0.0, min(order.pickup, end) - max(order.ready, start)))
