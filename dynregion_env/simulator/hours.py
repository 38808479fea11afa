"""Speed by the hour, after Ichoua, Gendreau and Potvin (2003).

A way's *usual* minutes are those at the factor 1. A courier who crosses an hour changes speed on
the way, so leaving later never means arriving sooner.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.lanes import Lanes, smallest, where
from dynregion_env.simulator.city import Params
from dynregion_env.simulator.scenario import MAX_HOURS

Minutes = TypeVar("Minutes", float, Lanes)  # of one courier, or of several


def hourly_tables(factors: Sequence[float]) -> dict[str, Floats]:
    """The fields of `Params` that have an entry for each hour."""
    given = factors or [1.0]
    speeds = np.pad(given, (0, MAX_HOURS - len(given)), mode="edge")
    changes = np.append(np.flatnonzero(np.diff(speeds)) + 1, np.inf)
    following = np.searchsorted(changes, np.arange(MAX_HOURS), side="right")
    return {"hourly_speed": speeds, "next_change": 60 * changes[following]}


@inlined
def arrival(params: Params, departure: Minutes, usual: Minutes) -> Minutes:
    if rarely(params.has_hours):
        by_the_hour: Minutes = _arrival_by_the_hour(params, departure, usual)
        return by_the_hour
    return departure + usual


@inlined
def minutes_on_road(params: Params, departure: float, usual: float) -> float:
    if rarely(params.has_hours):
        return arrival(params, departure, usual) - departure
    return usual


@inlined
def usual_minutes_between(params: Params, departure: float, time: float) -> float:
    """The inverse of `arrival`: how much of a way lies behind at that time."""
    if rarely(params.has_hours):
        return _usual_minutes_by_the_hour(params, departure, time)
    return time - departure


@compiled
def _arrival_by_the_hour(params: Params, departure: Any, usual: Any) -> Any:
    time = departure
    ahead = usual
    hour = _hour_of(smallest(departure))
    while True:
        speed = params.hourly_speed[hour]
        change = params.next_change[hour]
        reach = where(time < change, (change - time) * speed, 0.0)
        driven = where(ahead < reach, ahead, reach)
        time = time + driven * (1 / speed)
        ahead = ahead - driven
        all_have_arrived = smallest(0.0 - ahead) >= 0
        if all_have_arrived or change == np.inf:
            return time
        hour = _hour_of(change)


@compiled
def _usual_minutes_by_the_hour(params: Params, departure: float, time: float) -> float:
    driven = 0.0
    while departure < time:
        hour = _hour_of(departure)
        until = min(time, params.next_change[hour])
        driven += (until - departure) * params.hourly_speed[hour]
        departure = until
    return driven


@inlined
def _hour_of(time: float) -> int:
    return min(int(time / 60), MAX_HOURS - 1)
