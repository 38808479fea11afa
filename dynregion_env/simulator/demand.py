"""A day's orders: the recorded ones or a sample like them, then the scenario's changes."""

import math

import numpy as np

from dynregion_env._arrays import Record, Records
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.randomness import branch, normal, uniform
from dynregion_env.simulator.city import MOST_SPREADS, MOST_STRENGTH, City
from dynregion_env.simulator.state import CHOICES, EXTRA, GAPS, NOBODY, SCALE, SURGES, THINNING, Day


@compiled
def draw_scale(rules: Record, clock: Record, n_seen: int, n_expected: float) -> None:
    """The day's scale of demand, given so many orders where the scenario expects so many. It is lognormal."""
    clock.scale = rules.demand_scale
    if rules.demand_spread:
        evidence = rules.demand_spread**-2  # as in a gamma prior, the spread is worth so many orders
        variance = math.log1p(1 / (evidence + n_seen))
        power = math.log((evidence + n_seen) / (evidence + n_expected)) - variance / 2
        power += math.sqrt(variance) * normal(branch(clock.key, SCALE), 0)
        clock.scale *= math.floor(math.exp(min(power, MOST_SPREADS * rules.demand_spread)) * 4096 + 0.5) / 4096


@inlined
def draw_orders(city: City, day: Day, from_minute: int, sampled: bool, nearby: Records) -> None:
    """Add those from that minute on to the day's. `nearby` is scratch."""
    rules, key = city.rules[0], day.clock.key
    if sampled:
        _sample_orders(city, day, from_minute)
    else:
        for row in range(rules.n_recorded):
            _add_order(city, day, row, row, city.sources[row].placement, city.sources[row].ready)
    if len(city.sources) == 0:
        return
    # A scale above 1 is one more surge, which lasts all day and reaches everywhere.
    for surge in range(-1 if day.clock.scale > 1 else 0, rules.surges):
        own_key, strength, radius = branch(key, EXTRA), day.clock.scale - 1, np.inf
        centre, first, end = 0, 0, len(city.demand)
        if surge >= 0:
            own_key, radius = branch(branch(key, SURGES), surge), rules.surge_metres
            traits = branch(own_key, SURGES)
            centre = model_source(rules, city.sources, uniform(traits, 0))
            middle = city.sources[model_source(rules, city.sources, uniform(traits, 1))].placement
            start = math.floor(middle - rules.surge_minutes / 2)
            first, end = max(0, start), min(end, start + math.ceil(rules.surge_minutes))
            strength = rules.surge_strength * (MOST_STRENGTH - uniform(traits, 2))
        first, end = max(first, from_minute), min(end, int(rules.horizon) + 1)
        if first < end:
            _merge_surge(city, day, own_key, strength, nearby[: _list_nearby(city, centre, radius, nearby)], first, end)


@inlined
def model_source(rules: Record, sources: Records, share: float) -> int:
    """The one so far through those of the demand model."""
    return int(rules.first_model + int(share * (len(sources) - rules.first_model)))


@inlined
def _sample_orders(city: City, day: Day, minute: int) -> None:
    """A Poisson process at the rate of `city.demand`, so the orders come out sorted."""
    gaps, choices = branch(day.clock.key, GAPS), branch(day.clock.key, CHOICES)
    expected = city.demand[min(minute, len(city.demand)) - 1] if minute else 0.0
    for count in range(len(day.orders) - day.clock.n_orders):
        expected += _gap(gaps, count)
        while minute < len(city.demand) and city.demand[minute] <= expected:
            minute += 1
        if minute >= len(city.demand):
            return
        row = model_source(city.rules[0], city.sources, uniform(choices, count))
        _add_order(city, day, count, row, float(minute), minute + _preparation(city.sources[row]))


@inlined
def _add_order(city: City, day: Day, count: int, source: int, placement: float, ready: float) -> None:
    kept = day.clock.scale >= 1 or uniform(branch(day.clock.key, THINNING), count) < day.clock.scale
    if kept and placement <= city.rules[0].horizon:
        _set_order(day.orders[day.clock.n_orders], source, placement, ready)
        day.clock.n_orders += 1


@inlined
def _list_nearby(city: City, centre: int, radius: float, nearby: Records) -> int:
    """List the recorded orders near the order `centre`, and return their number."""
    count, middle = 0, city.sources[centre]
    for row in range(city.rules[0].first_model, len(city.sources)):
        if (city.sources[row].x - middle.x) ** 2 + (city.sources[row].y - middle.y) ** 2 <= radius**2:
            nearby[count] = row
            count += 1
    return count


@inlined
def _merge_surge(city: City, day: Day, key: np.uint64, strength: float, nearby: Records, first: int, end: int) -> None:
    """Add `strength` times the nearby restaurants' usual orders in the minutes from `first` to before `end`.

    The new orders are drawn latest first, and merged into the sorted ones from the back.
    """
    gaps, choices = branch(key, GAPS), branch(key, CHOICES)
    rate = strength * len(nearby) / (len(city.sources) - city.rules[0].first_model)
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
        row = nearby[int(uniform(choices, count) * len(nearby))]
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
    order.courier = order.next_restaurant = order.follower = NOBODY
    order.extra, order.follows, order.is_urgent = 0.0, False, False
