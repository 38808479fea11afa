"""The numeric columns of the known orders and couriers.

The frames and the snapshot both read them.
"""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self, TypeAlias, cast

import numpy as np

from dynregion_env._arrays import Array, Flags, Floats, Ints
from dynregion_env.env.batch import Section
from dynregion_env.env.day import Day
from dynregion_env.simulator.scenario import lets_couriers_leave
from dynregion_env.simulator.state import ABSENT, NOBODY, ROAMING, Courier, Order, Status


class Known(NamedTuple):
    """Views of the states of some envs that play the same day. The envs are the first axis.

    The rows of `orders` beyond an env's own `n_placed` are not known yet, and must be masked.
    """

    day: Day
    status: Array[Status]
    orders: Array[Array[Order]]
    couriers: Array[Array[Courier]]

    @classmethod
    def of(cls, section: Section) -> Self:
        states = section.states
        placed = np.asarray(states.orders)[:, : states.status["n_placed"].max()]
        return cls(section.day, states.status, cast(Array[Array[Order]], placed), states.couriers)

    @property
    def time(self) -> Floats:
        """Of shape (envs, 1)."""
        return self.status["time"][:, None]

    def copied(self) -> "Known":
        return Known(self.day, self.status.copy(), self.orders.copy(), self.couriers.copy())


MakeColumn: TypeAlias = Callable[[Known], np.ndarray]  # it broadcasts to (envs, rows)


@functools.lru_cache(256)
def order_columns(day: Day) -> Mapping[str, MakeColumn]:
    columns: dict[str, MakeColumn] = {
        "region": lambda known: _of_source(known, "region").astype(np.int64),
        "x": lambda known: _of_source(known, "door_x"),
        "y": lambda known: _of_source(known, "door_y"),
        "placement_time": lambda known: known.orders["placement"],
        "ready_time": lambda known: known.orders["ready"],
        "courier": _courier_row,
        "outside": _is_outside,
        "assignment_time": lambda known: _once_assigned(known, "assigned"),
        "pickup_time": lambda known: _once_assigned(known, "pickup"),
        "dropoff_time": lambda known: _once_assigned(known, "dropoff"),
        "delivered": _is_delivered,
        "ctd": lambda known: _once_delivered(known, "placement", "dropoff"),
        "rtd": lambda known: _once_delivered(known, "ready", "dropoff"),
        "rtp": lambda known: _once_delivered(known, "ready", "pickup"),
    }
    if day.scenario.ready_error:
        columns["quoted_time"] = lambda known: known.orders["quote"]
    if day.options["max_bundle"] > 1:
        columns["bundle"] = _bundle
        columns["bundle_size"] = _bundle_size
        columns["extra_minutes"] = lambda known: known.orders["extra"]
    return columns


@functools.lru_cache(256)
def courier_columns(day: Day) -> Mapping[str, MakeColumn]:
    """The couriers are in the instance's order."""
    columns: dict[str, MakeColumn] = {
        "region": lambda known: known.day.regions.courier_region,
        "x": lambda known: known.day.instance.courier_xy[:, 0],
        "y": lambda known: known.day.instance.courier_xy[:, 1],
        "on_time": lambda known: known.day.instance.on_time,
        "off_time": lambda known: known.day.instance.off_time,
        "no_show": _is_no_show,
        "unrestricted": lambda known: (_of_courier(known, "role") == ROAMING) & _is_due(known),
        "orders": lambda known: _of_courier(known, "n_orders").astype(np.int64),
        "outside_pickups": lambda known: _of_courier(known, "n_outside").astype(np.int64),
        "base_share": _base_share,
        "ftl": lambda known: _of_courier(known, "ftl") + 0.0,  # never -0.0
        "ftmax": lambda known: _of_courier(known, "ftmax") + 0.0,
    }
    if day.instance.courier_speed is not None:
        columns["speed"] = lambda known: np.asarray(known.day.instance.courier_speed)
    if lets_couriers_leave(day.scenario):
        columns["left_time"] = _left_time
    return columns


def looked_up(column: Ints, rows: Ints) -> Ints:
    """NOBODY stays so."""
    return np.append(column, NOBODY)[rows]


def _of_source(known: Known, field: str) -> np.ndarray:
    return np.take(known.day.city.sources[field], known.orders["source"])


def _once_assigned(known: Known, field: str) -> Floats:
    times = known.orders[field].copy()
    np.putmask(times, times == np.inf, np.nan)
    return times


def _is_delivered(known: Known) -> Flags:
    return known.orders["dropoff"] <= known.time


def _once_delivered(known: Known, start: str, end: str) -> Floats:
    return np.where(_is_delivered(known), known.orders[end] - known.orders[start], np.nan)


def _courier_row(known: Known) -> Floats:
    rows = looked_up(known.day.city.couriers["row"], known.orders["courier"])
    return np.where(rows == NOBODY, np.nan, rows)


def _is_outside(known: Known) -> Flags:
    couriers = known.orders["courier"]
    roles = np.pad(known.couriers["role"], [(0, 0), (0, 1)], constant_values=ROAMING)  # for NOBODY
    is_regional = np.take_along_axis(roles, couriers, axis=1) != ROAMING
    home = looked_up(known.day.city.couriers["region"], couriers)
    is_outside: Flags = is_regional & (home != _of_source(known, "region"))
    return is_outside


def _bundle(known: Known) -> Floats:
    """The trips are numbered as their oldest orders were placed."""
    numbers = np.full(known.orders.shape, np.nan)
    for env, orders in enumerate(known.orders):
        placed = orders[: known.status[env].n_placed]
        rows = np.flatnonzero(placed["courier"] != NOBODY)
        trips = zip(
            placed["courier"][rows].tolist(), placed["assigned"][rows].tolist(), strict=True
        )
        seen: dict[tuple[int, float], int] = {}
        numbers[env, rows] = [seen.setdefault(trip, len(seen)) for trip in trips]
    return numbers


def _bundle_size(known: Known) -> Floats:
    bundles = _bundle(known)
    sizes = np.full(bundles.shape, np.nan)
    for env, own in enumerate(bundles):
        is_assigned = ~np.isnan(own)
        numbers = own[is_assigned].astype(np.int64)
        sizes[env, is_assigned] = np.bincount(numbers)[numbers]
    return sizes


def _of_courier(known: Known, field: str) -> np.ndarray:
    return known.couriers[field][:, np.argsort(known.day.city.couriers["row"])]


def _is_due(known: Known) -> Flags:
    """A courier's role is not known before the shift begins."""
    return known.day.instance.on_time <= known.time


def _is_no_show(known: Known) -> Flags:
    is_told = _is_due(known) | known.status["over"][:, None]
    is_no_show: Flags = (_of_courier(known, "role") == ABSENT) & is_told
    return is_no_show


def _left_time(known: Known) -> Floats:
    times = _of_courier(known, "left_at")
    return np.where(times < np.inf, times, np.nan)


def _base_share(known: Known) -> Floats:
    n_orders = _of_courier(known, "n_orders")
    outside_share: Floats = _of_courier(known, "n_outside") / np.where(n_orders, n_orders, np.nan)
    return 1 - outside_share
