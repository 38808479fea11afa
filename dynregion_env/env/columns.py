"""The numeric columns of the known orders and couriers.

The frames and the snapshot both read them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dynregion_env._arrays import Array, Flags, Floats, Ints
from dynregion_env.env.case import Case
from dynregion_env.simulator.state import ABSENT, NOBODY, ROAMING, Clock, Courier, Order, States


class Known(NamedTuple):
    """Views of the states of some envs that play the same case. The envs are the first axis.

    The rows of `orders` beyond an env's own `n_placed` are not known yet, and must be masked.
    """

    case: Case
    clock: Array[Clock]
    orders: Array[Array[Order]]
    couriers: Array[Array[Courier]]

    @classmethod
    def of(cls, case: Case, states: States, rows: slice) -> Self:
        clock = states.clock[rows]
        orders: Any = states.orders
        return cls(case, clock, orders[rows, : clock["n_placed"].max()], states.couriers[rows])

    @property
    def time(self) -> Floats:
        """Of shape (envs, 1)."""
        return self.clock["time"][:, None]

    def copied(self) -> "Known":
        return Known(self.case, self.clock.copy(), self.orders.copy(), self.couriers.copy())


Column: TypeAlias = Callable[[Known], NDArray[Any]]  # it broadcasts to (envs, rows)


def order_columns(case: Case) -> dict[str, Column]:
    columns: dict[str, Column] = {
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
    if case.parameters.scenario.ready_error:
        columns["quoted_time"] = lambda known: known.orders["quote"]
    if case.parameters.max_bundle > 1:
        columns["bundle"] = _bundle
        columns["bundle_size"] = _bundle_size
        columns["extra_minutes"] = lambda known: known.orders["extra"]
    return columns


def courier_columns(case: Case) -> dict[str, Column]:
    """The couriers are in the instance's order."""
    columns: dict[str, Column] = {
        "region": lambda known: known.case.regions.courier_region,
        "x": lambda known: known.case.instance.courier_xy[:, 0],
        "y": lambda known: known.case.instance.courier_xy[:, 1],
        "on_time": lambda known: known.case.instance.on_time,
        "off_time": lambda known: known.case.instance.off_time,
        "no_show": _is_no_show,
        "unrestricted": lambda known: (_of_courier(known, "role") == ROAMING) & _is_due(known),
        "orders": lambda known: _of_courier(known, "n_orders").astype(np.int64),
        "outside_pickups": lambda known: _of_courier(known, "n_outside").astype(np.int64),
        "base_share": _base_share,
        "ftl": lambda known: _of_courier(known, "ftl") + 0.0,  # never -0.0
        "ftmax": lambda known: _of_courier(known, "ftmax") + 0.0,
    }
    if case.instance.courier_speed is not None:
        columns["speed"] = lambda known: np.asarray(known.case.instance.courier_speed)
    return columns


def looked_up(column: Ints, rows: Ints) -> Ints:
    """NOBODY stays so."""
    return np.append(column, NOBODY)[rows]


def _of_source(known: Known, field: str) -> NDArray[Any]:
    return np.take(known.case.city.sources[field], known.orders["source"])


def _once_assigned(known: Known, field: str) -> Floats:
    times = known.orders[field].copy()
    np.putmask(times, times == np.inf, np.nan)
    return times


def _is_delivered(known: Known) -> Flags:
    return known.orders["dropoff"] <= known.time


def _once_delivered(known: Known, start: str, end: str) -> Floats:
    return np.where(_is_delivered(known), known.orders[end] - known.orders[start], np.nan)


def _courier_row(known: Known) -> Floats:
    rows = looked_up(known.case.city.couriers["row"], known.orders["courier"])
    return np.where(rows == NOBODY, np.nan, rows)


def _is_outside(known: Known) -> Flags:
    couriers = known.orders["courier"]
    roles = np.pad(known.couriers["role"], [(0, 0), (0, 1)], constant_values=ROAMING)  # for NOBODY
    is_regional = np.take_along_axis(roles, couriers, axis=1) != ROAMING
    home = looked_up(known.case.city.couriers["region"], couriers)
    is_outside: Flags = is_regional & (home != _of_source(known, "region"))
    return is_outside


def _bundle(known: Known) -> Floats:
    """The trips are numbered as their oldest orders were placed."""
    numbers = np.full(known.orders.shape, np.nan)
    for env, orders in enumerate(known.orders):
        placed = orders[: known.clock[env].n_placed]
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


def _of_courier(known: Known, field: str) -> NDArray[Any]:
    return known.couriers[field][:, np.argsort(known.case.city.couriers["row"])]


def _is_due(known: Known) -> Flags:
    """A courier's role is not known before the shift begins."""
    return known.case.instance.on_time <= known.time


def _is_no_show(known: Known) -> Flags:
    is_told = _is_due(known) | known.clock["over"][:, None]
    is_no_show: Flags = (_of_courier(known, "role") == ABSENT) & is_told
    return is_no_show


def _base_share(known: Known) -> Floats:
    n_orders = _of_courier(known, "n_orders")
    outside_share: Floats = _of_courier(known, "n_outside") / np.where(n_orders, n_orders, np.nan)
    return 1 - outside_share
