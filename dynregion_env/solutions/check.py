"""Whether a solution keeps mdrplib's rules."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dynregion_env.instance.instance import Instance
from dynregion_env.solutions.files import Assignment, Delivery, Solution
from dynregion_env.solutions.routes import Atlas, Leg

TOLERANCE = 1e-6  # minutes; covers round-off in written times


class Violation(NamedTuple):
    kind: str
    detail: str


def violations(instance: Instance, solution: Solution) -> list[Violation]:
    """With an unknown id nothing else can be judged, so then only those are listed."""
    checker = _Checker(instance, solution)
    return list(checker.unknown_ids()) or list(checker.broken_rules())


def _before(time: float, other: float) -> bool:
    return time < other - TOLERANCE


class _Checker:
    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._instance = instance
        self._solution = solution
        self._atlas = Atlas(instance)
        self._order_row = {order: row for row, order in enumerate(instance.order_ids)}
        self._courier_row = {courier: row for row, courier in enumerate(instance.courier_ids)}
        self._deliveries = {delivery.order: delivery for delivery in solution.deliveries}

    def unknown_ids(self) -> Iterator[Violation]:
        assignments, deliveries, moves = self._solution
        couriers = [row.courier for rows in self._solution for row in rows]
        orders = [order for assignment in assignments for order in assignment.orders]
        orders += [delivery.order for delivery in deliveries]
        places = [
            (move.courier, place) for move in moves for place in (move.origin, move.destination)
        ]
        unknown = [
            *(f"courier {courier}" for courier in couriers if courier not in self._courier_row),
            *(f"order {order}" for order in orders if order not in self._order_row),
            *(
                f"place {place}"
                for courier, place in places
                if not self._atlas.knows(courier, place)
            ),
        ]
        for what in dict.fromkeys(unknown):
            yield Violation("unknown-id", f"the instance has no {what}")

    def broken_rules(self) -> Iterator[Violation]:
        assignments, deliveries, moves = self._solution
        assigned = Counter(order for assignment in assignments for order in assignment.orders)
        for order, count in assigned.items():
            if count > 1:
                yield Violation("assigned-twice", f"order {order} is assigned {count} times")
        for order, count in Counter(delivery.order for delivery in deliveries).items():
            if count > 1 or order not in assigned:
                problem = (
                    f"listed {count} times as delivered"
                    if count > 1
                    else "delivered, but never assigned"
                )
                yield Violation("files-disagree", f"order {order} is {problem}")
        for courier, count in Counter(
            key for key, _ in itertools.groupby(m.courier for m in moves)
        ).items():
            if count > 1:
                yield Violation(
                    "scattered-moves", f"the moves of courier {courier} are not together"
                )
        routes = self._atlas.routes(moves)
        for courier, legs in routes.items():
            yield from self._check_route(courier, legs)
        for assignment in assignments:
            yield from self._check_pickup(assignment, routes[assignment.courier])
            yield from self._check_dropoffs(assignment, routes[assignment.courier])

    def _check_route(self, courier: str, legs: list[Leg]) -> Iterator[Violation]:
        place = None
        since = float(self._instance.on_time[self._courier_row[courier]])
        for leg in legs:
            move = leg.move
            leaves = f"courier {courier} leaves {move.origin} at {move.departure_time:g}"
            if place != (None if leg.from_start else move.origin):
                yield Violation(
                    "broken-route", f"{leaves}, but is at {place or 'the start location'}"
                )
            if _before(move.departure_time, since):
                yield Violation("early-departure", f"{leaves}, but is there only from {since:g}")
            place = None if self._atlas.is_start(courier, move.destination) else move.destination
            since = leg.arrival

    def _check_pickup(self, assignment: Assignment, legs: list[Leg]) -> Iterator[Violation]:
        instance = self._instance
        assigned, pickup, courier, orders = assignment
        rows = [self._order_row[order] for order in orders]
        picks = f"courier {courier} picks up {' '.join(orders)} at {pickup:g}"
        for order, row in zip(orders, rows, strict=True):
            placed = instance.placement_time[row]
            ready = instance.ready_time[row]
            if _before(assigned, placed):
                yield Violation(
                    "assigned-early",
                    f"order {order} is assigned at {assigned:g}, but placed at {placed:g}",
                )
            if _before(pickup, ready):
                yield Violation(
                    "picked-up-early",
                    f"order {order} is picked up at {pickup:g}, but ready at {ready:g}",
                )
        if _before(pickup, assigned):
            yield Violation(
                "picked-up-unassigned", f"{picks}, before the assignment at {assigned:g}"
            )
        off = instance.off_time[self._courier_row[courier]]
        if _before(off, pickup):
            yield Violation("picked-up-off-duty", f"{picks}, after the off time {off:g}")
        restaurants = [
            instance.restaurant_ids[row] for row in dict.fromkeys(instance.order_restaurant[rows])
        ]
        if len(restaurants) > 1:
            yield Violation(
                "mixed-bundle", f"{picks} from several restaurants: {' '.join(restaurants)}"
            )
        elif not _is_at(legs, restaurants[0], pickup):
            yield Violation("absent-at-pickup", f"{picks}, but is not at {restaurants[0]} then")

    def _check_dropoffs(self, assignment: Assignment, legs: list[Leg]) -> Iterator[Violation]:
        previous: Delivery | None = None
        for order in assignment.orders:
            delivery = self._deliveries.get(order)
            row = self._order_row[order]
            if delivery is None:
                yield Violation(
                    "files-disagree", f"order {order} is assigned, but not listed as delivered"
                )
                continue
            times = (
                self._instance.placement_time[row],
                self._instance.ready_time[row],
                assignment.pickup_time,
            )
            for column, expected in zip(
                ("placement_time", "ready_time", "pickup_time"), times, strict=True
            ):
                listed = getattr(delivery, column)
                if abs(listed - expected) > TOLERANCE:
                    yield Violation(
                        "files-disagree",
                        f"order {order} has the {column} {listed:g}, not {expected:g}",
                    )
            if delivery.courier != assignment.courier:
                yield Violation(
                    "files-disagree",
                    f"order {order} has {delivery.courier}, not {assignment.courier}",
                )
            drops = f"courier {assignment.courier} drops off {order} at {delivery.dropoff_time:g}"
            if _before(delivery.dropoff_time, assignment.pickup_time):
                yield Violation(
                    "dropped-off-early", f"{drops}, before its pickup at {assignment.pickup_time:g}"
                )
            if previous and _before(
                delivery.dropoff_time, previous.dropoff_time + self._instance.dropoff_service
            ):
                yield Violation(
                    "bundle-sequence", f"{drops}, not a full service time after {previous.order}"
                )
            if not _is_at(legs, order, delivery.dropoff_time):
                yield Violation("absent-at-dropoff", f"{drops}, but is not at its door then")
            previous = delivery


def _is_at(legs: list[Leg], place: str, time: float) -> bool:
    """Whether the courier has arrived strictly before `time`, and not yet left."""
    departures = [*(leg.move.departure_time for leg in legs[1:]), math.inf]
    return any(
        leg.move.destination == place
        and _before(leg.arrival, time)
        and not _before(departure, time)
        for leg, departure in zip(legs, departures, strict=False)
    )
