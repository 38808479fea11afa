"""Fitting speed, service and preparation to a log's delivered times, on its earlier days.
docs/own-city.md says how.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, counted
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import n_earlier
from dynregion_env.logs.building.assembly import Assembler
from dynregion_env.logs.building.provenance import BY_PICKUPS, PREPARATION_DRAWN
from dynregion_env.logs.calibrating.fit import fit_on
from dynregion_env.logs.calibrating.timing import Timing, days_to_tune_on, tuned
from dynregion_env.logs.reading.days import LoggedDay
from dynregion_env.logs.reading.outcomes import LoggedTimes

FIRST_PREPARATION = 15.0
# What it takes for a line's slope to count.
MIN_ORDERS = 30
MIN_STANDARD_ERRORS = 4.0
# By which a fit may stretch or shrink a user's travel times without a warning.
MAX_SILENT_FACTOR = 1.25


class _Line(NamedTuple):
    """The logged minutes to the door, over those of the trip at the assumed speed."""

    slope: float
    intercept: float


class _ReadOff(NamedTuple):
    timing: Timing
    line: _Line | None  # None if the log does not tell the speed
    service_by_pickups: bool
    tunes_preparation: bool  # most orders lack a ready time


def calibrated(
    assembler: Assembler,
    days: Sequence[LoggedDay],
    log: LoggedTimes,
    warn: Callable[[str], object],
) -> tuple[Assembler, list[Instance]]:
    """The days under the fitted parameters.

    Each one's provenance says what is fitted, and what is still assumed.
    """
    earlier = days[: n_earlier(len(days))]
    n_times = np.isfinite(log.delivered[_rows_of(earlier)]).sum()
    if len(days) < 2 or n_times < MIN_ORDERS:
        raise InputError(
            f"--calibrate needs two days or more, and {MIN_ORDERS} usable delivered times in the "
            f"earlier two thirds; the log has {counted(len(days), 'day')} and "
            f"{counted(n_times, 'such time')}. A time is usable if it is up to 6 hours after the "
            "order, so check its time zone and unit. If the column has another name, give "
            "--column delivered_time=YOURS or --column delivery_minutes=YOURS."
        )

    # Each order's drawn preparation depends on its place among the orders, and on nothing that
    # happened to it.
    rows = _rows_of(days)
    quantiles = np.zeros(len(log.delivered))
    quantiles[rows] = np.random.RandomState(0).rand(len(rows))

    def build(chosen: Sequence[LoggedDay], timing: Timing) -> list[Instance]:
        timed = _with_timing(assembler, timing)
        return [_instance(timed, day, log, timing, quantiles) for day in chosen]

    found = _read_off(assembler, earlier, log)
    sample = days_to_tune_on(earlier, len(earlier[0].orders.rows))
    timing = found.timing
    if found.tunes_preparation or not found.service_by_pickups:
        timing = tuned(
            timing,
            lambda tried: fit_on(build(sample, tried)),
            tunes_preparation=found.tunes_preparation,
        )
    found = found._replace(timing=timing)

    if (
        assembler.has_table
        and found.line
        and not 1 / MAX_SILENT_FACTOR <= found.line.slope <= MAX_SILENT_FACTOR
    ):
        warn(
            f"the calibration multiplies all times of --travel-times by {found.line.slope:.2f}, "
            "to match the log's deliveries; is the table for the couriers' vehicle?"
        )
    draws = not (log.has_ready | log.is_preorder)[rows].all()
    sentences = _provenance(found, len(earlier), has_table=assembler.has_table, draws=draws)
    if n_preorders := log.is_preorder[rows].sum():
        sentences.append(f"The fit leaves out {counted(n_preorders, 'preorder')}.")
    cities = [
        dataclasses.replace(city, provenance=[*city.provenance, *sentences])
        for city in build(days, timing)
    ]
    return _with_timing(assembler, timing), cities


def _rows_of(days: Sequence[LoggedDay]) -> Ints:
    return np.concatenate([day.orders.rows for day in days])


def _read_off(assembler: Assembler, earlier: Sequence[LoggedDay], log: LoggedTimes) -> _ReadOff:
    """What the log tells without a simulation."""
    rows = _rows_of(earlier)
    is_ordinary = ~log.is_preorder[rows]
    has_pickups = bool(np.isfinite(log.picked_up[rows][is_ordinary]).mean() >= 0.5)
    cities = [assembler.instance(day, day.name) for day in earlier]

    preparations = np.concatenate([day.orders.end - day.orders.start for day in earlier])
    preparations = preparations[log.has_ready[rows] & is_ordinary]
    timing = Timing(
        speed=cities[0].speed,
        pickup_service=cities[0].pickup_service,
        dropoff_service=cities[0].dropoff_service,
        preparation=FIRST_PREPARATION,
        spread=FIRST_PREPARATION / 2,
    )
    if len(preparations) > 1:
        timing = timing._replace(preparation=preparations.mean(), spread=preparations.std())

    trips = []
    legs = []
    for day, city in zip(earlier, cities, strict=True):
        trips.append(_trip_minutes(city))
        if has_pickups:
            legs.append(_minutes_from_pickup(day, city, assembler.riders(day), log))
        else:
            legs.append(_minutes_from_ready(day, city, log))
    all_trips = np.concatenate(trips)
    all_legs = np.concatenate(legs)
    has_ready_times = bool(log.has_ready[rows][is_ordinary].mean() >= 0.5)
    if has_ready_times and not has_pickups:
        all_legs = _quicker_half(all_trips, _quicker_half(all_trips, all_legs))
    line = _line(all_trips, all_legs)

    if line is not None:
        timing = timing._replace(speed=round(timing.speed / line.slope, 1))
        if has_pickups:  # a leg holds half of each service, and is rounded up
            timing = timing.with_service(line.intercept - 0.5)
    return _ReadOff(
        timing,
        line,
        service_by_pickups=has_pickups and line is not None,
        tunes_preparation=not has_ready_times,
    )


def _trip_minutes(city: Instance) -> Floats:
    """From each order's restaurant to its door, at the assumed speed and not rounded up."""
    pickups = city.restaurant_xy[city.order_restaurant]
    minutes = city.ways.minutes(pickups, city.order_xy, slowness=60) / 60
    if city.n_couriers:
        minutes *= city.slowness.mean()
    return minutes


def _minutes_from_ready(day: LoggedDay, city: Instance, log: LoggedTimes) -> Floats:
    """To each order's door; from its placement, if most ready times are unknown."""
    rows = day.orders.rows
    if log.has_ready[rows].mean() < 0.5:
        return log.delivered[rows]
    preparation = np.where(log.has_ready[rows], city.ready_time - city.placement_time, np.nan)
    return log.delivered[rows] - preparation


def _minutes_from_pickup(
    day: LoggedDay, city: Instance, riders: Ints | None, log: LoggedTimes
) -> Floats:
    """To each order's door.

    NaN where a rider had two orders in the bag, and so did not go straight.
    """
    left = city.placement_time + log.picked_up[day.orders.rows]
    came = city.placement_time + log.delivered[day.orders.rows]
    if riders is not None:
        by_rider = np.lexsort([left, riders])
        first = by_rider[:-1]
        second = by_rider[1:]
        overlaps = (
            (riders[first] == riders[second]) & (riders[second] >= 0) & (left[second] < came[first])
        )
        came[first[overlaps]] = np.nan
        came[second[overlaps]] = np.nan
    return came - left


def _quicker_half(trips: Floats, minutes: Floats) -> Floats:
    """NaN for the orders that are slow for their distance.

    Those waited for a courier, and hide the speed.
    """
    known = np.isfinite(minutes)
    if known.sum() < 2 * MIN_ORDERS or not np.ptp(trips[known]):
        return minutes

    errors = np.ones(known.sum())
    for _ in range(30):  # the line of least absolute errors, by reweighted least squares
        line = np.polyfit(
            trips[known], minutes[known], 1, w=np.maximum(np.abs(errors), 0.1) ** -0.5
        )
        errors = minutes[known] - np.polyval(line, trips[known])

    quicker = minutes.copy()
    quicker[known] = np.where(errors <= np.median(errors), minutes[known], np.nan)
    return quicker


def _line(trips: Floats, minutes: Floats) -> _Line | None:
    """By least squares without the far outliers. None unless the slope is clearly above 0."""
    kept = np.isfinite(minutes) & (trips <= 3 * np.quantile(trips, 0.99))
    for _ in range(2):
        if kept.sum() < MIN_ORDERS or not np.ptp(trips[kept]):
            return None
        slope, intercept = np.polyfit(trips[kept], minutes[kept], 1)
        errors = np.abs(minutes - slope * trips - intercept)
        noise = np.sqrt(np.mean(errors[kept] ** 2))
        kept &= errors <= 4 * noise + 1

    signal = slope * trips[kept].std() * np.sqrt(kept.sum())
    return _Line(slope, intercept) if signal > MIN_STANDARD_ERRORS * noise + 1e-6 else None


def _with_timing(assembler: Assembler, timing: Timing) -> Assembler:
    return assembler.with_timing(
        speed=timing.speed,
        pickup_service=timing.pickup_service,
        dropoff_service=timing.dropoff_service,
    )


def _instance(
    assembler: Assembler, day: LoggedDay, log: LoggedTimes, timing: Timing, quantiles: Floats
) -> Instance:
    rows, placed, logged_ready = day.orders
    drawn_ready = placed + timing.preparation_minutes(quantiles[rows])
    is_known = log.has_ready[rows] | log.is_preorder[rows]
    orders = day.orders._replace(end=np.where(is_known, logged_ready, drawn_ready))
    city = assembler.instance(day._replace(orders=orders), day.name)
    return dataclasses.replace(city, delivered_time=placed + log.delivered[rows])


def _provenance(found: _ReadOff, n_days: int, *, has_table: bool, draws: bool) -> list[str]:
    timing = found.timing
    fitted = []
    assumed = []

    speed = f"the speed of {timing.speed:g} metres a minute"
    if found.line is None:
        assumed.append("the table's travel times" if has_table else speed)
    elif has_table:
        fitted.append(
            f"the travel times, which are the table's multiplied by {found.line.slope:.2f}"
        )
    else:
        fitted.append(speed)

    service = (
        f"the service of {timing.pickup_service:g} minutes at a pickup and "
        f"{timing.dropoff_service:g} at a door"
    )
    if found.tunes_preparation and not found.service_by_pickups:
        assumed.append(service)
    else:
        fitted.append(f"{service}, {BY_PICKUPS}" if found.service_by_pickups else service)
        assumed.append("that both services are equally long")

    if draws:
        fitted.append(
            f"{PREPARATION_DRAWN}: {timing.preparation:.1f} minutes on average, "
            f"with a standard deviation of {timing.spread:.1f}"
        )
    assumed.append("that the platform had one region, the early dispatcher and one order on a trip")
    return [
        f"Fitted on {counted(n_days, 'earlier day')}: {'; '.join(fitted)}.",
        f"Still assumed: {'; '.join(assumed)}.",
    ]
