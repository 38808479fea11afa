"""A day's orders: the recorded ones or a sample like them, then the scenario's changes."""

import math

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.randomness import branch, uniform
from dynregion_env.simulator.city import MOST_STRENGTH, City
from dynregion_env.simulator.state import CHOICES, EXTRA, GAPS, NOBODY, SURGES, THINNING, Day


@inlined
def draw_orders(city: City, day: Day) -> None:
    rules, key = city.rules[0], day.clock.key
    day.clock.n_orders = 0
    if rules.sampled:
        _sample_orders(city, day)
    else:
        for row in range(len(city.sources)):
            _add_order(city, day, row, row, city.sources[row].placement, city.sources[row].ready)
    if len(city.sources) == 0:
        return
    # A scale above 1 is one more surge, which lasts all day and reaches everywhere.
    for surge in range(-1 if rules.demand_scale > 1 else 0, rules.surges):
        own_key, strength, radius = branch(key, EXTRA), rules.demand_scale - 1, np.inf
        centre, first, end = 0, 0, len(city.demand)
        if surge >= 0:
            own_key, radius = branch(branch(key, SURGES), surge), rules.surge_metres
            traits = branch(own_key, SURGES)
            centre = int(uniform(traits, 0) * len(city.sources))
            middle = city.sources[int(uniform(traits, 1) * len(city.sources))].placement
            start = math.floor(middle - rules.surge_minutes / 2)
            first, end = max(0, start), min(end, start + math.ceil(rules.surge_minutes))
            strength = rules.surge_strength * (MOST_STRENGTH - uniform(traits, 2))
        _merge_surge(city, day, own_key, strength, _list_nearby(city, day, centre, radius), first, end)


@inlined
def _sample_orders(city: City, day: Day) -> None:
    """A Poisson process at the rate of `city.demand`, so the orders come out sorted."""
    gaps, choices = branch(day.clock.key, GAPS), branch(day.clock.key, CHOICES)
    expected, minute = 0.0, 0
    for count in range(len(day.orders)):
        expected += _gap(gaps, count)
        while minute < len(city.demand) and city.demand[minute] <= expected:
            minute += 1
        if minute == len(city.demand):
            return
        row = int(uniform(choices, count) * len(city.sources))
        _add_order(city, day, count, row, float(minute), minute + _preparation(city.sources[row]))


@inlined
def _add_order(city: City, day: Day, count: int, source: int, placement: float, ready: float) -> None:
    rules = city.rules[0]
    kept = rules.demand_scale >= 1 or uniform(branch(day.clock.key, THINNING), count) < rules.demand_scale
    if kept and placement <= rules.horizon:
        _set_order(day.orders[day.clock.n_orders], source, placement, ready)
        day.clock.n_orders += 1


@inlined
def _list_nearby(city: City, day: Day, centre: int, radius: float) -> int:
    """Put the recorded orders near the order `centre` into `day.waiting`, which is still unused."""
    count, middle = 0, city.sources[centre]
    for row in range(len(city.sources)):
        if (city.sources[row].x - middle.x) ** 2 + (city.sources[row].y - middle.y) ** 2 <= radius**2:
            day.waiting[count] = row
            count += 1
    return count


@inlined
def _merge_surge(city: City, day: Day, key: np.uint64, strength: float, n_nearby: int, first: int, end: int) -> None:
    """Add `strength` times the nearby restaurants' usual orders in the minutes from `first` to before `end`.

    The new orders are drawn latest first, and merged into the sorted ones from the back.
    """
    gaps, choices = branch(key, GAPS), branch(key, CHOICES)
    end, rate = min(end, int(city.rules[0].horizon) + 1), strength * n_nearby / len(city.sources)
    if end <= first:
        return
    usual = city.demand[end - 1] - (city.demand[first - 1] if first else 0.0)
    n_new, elapsed = 0, _gap(gaps, 0)
    while elapsed < rate * usual and day.clock.n_orders + n_new < len(day.orders):
        n_new += 1
        elapsed += _gap(gaps, n_new)
    old, minute, elapsed = day.clock.n_orders - 1, end - 1, 0.0
    for count in range(n_new):
        elapsed += _gap(gaps, count)
        while minute > first and city.demand[minute - 1] >= city.demand[end - 1] - elapsed / rate:
            minute -= 1
        while old >= 0 and day.orders[old].placement > minute:
            moved = day.orders[old]
            _set_order(day.orders[old + n_new - count], moved.source, moved.placement, moved.ready)
            old -= 1
        row = day.waiting[int(uniform(choices, count) * n_nearby)]
        _set_order(day.orders[old + n_new - count], row, float(minute), minute + _preparation(city.sources[row]))
    day.clock.n_orders += n_new


@compiled
def _gap(key: np.uint64, count: int) -> float:
    return -math.log(1.0 - uniform(key, count))


@inlined
def _preparation(source: Record) -> float:
    return float(source.ready - source.placement)


@inlined
def _set_order(order: Record, source: int, placement: float, ready: float) -> None:
    order.source, order.placement, order.ready = source, placement, ready
    order.assigned = order.pickup = order.dropoff = np.inf
    order.courier = order.next_restaurant = NOBODY
