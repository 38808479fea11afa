"""A day's orders: the recorded ones or a sample like them, then the scenario's changes."""

import math

import numpy as np

from dynregion_env._arrays import Array
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.randomness import branch, normal, uniform
from dynregion_env.simulator.city import MAX_SPREADS, MAX_STRENGTH, City, Params, Source
from dynregion_env.simulator.state import (
    CHOICES,
    EXTRA,
    GAPS,
    NOBODY,
    SCALE,
    SURGES,
    THINNING,
    Order,
    State,
    Status,
)

SCALE_STEPS = 4096  # a drawn scale is rounded to these, so that every machine draws the same


@compiled
def draw_scale(params: Params, status: Status, n_seen: int, n_expected: float) -> None:
    """The day's scale of demand, given so many orders where the scenario expects so many.

    It is lognormal.
    """
    status.scale = params.demand_scale
    if not params.demand_spread:
        return
    evidence = params.demand_spread**-2  # as in a gamma prior, the spread is worth so many orders
    variance = math.log1p(1 / (evidence + n_seen))
    power = math.log((evidence + n_seen) / (evidence + n_expected)) - variance / 2
    power += math.sqrt(variance) * normal(branch(status.key, SCALE), 0)
    factor = math.exp(min(power, MAX_SPREADS * params.demand_spread))
    status.scale *= math.floor(factor * SCALE_STEPS + 0.5) / SCALE_STEPS


@compiled
def draw_orders(
    city: City,
    state: State,
    from_minute: int,
    sampled: bool,
    nearby: Array[int],
) -> None:
    """Add those from that minute on to the day's. `nearby` is scratch."""
    params = city.params[0]
    if sampled:
        _sample_orders(city, state, from_minute)
    else:
        for row in range(params.n_recorded):
            _add_order(city, state, row, row, city.sources[row].placement, city.sources[row].ready)
    if len(city.sources) == 0:
        return

    key = state.status.key
    if state.status.scale > 1:  # it is one more surge, which lasts all day and reaches everywhere
        n_nearby = _list_nearby(city, 0, np.inf, nearby)
        strength = state.status.scale - 1
        end = len(city.demand)
        _add_surge(city, state, branch(key, EXTRA), strength, nearby[:n_nearby], from_minute, end)

    for surge in range(params.surges):
        own_key = branch(branch(key, SURGES), surge)
        traits = branch(own_key, SURGES)
        centre = model_source(params, city.sources, uniform(traits, 0))
        middle = city.sources[model_source(params, city.sources, uniform(traits, 1))].placement
        strength = params.surge_strength * (MAX_STRENGTH - uniform(traits, 2))

        start = math.floor(middle - params.surge_minutes / 2)
        end = min(len(city.demand), start + math.ceil(params.surge_minutes))
        n_nearby = _list_nearby(city, centre, params.surge_metres, nearby)
        _add_surge(city, state, own_key, strength, nearby[:n_nearby], max(start, from_minute), end)


@inlined
def model_source(params: Params, sources: Array[Source], share: float) -> int:
    """The source that lies so far through those of the demand model."""
    return params.first_model + int(share * (len(sources) - params.first_model))


@inlined
def _sample_orders(city: City, state: State, minute: int) -> None:
    """A Poisson process at the rate of `city.demand`, so the orders come out sorted."""
    gaps = branch(state.status.key, GAPS)
    choices = branch(state.status.key, CHOICES)
    expected = _expected_before(city, min(minute, len(city.demand)))
    for count in range(len(state.orders) - state.status.n_orders):
        expected += _gap(gaps, count)
        while minute < len(city.demand) and city.demand[minute] <= expected:
            minute += 1
        if minute >= len(city.demand):
            return
        row = model_source(city.params[0], city.sources, uniform(choices, count))
        _add_order(city, state, count, row, float(minute), minute + preparation(city.sources[row]))


@inlined
def _add_order(
    city: City,
    state: State,
    count: int,
    source: int,
    placement: float,
    ready: float,
) -> None:
    """A scale below 1 leaves some out. `count` keys that draw."""
    status = state.status
    is_kept = status.scale >= 1 or uniform(branch(status.key, THINNING), count) < status.scale
    if is_kept and placement <= city.params[0].horizon:
        _set_order(state.orders[status.n_orders], source, placement, ready)
        status.n_orders += 1


@compiled
def _list_nearby(city: City, centre: int, radius: float, nearby: Array[int]) -> int:
    """List the demand model's sources near the source `centre`, and return their number."""
    middle = city.sources[centre]
    count = 0
    for row in range(city.params[0].first_model, len(city.sources)):
        source = city.sources[row]
        if (source.x - middle.x) ** 2 + (source.y - middle.y) ** 2 <= radius**2:
            nearby[count] = row
            count += 1
    return count


@compiled
def _add_surge(
    city: City,
    state: State,
    key: np.uint64,
    strength: float,
    nearby: Array[int],
    first: int,
    end: int,
) -> None:
    """Add `strength` times the nearby sources' usual orders, from minute `first` to before `end`.

    The new orders are drawn latest first, and merged into the sorted ones from the back.
    """
    params = city.params[0]
    end = min(end, int(params.horizon) + 1)
    if first >= end:
        return
    gaps = branch(key, GAPS)
    choices = branch(key, CHOICES)
    rate = strength * len(nearby) / (len(city.sources) - params.first_model)
    usual = city.demand[end - 1] - _expected_before(city, first)

    n_new = 0
    elapsed = _gap(gaps, 0)
    while elapsed < rate * usual and state.status.n_orders + n_new < len(state.orders):
        n_new += 1
        elapsed += _gap(gaps, n_new)

    old = state.status.n_orders - 1
    minute = end - 1
    elapsed = 0.0
    for count in range(n_new):
        elapsed += _gap(gaps, count)
        while minute > first and city.demand[minute - 1] >= city.demand[end - 1] - elapsed / rate:
            minute -= 1
        shift = n_new - count
        while old >= 0 and state.orders[old].placement > minute:
            moved = state.orders[old]
            _set_order(state.orders[old + shift], moved.source, moved.placement, moved.ready)
            old -= 1
        row = nearby[int(uniform(choices, count) * len(nearby))]
        ready = minute + preparation(city.sources[row])
        _set_order(state.orders[old + shift], row, float(minute), ready)
    state.status.n_orders += n_new


@inlined
def _expected_before(city: City, minute: int) -> float:
    return float(city.demand[minute - 1]) if minute else 0.0


@compiled
def _gap(key: np.uint64, count: int) -> float:
    """Between two events of a Poisson process with the rate 1."""
    return -math.log(1.0 - uniform(key, count))


@inlined
def preparation(source: Source) -> float:
    return source.ready - source.placement


@inlined
def _set_order(order: Order, source: int, placement: float, ready: float) -> None:
    order.source = source
    order.placement = placement
    order.ready = ready
    order.assigned = np.inf
    order.pickup = np.inf
    order.dropoff = np.inf
    order.courier = NOBODY
    order.next_restaurant = NOBODY
    order.follower = NOBODY
    order.follows = False
    order.is_urgent = False
    order.extra = 0.0
