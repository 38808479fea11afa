"""One city and its recorded day."""

import hashlib
import os
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env._checks import InputError, counted, number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.instance.travel import MAX_POINTS, Ways

if TYPE_CHECKING:
    import pandas as pd

MAX_MINUTES = 10_080  # a week
PREORDER_MINUTES = 60.0  # an order that is ready later than this was placed in advance
MAX_METRES = 1e8
MAX_ROWS = {"restaurant": 100_000, "order": 1_000_000, "courier": 500_000}
_NOT_SIMULATED = ("name", "provenance", "origin", "delivered_time")

# In a city of many days: what all days have in common with it, what they may have, and what is
# seldom alike.
_OF_THE_CITY = (
    "restaurant_xy",
    "speed",
    "pickup_service",
    "dropoff_service",
    "travel_points",
    "travel_minutes",
)
_USUALLY_SHARED = (
    "restaurant_ids",
    "origin",
    "target_ctd",
    "max_ctd",
    "pay_per_order",
    "pay_per_hour",
)
_OF_A_DAY = (
    "order_restaurant",
    "order_xy",
    "placement_time",
    "ready_time",
    "courier_xy",
    "on_time",
    "off_time",
    "courier_speed",
    "delivered_time",
    "order_ids",
    "courier_ids",
)

# Instances with one table share its ways.
_WAYS: weakref.WeakValueDictionary[str, Ways] = weakref.WeakValueDictionary()


@top_level
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instance(Versioned):
    """A city: its restaurants, and one recorded day of orders and couriers, in metres and minutes.

    The arrays may be given as lists. They are copied, checked and made read-only; use
    `dataclasses.replace` for a changed copy, and `from_frames` to start from DataFrames. The
    paper's symbols stand in brackets.

    In a city of many days, a change to the speed, the service, the travel times, the restaurants or
    the pay goes to all its days. So does a change to orders or couriers that all days have alike;
    where they differ, change them in each of `days`.

    Args:
        restaurant_xy: The restaurants' places, as (restaurants, 2) [l_p].
        order_restaurant: Each order's row in `restaurant_xy` [p_o].
        order_xy: The diners' doors, as (orders, 2) [l_o].
        placement_time: When each order is placed [a_o].
        ready_time: When its meal is ready [r_o].
        courier_xy: Where each courier starts, as (couriers, 2) [l_c].
        on_time: When each shift begins [s_c].
        off_time: When it ends [f_c].
        speed: In metres per minute.
        pickup_service: The minutes at a restaurant, half before the pickup and half after [2
            s^pickup].
        dropoff_service: Likewise at a door [2 s^drop-off].
        target_ctd: mdrplib's target for the click-to-door time. Only `dynregions check` reads this
            and the next three.
        max_ctd: mdrplib's limit for that time.
        pay_per_order: A courier's pay for a delivery.
        pay_per_hour: A courier's guaranteed pay.
        name: For tables and pictures.
        restaurant_ids: By default r1, r2, ...
        order_ids: By default o1, o2, ...
        courier_ids: By default c1, c2, ...
        provenance: A sentence on each part that was inferred or generated. Reports repeat them.
        origin: The latitude and longitude of (0, 0), if the places were projected.
        travel_points: The places of a table of travel times, as (points, 2). Without one, couriers
            travel in straight lines. docs/logs.md says what holds between the points.
        travel_minutes: That table at `speed`, from the row's point to the column's; NaN for a gap.
        courier_speed: Each courier's metres per minute, where they differ.
        delivered_time: When each order was delivered in the log, or NaN. No simulation reads it.
        days: For a city of many days, which all have its restaurants. Its own orders and couriers
            are then those of a typical earlier day.

    Example:
        >>> Instance(
        ...     restaurant_xy=[(0, 0)],
        ...     order_restaurant=[0],
        ...     order_xy=[(900, 300)],
        ...     placement_time=[10],
        ...     ready_time=[25],
        ...     courier_xy=[(100, 0)],
        ...     on_time=[0],
        ...     off_time=[120],
        ... )
        <Instance 'unnamed': 1 order, 1 restaurant, 1 courier>
    """

    restaurant_xy: Floats
    order_restaurant: Ints
    order_xy: Floats
    placement_time: Floats
    ready_time: Floats
    courier_xy: Floats
    on_time: Floats
    off_time: Floats
    speed: float = 320.0
    pickup_service: float = 4.0
    dropoff_service: float = 4.0
    target_ctd: float = 40.0
    max_ctd: float = 90.0
    pay_per_order: float = 10.0
    pay_per_hour: float = 15.0
    name: str = "unnamed"
    restaurant_ids: Sequence[str] = ()
    order_ids: Sequence[str] = ()
    courier_ids: Sequence[str] = ()
    provenance: Sequence[str] = ()
    origin: tuple[float, float] | None = None
    travel_points: Floats | None = None
    travel_minutes: Floats | None = None
    courier_speed: Floats | None = None
    delivered_time: Floats | None = None
    days: Sequence["Instance"] = ()

    _derived = ("ways",)

    # Not for callers: `dataclasses.replace` passes the instance that it copies.
    _original: InitVar["Instance | None"] = None

    def __post_init__(self, original: "Instance | None") -> None:
        self._keep("days", tuple(self.days))
        if self.days and original is not None:
            self._carry_changes(original)
        for entity in MAX_ROWS:
            self._keep_places(entity)
        if not self.n_restaurants:
            raise InputError("An instance needs at least one restaurant.")
        self._keep_period("order", "placement_time", "ready_time")
        self._keep_period("courier", "on_time", "off_time")
        rows = self._keep_column("order", "order_restaurant", self.n_restaurants - 1)
        self._refuse("order", rows != np.floor(rows), "order_restaurant must be a whole number")
        self._keep("order_restaurant", rows.astype(np.int64))
        self._keep("provenance", tuple(map(str, self.provenance)))
        if self.origin is not None:
            self._keep("origin", _checked_origin(self.origin))
        self._keep("speed", number("speed", self.speed, above=True))
        for name in ("pickup_service", "dropoff_service", "target_ctd", "max_ctd"):
            self._keep(name, number(name, getattr(self, name), high=MAX_MINUTES))
        for name in ("pay_per_order", "pay_per_hour"):
            self._keep(name, number(name, getattr(self, name)))
        if self.courier_speed is not None:
            speeds = self._keep_column("courier", "courier_speed", MAX_METRES)
            self._refuse("courier", speeds == 0, "courier_speed must be above 0")
        if self.travel_points is not None or self.travel_minutes is not None:
            self._keep_table()
        if self.delivered_time is not None:
            self._keep("delivered_time", self._numbers("delivered_time"))
            if self.delivered_time.shape != (self.n_orders,):
                raise InputError(
                    f"delivered_time must have one entry for each of {self.n_orders} orders, or "
                    "be None."
                )
        self._require_one_city()

    if TYPE_CHECKING:  # the package sets it

        @staticmethod
        def from_frames(
            orders: "pd.DataFrame",
            shifts: "pd.DataFrame | None" = None,
            *,
            like: "InstanceLike | None" = None,
            name: str = "unnamed",
        ) -> "Instance":
            """Make a day, or a city of many days, from your own tables in minutes and metres."""

    @cached_property
    def ways(self) -> Ways:
        """The travel times, as in `ways.minutes(origins, destinations)`."""
        if self.travel_points is None or self.travel_minutes is None:
            return Ways(self.speed)
        checksum = hashlib.sha256(self.travel_points.tobytes())
        checksum.update(self.travel_minutes.data)
        key = f"{checksum.hexdigest()} {self.speed}"
        ways = _WAYS.get(key)
        if ways is None:
            ways = _WAYS[key] = Ways(self.speed, self.travel_points, self.travel_minutes, key)
        return ways

    @property
    def slowness(self) -> Floats:
        """For each courier, the factor on all travel times."""
        return (
            np.ones(self.n_couriers)
            if self.courier_speed is None
            else self.speed / self.courier_speed
        )

    def at_speed(self, speed: float) -> Self:
        """Make a faster or slower copy.

        Args:
            speed: In metres per minute.

        Returns:
            A copy in which the table's times, and each courier's own speed, change in proportion.
        """
        factor = number("speed", speed, above=True) / self.speed
        table = None if self.travel_minutes is None else self.travel_minutes / factor
        if table is not None:
            table.flags.writeable = False  # so that all days share it

        def changed(instance: Instance) -> Instance:
            own = None if instance.courier_speed is None else instance.courier_speed * factor
            days = [changed(day) for day in instance.days]
            return replace(
                instance, speed=speed, travel_minutes=table, courier_speed=own, days=days
            )

        return cast(Self, changed(self))

    @property
    def n_restaurants(self) -> int:
        """How many restaurants it has."""
        return len(self.restaurant_xy)

    @property
    def n_orders(self) -> int:
        """How many orders its recorded day has."""
        return len(self.order_xy)

    @property
    def n_couriers(self) -> int:
        """How many shifts its recorded day has."""
        return len(self.courier_xy)

    @cached_property
    def digest(self) -> str:
        """A checksum of the numbers. Names and ids play no part."""
        checksum = hashlib.sha256()
        for part in fields(self):
            value = getattr(self, part.name)
            if value is None or part.name in _NOT_SIMULATED or part.name.endswith("_ids"):
                continue
            if part.name == "travel_minutes":
                checksum.update(self.ways.digest.encode())
            elif part.name == "days":
                checksum.update("".join(day.digest for day in self.days).encode())
            else:
                values = np.asarray(value, "<f8") + 0.0  # -0.0 is 0.0
                checksum.update(repr(values.shape).encode() + values.tobytes())
        return checksum.hexdigest()[:16]

    def __repr__(self) -> str:
        parts = [
            counted(self.n_orders, "order"),
            counted(self.n_restaurants, "restaurant"),
            counted(self.n_couriers, "courier"),
        ]
        if self.days:
            parts.append(f"on one of {len(self.days)} days")
        return f"<Instance {self.name!r}: {', '.join(parts)}>"

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # immutable

    def _carry_changes(self, original: "Instance") -> None:
        """Only the days are simulated, so what was changed in the city goes to them, and the other
        way round.
        """
        changes = {}
        if self.days is original.days:
            for name in _OF_A_DAY:
                if _is_same(getattr(self, name), getattr(original, name)):
                    continue
                if not all(
                    _is_same(getattr(day, name), getattr(original, name)) for day in self.days
                ):
                    raise InputError(
                        f"{self.name} has many days, each with its own {name}; change it in each, "
                        "as in replace(city, days=[replace(day, ...) for day in city.days])."
                    )
                changes[name] = getattr(self, name)

        for name in (*_OF_THE_CITY, *_USUALLY_SHARED):
            value = getattr(self, name)
            if not _is_same(value, getattr(original, name)):
                changes[name] = value
            elif all(
                _is_same(getattr(day, name), getattr(self.days[0], name)) for day in self.days
            ):
                self._keep(name, getattr(self.days[0], name))
        if changes:
            self._keep("days", tuple(replace(day, **changes) for day in self.days))

    def _require_one_city(self) -> None:
        for day in self.days:
            for name in _OF_THE_CITY:
                if not _is_same(getattr(day, name), getattr(self, name)):
                    raise InputError(
                        f"All days of a city must have its {name}, and {day.name} does not; "
                        "load_instance joins days that differ in their restaurants."
                    )

    def _keep_table(self) -> None:
        points = self._numbers("travel_points")
        if (
            points.ndim != 2
            or points.shape[1] != 2
            or not len(points)
            or not (np.abs(points) <= MAX_METRES).all()
        ):
            raise InputError("travel_points must be places in metres, of the shape (points, 2).")
        if len(points) > MAX_POINTS:
            raise InputError(
                f"A table of travel times has at most {MAX_POINTS:,} points, not {len(points):,}; "
                "use zones."
            )
        table: Any = self.travel_minutes
        is_plain = (
            isinstance(table, np.ndarray) and table.dtype == np.float64 and table.flags.c_contiguous
        )
        if not is_plain or table.flags.writeable:  # one that is frozen already is shared
            table = self._numbers("travel_minutes")
        if table.shape != (len(points),) * 2:
            raise InputError(
                f"travel_minutes must have the shape {(len(points),) * 2}, not {table.shape}."
            )
        if (table < 0).any() or (table > MAX_MINUTES).any():
            raise InputError(f"travel_minutes must be from 0 to {MAX_MINUTES}, or NaN for a gap.")
        if len(np.unique(points, axis=0)) < len(points):
            raise InputError("travel_points holds a place more than once.")
        self._keep("travel_points", points)
        self._keep("travel_minutes", table)

    def _keep(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _numbers(self, name: str) -> Floats:
        try:
            return np.array(getattr(self, name), dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be an array of numbers: {error}.") from None

    def _refuse(self, entity: str, wrong: Flags | np.bool_, problem: str) -> None:
        if wrong.any():
            raise InputError(
                f"{entity.capitalize()} {getattr(self, f'{entity}_ids')[wrong.argmax()]}: "
                f"{problem}."
            )

    def _keep_places(self, entity: str) -> None:
        places = self._numbers(f"{entity}_xy")
        if not places.size:
            places = places.reshape(0, 2)
        if places.ndim != 2 or places.shape[1] != 2:
            raise InputError(f"{entity}_xy must have the shape ({entity}s, 2), not {places.shape}.")
        if len(places) > MAX_ROWS[entity]:
            raise InputError(
                f"An instance holds at most {MAX_ROWS[entity]:,} {entity}s, not {len(places):,}."
            )
        ids = tuple(map(str, getattr(self, f"{entity}_ids")))
        ids = ids or tuple(f"{entity[0]}{row + 1}" for row in range(len(places)))
        if len(ids) != len(places):
            raise InputError(f"{entity}_ids has {len(ids)} entries for {len(places)} {entity}s.")
        if len(set(ids)) < len(ids):
            raise InputError(
                f"{entity}_ids holds {Counter(ids).most_common(1)[0][0]!r} more than once."
            )
        self._keep(f"{entity}_ids", ids)
        self._keep(f"{entity}_xy", places)
        inside = (np.abs(places) <= MAX_METRES).all(axis=1)
        self._refuse(
            entity, ~inside, f"x and y must be numbers within {MAX_METRES:g} metres of the origin"
        )

    def _keep_column(self, entity: str, name: str, high: float) -> Floats:
        values = self._numbers(name)
        rows = len(getattr(self, f"{entity}_xy"))
        if values.shape != (rows,):
            raise InputError(
                f"{name} must have one entry for each of {rows} {entity}s, not {values.shape}."
            )
        self._refuse(
            entity, ~((values >= 0) & (values <= high)), f"{name} must be from 0 to {high}"
        )
        self._keep(name, values)
        return values

    def _keep_period(self, entity: str, start: str, end: str) -> None:
        first, last = (self._keep_column(entity, name, MAX_MINUTES) for name in (start, end))
        self._refuse(entity, last < first, f"{end} is before {start}")


InstanceLike: TypeAlias = str | os.PathLike[str] | Instance | Mapping[str, Instance]

# `dataclasses.replace` reads each argument from the attribute of its name.
Instance._original = property(lambda instance: instance)  # type: ignore[attr-defined]


def _checked_origin(origin: tuple[float, float]) -> tuple[float, float]:
    if np.shape(origin) != (2,):
        raise InputError(f"origin must be a latitude and a longitude, not {origin!r}.")
    latitude, longitude = origin
    return number("latitude", latitude, -90, 90), number("longitude", longitude, -180, 180)


def _is_same(first: object, second: object) -> bool:
    if first is second:
        return True
    first = np.asarray(first)
    second = np.asarray(second)
    are_floats = first.dtype.kind == second.dtype.kind == "f"
    return np.array_equal(first, second, equal_nan=are_floats)
