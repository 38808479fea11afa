"""A city from DataFrames of orders and shifts, in minutes and metres."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, suggestion, warn
from dynregion_env.instance.day_order import in_order, name_order
from dynregion_env.instance.fleets import FLEET_GENERATED, demand_in, generated_fleet
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.many_days import one_city

if TYPE_CHECKING:  # the package imports this module, and pandas would double that time
    import pandas as pd

DAY_MINUTES = 1440
MOST_HOURS = 48  # times up to this may be hours

_KEPT_OF_LIKE = (
    "speed",
    "pickup_service",
    "dropoff_service",
    "target_ctd",
    "max_ctd",
    "pay_per_order",
    "pay_per_hour",
    "origin",
    "travel_points",
    "travel_minutes",
)
_OF_SHIFTS = ("courier_ids", "courier_xy", "on_time", "off_time", "courier_speed")
_NO_SHIFTS: dict[str, Any] = {"courier_xy": [], "on_time": [], "off_time": []}


class _Frame:
    """A user's table, with errors that name it."""

    def __init__(self, rows: pd.DataFrame, title: str) -> None:
        from pandas import DataFrame

        if not isinstance(rows, DataFrame):
            raise InputError(f"The {title} must be a DataFrame, not {type(rows).__name__}.")
        if not rows.columns.is_unique:
            twice = rows.columns[rows.columns.duplicated()][0]
            raise InputError(f"The {title} have the column {twice!r} twice.")
        self.rows = rows
        self.title = title

    def __contains__(self, name: str) -> bool:
        return name in self.rows.columns

    def numbers(self, name: str) -> Floats:
        column = self._filled(name)
        if len(column) and column.infer_objects().dtype.kind not in "iuf":
            raise InputError(
                f"The column {name!r} of the {self.title} must hold minutes or metres as plain "
                f"numbers, not {column.iloc[0]!r}; import_logs reads timestamps and degrees."
            )
        return column.to_numpy(np.float64)

    def places(self, prefix: str = "") -> Floats:
        return np.column_stack([self.numbers(f"{prefix}x"), self.numbers(f"{prefix}y")])

    def labels(self, name: str) -> list[str]:
        """Empty, if there is no such column."""
        if name not in self:
            return []
        return [_as_label(value) for value in self._filled(name)]

    def by_day(self) -> dict[str, _Frame]:
        labels = np.array(self.labels("day"), object)
        return {day: _Frame(self.rows[labels == day], self.title) for day in set(labels)}

    def days(self) -> list[str]:
        """In their order."""
        column = self._filled("day")
        is_ordered = column.dtype == "category" and column.cat.ordered
        if not is_ordered:
            column = column.astype(object).infer_objects()
        if is_ordered or column.dtype.kind in "iufmM":
            return [_as_label(day) for day in column.drop_duplicates().sort_values()]
        return in_order(set(self.labels("day")))

    def _filled(self, name: str) -> pd.Series:
        if name not in self:
            hint = suggestion(name, map(str, self.rows.columns))
            raise InputError(f"The {self.title} lack the column {name!r}{hint}.")
        column = self.rows[name]
        if column.isna().any():
            row = column.index[column.isna()][0]
            raise InputError(f"The {self.title} have no {name} in the row {row}.")
        return column


def from_frames(
    orders: pd.DataFrame,
    shifts: pd.DataFrame | None = None,
    *,
    like: InstanceLike | None = None,
    name: str = "unnamed",
) -> Instance:
    """Make a day, or a city of many days, from your own tables in minutes and metres.

    Other columns are ignored, so the env's own `orders()` and `couriers()` serve too. A city of
    many days is played as it is under `day="recorded"`.

    Args:
        orders: A row for each, with the door's `x` and `y`, `placement_time`, `ready_time`, and
            `restaurant_x` and `restaurant_y`. It may have the ids `order` and `restaurant`. A
            column `day` makes a city of many days, in the order of its numbers or dates, or
            of an ordered Categorical.
        shifts: A row for each, with the start's `x` and `y`, `on_time` and `off_time`. It may
            have the id `courier`, a `speed`, and `day`; without that, all days have these
            shifts. By default they are those of `like`, or else generated for each day's
            orders.
        like: A city whose speed, service and travel times to keep. If `orders` has no places
            for the restaurants, its `restaurant` names those of this city.
        name: For tables and pictures.

    Returns:
        The city.

    Example:
        >>> import pandas as pd
        >>> from dynregion_env import Instance
        >>> orders = pd.DataFrame({
        ...     "restaurant": ["r1", "r2"],
        ...     "x": [5000, 6000],
        ...     "y": [4000, 3000],
        ...     "placement_time": [600, 610],
        ...     "ready_time": [615, 620],
        ... })
        >>> Instance.from_frames(orders, like="synthetic-small", name="quiet")
        <Instance 'quiet': 2 orders, 116 restaurants, 117 couriers>
    """
    shift_rows = None if shifts is None else _Frame(shifts, "shifts")
    return _city(_Frame(orders, "orders"), shift_rows, like, name)


def _city(orders: _Frame, shifts: _Frame | None, like: InstanceLike | None, name: str) -> Instance:
    model = None if like is None else load_instance(like)
    if orders.rows.empty:
        raise InputError("The table of orders is empty.")
    for frame in (orders, shifts):
        if frame is not None and "day" not in frame and len(set(frame.labels("date"))) > 1:
            raise InputError(
                f"The {frame.title} have several dates; name that column 'day', or drop it."
            )

    common = _restaurants(orders, model)
    if model is not None:
        common |= {field: getattr(model, field) for field in _KEPT_OF_LIKE}
    days = {name: orders}
    if "day" in orders:
        by_day = orders.by_day()
        days = {day: by_day[day] for day in orders.days()}
    rosters = _rosters(shifts, list(days), has_days="day" in orders)
    built = []
    for label, own in days.items():
        try:
            built.append(_staffed(_unstaffed(label, own, common), rosters[label], model))
        except InputError as error:
            if len(days) == 1:
                raise
            raise InputError(f"On the day {label}: {error}") from None

    city = replace(one_city(built, name, "give all days' shifts a speed, or none"), name=name)
    _warn_of_other_units(city)
    _warn_of_other_times(built, has_days="day" in orders)
    return city


def _restaurants(orders: _Frame, model: Instance | None) -> dict[str, Any]:
    """Those of all days."""
    if model is not None and "restaurant_x" not in orders and "restaurant_y" not in orders:
        if "restaurant" not in orders:
            raise InputError(
                "The orders need the column 'restaurant', or 'restaurant_x' and 'restaurant_y'."
            )
        return {"restaurant_ids": model.restaurant_ids, "restaurant_xy": model.restaurant_xy}

    places = orders.places("restaurant_")
    if "restaurant" not in orders:
        return {"restaurant_ids": (), "restaurant_xy": np.unique(places, axis=0)}
    place_of: dict[str, list[float]] = {}
    for label, place in zip(orders.labels("restaurant"), places.tolist(), strict=True):
        if place_of.setdefault(label, place) != place:
            raise InputError(
                f"The restaurant {label!r} is both at {place_of[label]} and at {place}."
            )
    ids = sorted(place_of, key=name_order)
    return {"restaurant_ids": ids, "restaurant_xy": [place_of[label] for label in ids]}


def _restaurant_rows(orders: _Frame, common: dict[str, Any]) -> Ints:
    keys: list[Any] = orders.labels("restaurant")
    known = common["restaurant_ids"]
    if not keys:
        keys = list(map(tuple, orders.places("restaurant_").tolist()))
        known = list(map(tuple, common["restaurant_xy"].tolist()))
    row_of = {key: row for row, key in enumerate(known)}
    for key in keys:
        if key not in row_of:
            raise InputError(f"The city `like` has no restaurant {key!r}{suggestion(key, known)}.")
    return np.array([row_of[key] for key in keys])


def _unstaffed(name: str, orders: _Frame, common: dict[str, Any]) -> Instance:
    return Instance(
        name=name,
        order_ids=orders.labels("order"),
        order_restaurant=_restaurant_rows(orders, common),
        order_xy=orders.places(),
        placement_time=orders.numbers("placement_time"),
        ready_time=orders.numbers("ready_time"),
        **_NO_SHIFTS,
        **common,
    )


def _rosters(shifts: _Frame | None, days: list[str], *, has_days: bool) -> dict[str, _Frame | None]:
    if shifts is None or "day" not in shifts:
        return dict.fromkeys(days, shifts)
    if not has_days:
        raise InputError("The shifts have a column 'day', so the orders need one too.")
    by_day = shifts.by_day()
    for day in days:
        if day not in by_day:
            raise InputError(f"The day {day} has orders, but no shifts.")
    return {day: by_day[day] for day in days}


def _staffed(day: Instance, shifts: _Frame | None, model: Instance | None) -> Instance:
    if shifts is not None:
        return replace(
            day,
            courier_ids=shifts.labels("courier"),
            courier_xy=shifts.places(),
            on_time=shifts.numbers("on_time"),
            off_time=shifts.numbers("off_time"),
            courier_speed=shifts.numbers("speed") if "speed" in shifts else None,
        )
    if model is not None:
        return replace(day, **{field: getattr(model, field) for field in _OF_SHIFTS})

    fleet = generated_fleet(demand_in(day), orders_per_hour=None)
    return replace(
        day,
        courier_xy=fleet.places,
        on_time=fleet.on,
        off_time=fleet.off,
        provenance=[f"{FLEET_GENERATED}: it follows the orders in time and place."],
    )


def _as_label(value: object) -> str:
    """A table's 12.0 is 12, and a midnight is its date."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")


def _warn_of_other_units(city: Instance) -> None:
    width = np.ptp(np.vstack([city.restaurant_xy, city.order_xy]), axis=0).max()
    if 0 < width < city.speed / 2:
        warn(
            f"{city.name} is only {width:.3g} metres wide; are its places in kilometres or degrees?"
        )


def _warn_of_other_times(days: list[Instance], *, has_days: bool) -> None:
    placed = np.concatenate([day.placement_time for day in days])
    preparation = np.median(np.concatenate([day.ready_time for day in days]) - placed)
    if placed.max() <= MOST_HOURS and preparation < 2:
        warn(f"all orders are placed by minute {placed.max():g}; are their times in hours or days?")
    elif preparation > 120:
        warn(f"the typical meal takes {preparation:g} minutes; are the times in seconds?")
    elif late := [day for day in days if day.placement_time.min() >= DAY_MINUTES]:
        warn(
            f"the first order of {late[0].name} is at minute {late[0].placement_time.min():g}; "
            "each day's times must count from its own minute 0."
        )
    elif not has_days and np.ptp(placed) > DAY_MINUTES:
        warn(
            f"the orders span {np.ptp(placed) / 60:.0f} hours, and are played as one day; if they "
            "are of several, add a column 'day', and count each from its own minute 0."
        )
    elif idle := [day for day in days if _shifts_miss_orders(day)]:
        warn(
            f"no shift overlaps the orders of {idle[0].name}; are the times of both in minutes, "
            "from the same minute 0?"
        )


def _shifts_miss_orders(day: Instance) -> bool:
    overlaps = (day.on_time <= day.ready_time.max()) & (day.off_time >= day.placement_time.min())
    return day.n_couriers > 0 and not overlaps.any()
