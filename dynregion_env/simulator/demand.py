"""A day's orders: the recorded ones, or a sample like them."""

import math

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.randomness import branch, day_key, uniform
from dynregion_env.simulator.state import NOBODY, Days

_GAPS, _TEMPLATES = range(2)  # streams of a day's key


@inlined
def draw_orders(city: City, day: Days) -> None:
    day.clock.n_orders = 0
    if city.rules[0].sampled:
        _sample_orders(city, day, day_key(day.clock.seed, day.clock.episode))
    else:
        for row in range(len(city.templates)):
            _add_order(city, day, row, city.templates[row].placement, city.templates[row].ready)


@inlined
def _sample_orders(city: City, day: Days, key: np.uint64) -> None:
    """A Poisson process at the rate of `city.demand`, so the orders come out sorted."""
    gaps, choices = branch(key, _GAPS), branch(key, _TEMPLATES)
    expected, minute = 0.0, 0
    for count in range(len(day.orders)):
        expected -= math.log(1.0 - uniform(gaps, count))
        while minute < len(city.demand) and city.demand[minute] <= expected:
            minute += 1
        if minute == len(city.demand):
            return
        row = int(uniform(choices, count) * len(city.templates))
        template = city.templates[row]
        _add_order(city, day, row, float(minute), minute + (template.ready - template.placement))


@inlined
def _add_order(city: City, day: Days, template: int, placement: float, ready: float) -> None:
    if placement <= city.rules[0].horizon:
        order: Record = day.orders[day.clock.n_orders]
        order.template, order.placement, order.ready = template, placement, ready
        order.assigned = order.pickup = order.dropoff = np.inf
        order.block = order.next_stop = NOBODY
        day.clock.n_orders += 1
