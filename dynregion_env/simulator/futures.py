"""A copy of a day's present, with another future or its own."""

import math

import numpy as np

from dynregion_env._arrays import Records
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City
from dynregion_env.simulator.demand import draw_orders, draw_scale
from dynregion_env.simulator.kitchens import redraw_truth
from dynregion_env.simulator.state import Day
from dynregion_env.simulator.trips import next_epoch

FUTURES = ("sampled", "none", "true")
SAMPLED, NONE, TRUE = range(3)


@inlined
def copy_day(day: Day, copy: Day, first_order: int, end_order: int) -> None:
    """All but the clock, the orders outside that range, and what `list_on_duty` makes."""
    _copy_rows(day.orders, copy.orders, first_order, end_order)
    _copy_rows(day.waiting, copy.waiting, 0, day.clock.n_waiting)
    _copy_rows(day.underway, copy.underway, 0, day.clock.n_underway)
    _copy_rows(day.couriers, copy.couriers, 0, len(day.couriers))
    _copy_rows(day.supports, copy.supports, 0, len(day.supports))
    _copy_rows(day.spans, copy.spans, 0, len(day.spans))


@inlined
def _copy_rows(table: Records, copy: Records, first: int, end: int) -> None:
    for row in range(np.uint64(first), np.uint64(end)):  # unsigned, so that no row is checked for being negative
        copy[row] = table[row]


@inlined
def redraw_future(city: City, day: Day, seed: np.uint64, with_orders: bool, nearby: Records) -> None:
    """Replace all that is not known at the present minute: later orders, ready times, roles and refusals."""
    rules, clock = city.rules[0], day.clock
    clock.key = clock.seed = branch(branch(seed, 1), 0)  # a real day's key is from stream 0 of its seed
    clock.n_orders = clock.n_placed
    draw_scale(
        rules, clock, clock.n_placed, rules.demand_scale * city.demand[min(int(clock.time), len(city.demand) - 1)]
    )
    for turn in range(clock.n_waiting if rules.ready_error else 0):
        order = day.orders[day.waiting[turn]]
        if order.ready >= next_epoch(city, day):
            redraw_truth(rules, clock, city.sources, order, day.waiting[turn], next_epoch(city, day))
    if with_orders:
        draw_orders(city, day, math.floor(clock.time) + 1, True, nearby)
    for row in range(len(city.couriers) if rules.no_show_share or rules.unrestricted_share else 0):
        if city.couriers[row].on > clock.time:
            day.couriers[row].role = draw_role(rules, clock, city.couriers[row])
