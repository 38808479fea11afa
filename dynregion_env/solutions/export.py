"""A finished recorded day as a solution."""

import itertools
from typing import Any

import pandas as pd

from dynregion_env.instance.instance import Instance
from dynregion_env.solutions.files import (
    START,
    Assignment,
    Delivery,
    Move,
    Solution,
    with_usable_ids,
)
from dynregion_env.solutions.routes import Atlas


def solution_of(instance: Instance, orders: pd.DataFrame) -> Solution:
    """From the env's `orders()`.

    A lost order is left out, also one that would arrive after the horizon.
    """
    named = with_usable_ids(instance)
    delivered = orders[orders["delivered"]].copy()
    for column in ("order", "courier", "restaurant", "next_restaurant"):
        ids = f"{column.removeprefix('next_')}_ids"
        delivered[column] = delivered[column].map(
            dict(zip(getattr(instance, ids), getattr(named, ids), strict=True))
        )
    rows: list[Any] = list(
        delivered.sort_values(
            ["assignment_time", "pickup_time", "courier", "dropoff_time"], kind="stable"
        ).itertuples()
    )
    tours: dict[str, list[Any]] = {courier: [] for courier in named.courier_ids}
    for row in rows:
        tours[row.courier].append(row)
    atlas = Atlas(named)
    trips = itertools.groupby(rows, _trip)
    return Solution(
        [Assignment(*trip, tuple(row.order for row in bundle)) for trip, bundle in trips],
        [Delivery(*(getattr(row, column) for column in Delivery._fields)) for row in rows],
        [move for courier, tour in tours.items() for move in _moves(named, atlas, courier, tour)],
    )


def _trip(row: Any) -> tuple[float, float, str]:
    return row.assignment_time, row.pickup_time, row.courier


def _moves(instance: Instance, atlas: Atlas, courier: str, tour: list[Any]) -> list[Move]:
    moves = [Move(courier, row.assignment_time, START, row.restaurant) for row in tour[:1]]
    for before, row, following in zip([None, *tour], tour, [*tour[1:], None], strict=False):
        if before is None or _trip(before) != _trip(row):
            moves.append(
                Move(
                    courier,
                    row.pickup_time + instance.pickup_service / 2,
                    row.restaurant,
                    row.order,
                )
            )
        place = row.order
        time = row.dropoff_time + instance.dropoff_service / 2
        target = row.next_restaurant
        if following is not None and _trip(following) == _trip(row):
            moves.append(Move(courier, time, place, following.order))
            continue
        # Moves run between named places. So a diverted courier goes straight from the door, which
        # is never slower.
        if isinstance(target, str) and (
            following is None
            or time + atlas.minutes(courier, place, target) <= following.assignment_time
        ):
            moves.append(Move(courier, time, place, target))
            place = target
            time = following and following.assignment_time
        if following is not None and place != following.restaurant:
            moves.append(Move(courier, time, place, following.restaurant))
    return moves
