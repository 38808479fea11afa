"""Fitting speed, service and preparation to a log's delivered times, on its earlier days. docs/own-city.md says how."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import n_earlier
from dynregion_env.logs.assembly import Assembler
from dynregion_env.logs.days import LoggedDay
from dynregion_env.logs.fit import Fit, fit_on

FIRST_PREPARATION = 15.0
ROUNDS, MOST_DAYS, MOST_ORDERS = 8, 14, 20_000  # of the simulations that tune the last parameters
LEAST_ORDERS, LEAST_T = 30, 4.0  # for a line's slope to count: its orders, and its size in standard errors


class Outcomes(NamedTuple):
    """For each row of the log. The times are minutes after the order's placement, or NaN."""

    delivered: Floats
    picked_up: Floats
    has_ready: Flags


class Parameters(NamedTuple):
    speed: float
    pickup_service: float
    dropoff_service: float
    preparation: float  # this and its standard deviation are for the orders without a ready time
    spread: float


def calibrated(assembler: Assembler, days: Sequence[LoggedDay], log: Outcomes) -> tuple[Assembler, list[Instance]]:
    """The days under the fitted parameters. Each one's provenance says what is fitted, and what is still assumed."""
    earlier = days[: n_earlier(len(days))]
    rows = np.concatenate([day.orders.rows for day in earlier])
    if len(days) < 2 or np.isfinite(log.delivered[rows]).sum() < LEAST_ORDERS:
        raise InputError(
            f"--calibrate needs two days or more, and {LEAST_ORDERS} usable delivered times in the earlier two thirds; "
            f"the log has {len(days)} day(s) and {np.isfinite(log.delivered[rows]).sum()} such times. If the column "
            "has another name, give --column delivered_time=YOURS or --column delivery_minutes=YOURS."
        )
    draws_preparation, by_pickups = log.has_ready[rows].mean() < 0.5, np.isfinite(log.picked_up[rows]).mean() >= 0.5
    known = np.concatenate([day.orders.end - day.orders.start for day in earlier])[log.has_ready[rows]]
    plain = [assembler.instance(day, day.name) for day in earlier]
    start = (known.mean(), known.std()) if len(known) > 1 else (FIRST_PREPARATION, FIRST_PREPARATION / 2)
    found = Parameters(plain[0].speed, plain[0].pickup_service, plain[0].dropoff_service, *start)
    fitted, assumed = list[str](), list[str]()

    parts = (_legs(day, city, assembler.riders(day), log, by_pickups) for day, city in zip(earlier, plain, strict=True))
    line = _line(*map(np.concatenate, zip(*parts, strict=True)))
    if line is not None:
        found = found._replace(speed=round(found.speed / line[0], 1))
    if by_pickups := by_pickups and line is not None:  # a leg holds half of each service, and is rounded up
        found = _with_service(found, line[1] - 0.5 if line else 0)
    sample = earlier[-min(MOST_DAYS, max(1, MOST_ORDERS // plain[0].n_orders)) :]  # a city drifts, so the latest
    for _ in range(ROUNDS if draws_preparation or not by_pickups else 0):
        found = _nearer(found, fit_on(_days(assembler, sample, log, found)), draws_preparation)

    (assumed if line is None else fitted).append(f"the speed of {found.speed:g} metres a minute")
    service = f"the service of {found.pickup_service:g} minutes at a pickup and {found.dropoff_service:g} at a door"
    (fitted if by_pickups or not draws_preparation else assumed).append(service)
    if by_pickups or not draws_preparation:
        assumed.append("that both services are equally long")
    if not log.has_ready.all():
        times = f"{found.preparation:.1f} minutes on average, with a standard deviation of {found.spread:.1f}"
        fitted.append(f"the preparation of orders without a ready time, which is drawn at random: {times}")
    assumed.append("that the platform had one region, the early dispatcher and one order on a trip")
    told = [f"Fitted on {len(earlier)} earlier day(s): {'; '.join(fitted)}.", f"Still assumed: {'; '.join(assumed)}."]
    cities = [
        dataclasses.replace(one, provenance=[*one.provenance, *told]) for one in _days(assembler, days, log, found)
    ]
    return assembler.under(*found[:3]), cities


def _legs(
    day: LoggedDay, city: Instance, riders: Ints | None, log: Outcomes, by_pickups: bool
) -> tuple[Floats, Floats]:
    """Each order's trip at the assumed speed, and its minutes to the door from the last time known before it."""
    rows, placed = day.orders.rows, city.placement_time
    trips = city.ways.minutes(city.restaurant_xy[city.order_restaurant], city.order_xy, slowness=60) / 60  # unrounded
    trips *= city.slowness.mean() if city.n_couriers else 1
    if not by_pickups:
        ready = np.where(log.has_ready[rows], city.ready_time - placed, np.nan)
        return trips, log.delivered[rows] - (ready if log.has_ready[rows].mean() >= 0.5 else 0)
    left, came = placed + log.picked_up[rows], placed + log.delivered[rows]
    if riders is not None:  # a rider with two orders in the bag does not go straight
        turns = np.lexsort([left, riders])
        overlaps = (np.diff(riders[turns]) == 0) & (riders[turns[1:]] >= 0) & (left[turns[1:]] < came[turns[:-1]])
        came[turns[1:][overlaps]] = came[turns[:-1][overlaps]] = np.nan
    return trips, came - left


def _line(trips: Floats, minutes: Floats) -> tuple[float, float] | None:
    """The slope and the intercept, by least squares without the far outliers; if the slope is clearly above 0."""
    kept = np.isfinite(minutes) & (trips <= 3 * np.quantile(trips, 0.99))
    for _ in range(2):
        if kept.sum() < LEAST_ORDERS or not np.ptp(trips[kept]):
            return None
        slope, intercept = np.polyfit(trips[kept], minutes[kept], 1)
        errors = np.abs(minutes - slope * trips - intercept)
        noise = np.sqrt(np.mean(errors[kept] ** 2))
        kept &= errors <= 4 * noise + 1
    return (slope, intercept) if slope * trips[kept].std() * np.sqrt(kept.sum()) > LEAST_T * noise + 1e-6 else None


def _nearer(found: Parameters, fit: Fit, draws_preparation: bool) -> Parameters:
    """One step towards the log's mean and, if the preparation is free, its 90th percentile."""
    gap = np.nan_to_num(fit.observed_mean - fit.simulated_mean)
    if not draws_preparation:
        return _with_service(found, found.pickup_service + 0.6 * gap)  # longer service also makes couriers scarcer
    tail = np.nan_to_num(fit.observed_p90 - fit.simulated_p90 - gap)
    mean = float(np.clip(found.preparation + gap, 1, 120))
    return found._replace(preparation=mean, spread=float(np.clip(found.spread + 0.8 * tail, 0.1, 1.5 * mean)))


def _with_service(found: Parameters, minutes: float) -> Parameters:
    service = round(float(np.clip(minutes, 0, 30)), 1)
    return found._replace(pickup_service=service, dropoff_service=service)


def _days(assembler: Assembler, days: Sequence[LoggedDay], log: Outcomes, found: Parameters) -> list[Instance]:
    """A drawn preparation follows a gamma law, by the order's row in the log and by nothing that happened."""
    assembler, cities = assembler.under(*found[:3]), []
    shape, shares = (found.preparation / max(found.spread, 0.1)) ** 2, np.random.RandomState(0).rand(len(log.delivered))
    for day in days:
        rows, placed, ready = day.orders
        drawn = (gammaincinv(shape, shares[rows]) * found.preparation / shape).round(1)
        orders = day.orders._replace(end=np.where(log.has_ready[rows], ready, placed + drawn))
        city = assembler.instance(day._replace(orders=orders), day.name)
        cities.append(dataclasses.replace(city, delivered_time=placed + log.delivered[rows]))
    return cities
