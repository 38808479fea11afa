"""A trip's timing, and the test for a commitment. The simulator and its previews both ask here."""

from typing import Any

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import where
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, Day


@inlined
def next_epoch(city: City, day: Day) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return float((day.clock.epoch + 1) * city.rules[0].epoch_minutes)


@inlined
def pickup_time(rules: Record, leaves: Any, approach: Any, ready: float) -> Any:
    """max(r_o, e_c + tau + s), for one courier or for lanes of them."""
    arrival = leaves + approach + rules.pickup_walk
    return where(arrival < ready, ready, arrival)


@inlined
def dropoff_time(rules: Record, source: Record, pickup: float) -> float:
    return float(pickup + rules.pickup_walk + source.trip + rules.dropoff_walk)


@inlined
def commits(city: City, day: Day, order: Record, column: int) -> bool:
    """Whether a match of the order and the courier in `column` is final: max(r_o, e_c) < t + f."""
    return bool(max(order.ready, day.on_duty[LEAVES, column]) < next_epoch(city, day))
