"""The other fleets that a log could have come from.

Few couriers and quick kitchens give the same delivery times as many couriers and slow ones, and in
one region it hardly matters where they start. Cut into regions, these cities differ a great deal.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.instance.fleets import (
    Demand,
    Fleet,
    demand_in,
    generated_fleet,
    steady_fleet,
)
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import earlier_days, later_days
from dynregion_env.logs.building.provenance import assumptions_of
from dynregion_env.logs.calibrating.fit import MAX_LOST_SHARE, fit_on, is_preorder
from dynregion_env.logs.calibrating.timing import Timing, days_to_tune_on, tuned

HOURS_FACTORS = (1.25, 0.8, 0.65, 0.5, 0.4, 0.3)  # of the assumed fleet's courier hours
# Without ready times and pickups, the kitchens' noise hides about so much of the speed.
SPEED_FACTOR = 0.8
CROWDED_SHARE = 0.8  # of the couriers of an uneven fleet, those who start in one half of the city


Staffing = Callable[[Demand, float], Fleet]  # from the orders, and how many go to a courier hour


class OtherFleet(NamedTuple):
    name: str  # as in "with 20% fewer courier hours"
    city: Instance  # only its later days have that fleet


def fleets_that_fit(city: Instance) -> list[OtherFleet]:
    """Beside the city's own, those under which the later days match the log too."""
    if all(day.delivered_time is None for day in later_days(city)):
        return []
    assumptions = assumptions_of(city)

    found: list[OtherFleet] = []
    if assumptions.guesses_hours:
        found += _resized_fleets(city, generated_fleet, "")
        found += _resized_fleets(city, steady_fleet, " in shifts of a whole day")
    if assumptions.guesses_starts:
        assumed = OtherFleet("", city)
        tightest = min([assumed, *found], key=lambda fleet: _courier_hours(fleet.city))
        found += _uneven_fleets(assumed)
        if tightest is not assumed:
            found += _uneven_fleets(tightest)
    if assumptions.draws_preparation and not assumptions.measures_service:
        found += _slower_fleet(city)
    return found


def mean_preparation(city: Instance) -> float:
    return float(_preparations(later_days(city)).mean())


def _resized_fleets(city: Instance, staffing: Staffing, suffix: str) -> Iterator[OtherFleet]:
    """Ever tighter ones, each with the timing refitted."""
    names = set()
    for factor in HOURS_FACTORS:
        later = _refitted(city, functools.partial(_restaffed, staffing=staffing, factor=factor))
        fit = fit_on(later)
        if factor < 1 and fit.lost_share > 2 * MAX_LOST_SHARE:
            return  # tighter ones would lose even more

        other = _with_later_days(city, later)
        name = _on_hours(_courier_hours(other) / _courier_hours(city)) + suffix
        if fit.failure() is None and name not in names:
            names.add(name)
            yield OtherFleet(name, other)


def _slower_fleet(city: Instance) -> Iterator[OtherFleet]:
    """Its regions reach less far for the same epsilon."""
    slower = city.at_speed(SPEED_FACTOR * city.speed)
    later = _refitted(slower, lambda day: day)
    if fit_on(later).failure() is None:
        yield OtherFleet(f"{1 - SPEED_FACTOR:.0%} slower couriers", _with_later_days(slower, later))


def _restaffed(day: Instance, staffing: Staffing, factor: float) -> Instance:
    hours = factor * (day.off_time - day.on_time).sum() / 60
    fleet = staffing(demand_in(day), day.n_orders / hours)
    return dataclasses.replace(
        day, courier_ids=(), courier_xy=fleet.places, on_time=fleet.on, off_time=fleet.off
    )


def _refitted(city: Instance, change: Callable[[Instance], Instance]) -> list[Instance]:
    """The later days after the change.

    What the calibration tuned on the earlier days is tuned again.
    """
    assumptions = assumptions_of(city)

    def build(days: Sequence[Instance], timing: Timing) -> list[Instance]:
        random = np.random.RandomState(0)
        built = []
        for day in days:
            ready_time = day.ready_time
            if assumptions.draws_preparation:
                drawn = day.placement_time + timing.preparation_minutes(random.rand(day.n_orders))
                ready_time = np.where(is_preorder(day), ready_time, drawn)
            timed = dataclasses.replace(
                day,
                ready_time=ready_time,
                pickup_service=timing.pickup_service,
                dropoff_service=timing.dropoff_service,
            )
            built.append(change(timed))
        return built

    sample = days_to_tune_on(earlier_days(city), max(city.n_orders, 1))
    preparations = _preparations(sample)
    timing = Timing(
        city.speed,
        city.pickup_service,
        city.dropoff_service,
        preparations.mean(),
        preparations.std(),
    )
    if assumptions.draws_preparation or not assumptions.measures_service:
        timing = tuned(
            timing,
            lambda tried: fit_on(build(sample, tried)),
            tunes_preparation=assumptions.draws_preparation,
            min_rounds=0,
        )
    return build(later_days(city), timing)


def _uneven_fleets(even: OtherFleet) -> Iterator[OtherFleet]:
    """The same shifts, of which most start in one half of the city, and then in the other."""
    pickups = np.vstack([_pickups(day) for day in earlier_days(even.city)])
    axis = int(pickups.std(axis=0).argmax())
    middle = np.median(pickups[:, axis])
    low_side, high_side = ("west", "east") if axis == 0 else ("south", "north")

    for side in (low_side, high_side):
        random = np.random.RandomState(0)
        later = []
        for day in later_days(even.city):
            is_high = _pickups(day)[:, axis] > middle
            is_crowded = is_high if side == high_side else ~is_high
            weights = np.where(is_crowded, CROWDED_SHARE, 1 - CROWDED_SHARE)
            orders = random.choice(day.n_orders, day.n_couriers, p=weights / weights.sum())
            later.append(dataclasses.replace(day, courier_xy=_pickups(day)[orders]))

        if fit_on(later).failure() is None:
            name = f"most couriers starting in the {side}"
            if even.name:
                name = f"{even.name} and {name}"
            yield OtherFleet(name, _with_later_days(even.city, later))


def _with_later_days(city: Instance, later: Sequence[Instance]) -> Instance:
    """The earlier days stay, since the regions are drawn for them.

    They take on the later ones' service.
    """
    if not city.days:
        return later[0]
    earlier = [
        dataclasses.replace(
            day, pickup_service=later[0].pickup_service, dropoff_service=later[0].dropoff_service
        )
        for day in earlier_days(city)
    ]
    return dataclasses.replace(city, days=[*earlier, *later])


def _on_hours(factor: float) -> str:
    if round(factor, 2) == 1:
        return "as many courier hours"
    return f"{abs(factor - 1):.0%} {'more' if factor > 1 else 'fewer'} courier hours"


def _courier_hours(city: Instance) -> float:
    return float(sum((day.off_time - day.on_time).sum() for day in later_days(city)) / 60)


def _pickups(day: Instance) -> Floats:
    return day.restaurant_xy[day.order_restaurant]


def _preparations(days: Sequence[Instance]) -> Floats:
    return np.concatenate(
        [(day.ready_time - day.placement_time)[~is_preorder(day)] for day in days]
    )
