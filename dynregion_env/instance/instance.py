"""One city and its recorded day."""

import hashlib
import weakref
from collections import Counter
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.instance.travel import MAX_POINTS, Ways

MAX_MINUTES = 10_080  # a week
MAX_METRES = 1e8
MAX_ROWS = {"restaurant": 100_000, "order": 1_000_000, "courier": 500_000}
_NOT_SIMULATED = ("name", "provenance", "origin", "delivered_time")

# In a city of many days: what all days have in common with it, what they may have, and what is seldom alike.
_OF_THE_CITY = (
    "restaurant_xy",
    "speed",
    "pickup_service",
    "dropoff_service",
    "travel_points",
    "travel_minutes",
)
_USUALLY_SHARED = ("restaurant_ids", "origin", "target_ctd", "max_ctd", "pay_per_order", "pay_per_hour")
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

_WAYS: weakref.WeakValueDictionary[str, Ways] = weakref.WeakValueDictionary()  # instances with one table share its ways


@top_level
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instance(Versioned):
    """Restaurants, couriers and one recorded day of orders, in metres and minutes.

    The arrays may be given as lists. They are copied, checked and made read-only; use
    `dataclasses.replace` for a changed copy. Comments give the paper's symbols.

    In a city of many days, a change to the speed, the service, the travel times, the restaurants or the
    pay goes to all its days. So does a change to orders or couriers that all days have alike;
    where they differ, change them in each of `days`.
    """

    restaurant_xy: Floats  # (restaurants, 2): l_p
    order_restaurant: Ints  # (orders,): p_o, as a row of restaurant_xy
    order_xy: Floats  # (orders, 2): l_o
    placement_time: Floats  # (orders,): a_o
    ready_time: Floats  # (orders,): r_o
    courier_xy: Floats  # (couriers, 2): l_c
    on_time: Floats  # (couriers,): s_c
    off_time: Floats  # (couriers,): f_c
    speed: float = 320.0  # metres per minute
    pickup_service: float = 4.0  # in total, half before and half after: 2 s^pickup
    dropoff_service: float = 4.0  # likewise: 2 s^drop-off
    target_ctd: float = 40.0
    max_ctd: float = 90.0
    pay_per_order: float = 10.0
    pay_per_hour: float = 15.0
    name: str = "unnamed"
    restaurant_ids: Sequence[str] = field(default=())  # r1, r2, ... if left out
    order_ids: Sequence[str] = field(default=())  # o1, o2, ...
    courier_ids: Sequence[str] = field(default=())  # c1, c2, ...
    provenance: Sequence[str] = field(default=())  # a sentence on each part that was inferred or generated
    origin: tuple[float, float] | None = None  # the latitude and longitude of (0, 0), if the places are projected
    # Travel times other than the straight line's. docs/streets.md says what holds between the points.
    travel_points: Floats | None = None  # (points, 2)
    travel_minutes: Floats | None = None  # (points, points): from the row's to the column's, at `speed`; NaN for a gap
    courier_speed: Floats | None = None  # (couriers,): metres per minute, where they differ
    delivered_time: Floats | None = None  # (orders,): as logged, or NaN. No simulation reads it.
    # A city of many days, which all have its restaurants. Its own orders and couriers are a typical earlier day's.
    days: Sequence["Instance"] = ()

    # Not for callers: `dataclasses.replace` passes the instance that it copies.
    _original: InitVar["Instance | None"] = None

    def __post_init__(self, original: "Instance | None") -> None:
        self._keep("days", tuple(self.days))
        if self.days and original is not None:
            self._carry_changes(original)
        for kind in MAX_ROWS:
            self._keep_places(kind)
        if not self.n_restaurants:
            raise InputError("An instance needs at least one restaurant.")
        self._keep_period("order", "placement_time", "ready_time")
        self._keep_period("courier", "on_time", "off_time")
        rows = self._keep_column("order", "order_restaurant", self.n_restaurants - 1)
        self._refuse("order", rows != np.floor(rows), "order_restaurant must be a whole number")
        self._keep("order_restaurant", rows.astype(np.int64))
        self._keep("provenance", tuple(map(str, self.provenance)))
        if self.origin is not None:
            if np.shape(self.origin) != (2,):
                raise InputError(f"origin must be a latitude and a longitude, not {self.origin!r}.")
            self._keep(
                "origin", (number("latitude", self.origin[0], -90, 90), number("longitude", self.origin[1], -180, 180))
            )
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
                raise InputError(f"delivered_time must have one entry for each of {self.n_orders} orders, or be None.")
        self._require_one_city()

    @cached_property
    def ways(self) -> Ways:
        if self.travel_points is None or self.travel_minutes is None:
            return Ways(self.speed)
        checksum = hashlib.sha256(self.travel_points.tobytes())
        checksum.update(self.travel_minutes.data)
        key = f"{checksum.hexdigest()} {self.speed}"
        if (ways := _WAYS.get(key)) is None:
            ways = _WAYS[key] = Ways(self.speed, self.travel_points, self.travel_minutes, key)
        return ways

    @property
    def slowness(self) -> Floats:
        """For each courier, the factor on all travel times."""
        return np.ones(self.n_couriers) if self.courier_speed is None else self.speed / self.courier_speed

    def at_speed(self, speed: float) -> Self:
        """A copy in which the table's times, and each courier's own speed, change in proportion."""
        factor = number("speed", speed, above=True) / self.speed
        table = None if self.travel_minutes is None else self.travel_minutes / factor
        if table is not None:
            table.flags.writeable = False  # so that all days share it

        def changed(one: Any) -> Any:
            own = None if one.courier_speed is None else one.courier_speed * factor
            return replace(one, speed=speed, travel_minutes=table, courier_speed=own, days=[*map(changed, one.days)])

        return cast(Self, changed(self))

    @property
    def n_restaurants(self) -> int:
        return len(self.restaurant_xy)

    @property
    def n_orders(self) -> int:
        return len(self.order_xy)

    @property
    def n_couriers(self) -> int:
        return len(self.courier_xy)

    @cached_property
    def digest(self) -> str:
        """A checksum of the numbers. Names and ids play no part."""
        checksum = hashlib.sha256()
        for part in fields(self):
            if part.name == "travel_minutes" and self.travel_minutes is not None:
                checksum.update(self.ways.digest.encode())
            elif part.name == "days":
                checksum.update("".join(day.digest for day in self.days).encode())
            elif (
                part.name not in _NOT_SIMULATED
                and not part.name.endswith("_ids")
                and getattr(self, part.name) is not None
            ):
                values = np.asarray(getattr(self, part.name), "<f8") + 0.0
                checksum.update(repr(values.shape).encode() + values.tobytes())
        return checksum.hexdigest()[:16]

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {self.n_orders} orders, {self.n_restaurants} restaurants, "
            f"{self.n_couriers} couriers{f', on one of {len(self.days)} days' if self.days else ''}>"
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # immutable

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "ways"}

    def _carry_changes(self, original: "Instance") -> None:
        """Only the days are simulated, so what was changed in the city goes to them, and the other way round."""
        changes = {}
        if self.days is original.days:
            for name in _OF_A_DAY:
                if _is_same(getattr(self, name), getattr(original, name)):
                    continue
                if not all(_is_same(getattr(day, name), getattr(original, name)) for day in self.days):
                    raise InputError(
                        f"{self.name} has many days, each with its own {name}; change it in each, "
                        "as in replace(city, days=[replace(day, ...) for day in city.days])."
                    )
                changes[name] = getattr(self, name)

        for name in (*_OF_THE_CITY, *_USUALLY_SHARED):
            value = getattr(self, name)
            if not _is_same(value, getattr(original, name)):
                changes[name] = value
            elif all(_is_same(getattr(day, name), getattr(self.days[0], name)) for day in self.days):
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
        if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not (np.abs(points) <= MAX_METRES).all():
            raise InputError("travel_points must be places in metres, of the shape (points, 2).")
        if len(points) > MAX_POINTS:
            raise InputError(
                f"A table of travel times has at most {MAX_POINTS:,} points, not {len(points):,}; use zones."
            )
        table: Any = self.travel_minutes
        is_plain = isinstance(table, np.ndarray) and table.dtype == np.float64 and table.flags.c_contiguous
        is_shared = is_plain and not table.flags.writeable
        table = table if is_shared else self._numbers("travel_minutes")  # one that is frozen already is not copied
        if table.shape != (len(points),) * 2:
            raise InputError(f"travel_minutes must have the shape {(len(points),) * 2}, not {table.shape}.")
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

    def _refuse(self, kind: str, wrong: Any, rule: str) -> None:
        if wrong.any():
            raise InputError(f"{kind.capitalize()} {getattr(self, f'{kind}_ids')[wrong.argmax()]}: {rule}.")

    def _keep_places(self, kind: str) -> None:
        places = self._numbers(f"{kind}_xy")
        places = places if places.size else places.reshape(0, 2)
        if places.ndim != 2 or places.shape[1] != 2:
            raise InputError(f"{kind}_xy must have the shape ({kind}s, 2), not {places.shape}.")
        if len(places) > MAX_ROWS[kind]:
            raise InputError(f"An instance holds at most {MAX_ROWS[kind]:,} {kind}s, not {len(places):,}.")
        ids = tuple(map(str, getattr(self, f"{kind}_ids")))
        ids = ids or tuple(f"{kind[0]}{row + 1}" for row in range(len(places)))
        if len(ids) != len(places):
            raise InputError(f"{kind}_ids has {len(ids)} entries for {len(places)} {kind}s.")
        if len(set(ids)) < len(ids):
            raise InputError(f"{kind}_ids holds {Counter(ids).most_common(1)[0][0]!r} more than once.")
        self._keep(f"{kind}_ids", ids)
        self._keep(f"{kind}_xy", places)
        inside = (np.abs(places) <= MAX_METRES).all(axis=1)
        self._refuse(kind, ~inside, f"x and y must be numbers within {MAX_METRES:g} metres of the origin")

    def _keep_column(self, kind: str, name: str, high: float) -> Floats:
        values, rows = self._numbers(name), len(getattr(self, f"{kind}_xy"))
        if values.shape != (rows,):
            raise InputError(f"{name} must have one entry for each of {rows} {kind}s, not {values.shape}.")
        self._refuse(kind, ~((values >= 0) & (values <= high)), f"{name} must be from 0 to {high}")
        self._keep(name, values)
        return values

    def _keep_period(self, kind: str, start: str, end: str) -> None:
        first, last = (self._keep_column(kind, name, MAX_MINUTES) for name in (start, end))
        self._refuse(kind, last < first, f"{end} is before {start}")


# `dataclasses.replace` reads each argument from the attribute of its name.
Instance._original = property(lambda instance: instance)  # type: ignore[attr-defined]


def _is_same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    first = np.asarray(first)
    second = np.asarray(second)
    are_floats = first.dtype.kind == second.dtype.kind == "f"
    return np.array_equal(first, second, equal_nan=are_floats)
