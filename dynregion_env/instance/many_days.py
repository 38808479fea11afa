"""One city on many days. The earlier two thirds are for fitting, and the later ones for judging."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from dynregion_env._checks import InputError
from dynregion_env.instance.instance import Instance

HISTORY_DAYS = 7  # one of each weekday


def n_earlier(n_days: int) -> int:
    return round(2 * n_days / 3)


def earlier_days(city: Instance) -> Sequence[Instance]:
    """A city of one day has only that."""
    return city.days[: n_earlier(len(city.days))] or [city]


def later_days(city: Instance) -> Sequence[Instance]:
    return city.days[n_earlier(len(city.days)) :] or [city]


def history(city: Instance, index: int) -> list[Instance]:
    """The days that tell what to expect on that one: the nearest other earlier days, or else the
    only other day.
    """
    others = [other for other in range(n_earlier(len(city.days))) if other != index] or [1]
    return [
        city.days[other]
        for other in sorted(others, key=lambda other: abs(other - index))[:HISTORY_DAYS]
    ]


def one_city(days: Iterable[Instance], name: str, advice: str) -> Instance:
    """`advice` says what to do if they are not of one city."""
    kept: list[Instance] = []
    places: dict[str, tuple[float, float]] = {}  # of all restaurants so far
    for day in days:
        first = kept[0] if kept else day
        own = {
            label: (x, y)
            for label, (x, y) in zip(day.restaurant_ids, day.restaurant_xy.tolist(), strict=True)
        }
        has_moved = any(places.get(label, place) != place for label, place in own.items())
        if has_moved or _shared(day) != _shared(first):
            raise InputError(
                f"{day.name} and the days before it differ in their restaurants' places, "
                f"projection, speed or service, so they are not one city; {advice}."
            )
        places |= own
        if day.travel_minutes is not None:  # one copy will do
            day = replace(day, travel_minutes=first.travel_minutes)
        kept.append(day)
    if len(kept) == 1:
        return kept[0]

    south_to_north = sorted(places, key=lambda label: (places[label][::-1], label))
    rows = {label: row for row, label in enumerate(south_to_north)}
    common = np.array([places[label] for label in rows])
    for index, day in enumerate(kept):
        restaurant = np.array([rows[label] for label in day.restaurant_ids])[day.order_restaurant]
        kept[index] = replace(
            day, restaurant_ids=list(rows), restaurant_xy=common, order_restaurant=restaurant
        )
    earlier = sorted(kept[: n_earlier(len(kept))], key=lambda day: day.n_orders)
    return replace(earlier[len(earlier) // 2], name=name, days=kept)


def _shared(day: Instance) -> tuple[object, ...]:
    table = day.travel_minutes is not None and day.ways.digest
    return (
        day.origin,
        day.speed,
        day.pickup_service,
        day.dropoff_service,
        table,
        day.courier_speed is None,
        day.days,
    )
