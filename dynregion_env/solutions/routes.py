"""Where a solution's moves put each courier, worked out from the instance alone."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from dynregion_env._arrays import Floats
from dynregion_env.instance.instance import Instance
from dynregion_env.solutions.files import START, Move


class Leg(NamedTuple):
    move: Move
    from_start: bool
    minutes: float

    @property
    def arrival(self) -> float:
        return self.move.departure_time + self.minutes


class Atlas:
    def __init__(self, instance: Instance) -> None:
        self._ways = instance.ways
        self._slowness = dict(zip(instance.courier_ids, instance.slowness, strict=True))

        def located(ids: Sequence[str], places: Floats) -> dict[str, tuple[Floats, int]]:
            return dict(
                zip(ids, zip(places, instance.ways.nodes(places), strict=True), strict=True)
            )

        self.starts = located(instance.courier_ids, instance.courier_xy)
        self.places = located(instance.restaurant_ids, instance.restaurant_xy) | located(
            instance.order_ids, instance.order_xy
        )

    def is_start(self, courier: str, place: str) -> bool:
        """Some solvers write the courier's own id for the start location."""
        return place == START or (place == courier and place not in self.places)

    def knows(self, courier: str, place: str) -> bool:
        return place in self.places or self.is_start(courier, place)

    def minutes(self, courier: str, origin: str, destination: str) -> float:
        first, first_node = self._located(courier, origin)
        last, last_node = self._located(courier, destination)
        return float(
            self._ways.minutes(first, last, (first_node, last_node), self._slowness[courier])
        )

    def _located(self, courier: str, place: str) -> tuple[Floats, int]:
        return self.starts[courier] if self.is_start(courier, place) else self.places[place]

    def routes(self, moves: list[Move]) -> dict[str, list[Leg]]:
        routes = defaultdict(list)
        for move in moves:
            minutes = self.minutes(move.courier, move.origin, move.destination)
            routes[move.courier].append(
                Leg(move, self.is_start(move.courier, move.origin), minutes)
            )
        return routes
