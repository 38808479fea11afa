"""Couriers who leave before their block ends.

A departure is drawn only once its minute has passed, so nothing can know of it sooner. Draws are
keyed by the courier's row in the instance, so that all policies meet the same luck.
"""

import math

from dynregion_env.machinery.jit import compiled
from dynregion_env.machinery.randomness import branch, uniform
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import has_left
from dynregion_env.simulator.state import ABSENT, LEAVING_FAR, LEAVING_IDLE, State
from dynregion_env.simulator.ways import door, place, travel


@compiled
def leave_when_far(city: City, state: State, end: float) -> None:
    """At the drop-offs of this epoch, which lasts until `end`. Each has a draw by its number."""
    status = state.status
    stream = branch(status.key, LEAVING_FAR)
    for turn in range(status.n_underway):
        order = state.orders[state.underway[turn]]
        was_drawn = order.dropoff <= status.time and order.assigned < status.time
        if was_drawn or order.dropoff > end:
            continue

        block = city.couriers[order.courier]
        courier = state.couriers[order.courier]
        luck = uniform(branch(stream, block.row), courier.n_dropoffs)
        courier.n_dropoffs += 1
        if has_left(courier) or order.dropoff >= block.off:
            continue
        minutes = travel(city, place(block), door(city.sources[order.source]))
        if luck < city.params[0].leave_far_rate * minutes:
            courier.left_at = order.dropoff


@compiled
def leave_when_idle(city: City, state: State, end: float) -> None:
    """At the end of each minute of this epoch that a courier has spent out of patience."""
    params = city.params[0]
    status = state.status
    stream = branch(status.key, LEAVING_IDLE)
    for region in range(len(city.regions)):
        for row in range(state.spans[region].first_courier, city.regions[region].end_courier):
            block = city.couriers[row]
            courier = state.couriers[row]
            if block.on > end:
                break
            impatient_from = courier.free_at + params.patience_minutes
            if impatient_from >= end or courier.role == ABSENT or has_left(courier):
                continue

            first = max(math.floor(status.time), math.ceil(impatient_from)) + 1
            last = min(math.floor(end), math.ceil(block.off) - 1)
            key = branch(stream, block.row)
            for minute in range(first, last + 1):
                if uniform(key, minute) < params.leave_idle_rate:
                    courier.left_at = minute
                    break
