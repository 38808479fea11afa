"""Everything that stays the same from day to day, laid out for compiled code."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Float32, Floats, Int32, Record
from dynregion_env.machinery.lanes import WIDTH, padded
from dynregion_env.simulator.scenario import MAX_HOURS, Scenario
from dynregion_env.simulator.terms import N_TERMS

MAX_SPREADS = 3.0  # a day's scale of demand lies within so many standard deviations
MAX_STRENGTH = 1.5  # a surge has from 0.5 to this times the scenario's strength


class Params(Scenario, Record):
    """The numbers of a simulation, after those of its scenario."""

    hourly_speed: Annotated[list[float], ("f8", MAX_HOURS)]  # padded with the last factor
    next_change: Annotated[Floats, ("f8", MAX_HOURS)]  # the minute at which that factor ends
    has_hours: bool  # whether any factor differs from 1
    pace: float  # minutes per metre, at the instance's speed
    has_table: bool
    pickup_walk: float  # s^pickup
    dropoff_walk: float  # s^drop-off
    theta: float
    epoch_minutes: float
    horizon: float
    n_epochs: int
    sampled: bool
    early: bool
    may_decline: bool
    may_leave: bool
    max_bundle: int
    n_recorded: int
    first_model: int  # the sources from here on are the demand model: all, or other days'
    prices: Annotated[Floats, ("f8", N_TERMS)]  # of the cost's terms


# A pair of fields first_x and end_x is a half-open range of rows, in the table that x names.
class Region(Record):
    first_courier: Int32
    end_courier: Int32
    first_restaurant: Int32
    end_restaurant: Int32
    first_pair: Int32
    end_pair: Int32
    first_zone: Int32
    end_zone: Int32


class Pair(Record):
    giver: Int32
    receiver: Int32
    first_link: Int32
    end_link: Int32
    minutes: Float32  # between the two centres
    share: Float32  # of the receiver's restaurants, those in the expansion set


class Zone(Record):
    region: Int32
    first_restaurant: Int32
    end_restaurant: Int32
    first_link: Int32
    end_link: Int32


class Restaurant(Record):
    x: float
    y: float
    node: Int32  # the nearest point of the table of travel times
    zone: Int32
    row: Int32


class Block(Record):
    """A courier's shift."""

    x: float  # the start location
    y: float
    on: float
    off: float
    pace: float
    node: Int32
    region: Int32
    row: Int32


class Source(Record):
    """A recorded order."""

    x: float  # the restaurant
    y: float
    door_x: float
    door_y: float
    trip: float  # minutes from the restaurant to the door
    placement: float
    ready: float
    node: Int32
    door_node: Int32
    zone: Int32
    region: Int32
    restaurant: Int32  # its row in the instance
    door_restaurant: Int32  # the restaurant nearest to the door
    row: Int32


class Room(NamedTuple):
    """How long the arrays must be that a day is played in."""

    orders: int
    underway: int
    couriers: int
    columns: int
    sources: int
    regions: int
    bits: int  # of an action


class City(NamedTuple):
    """Tables that compiled code only reads. state.py explains their indices."""

    params: Array[Params]  # (1,)
    regions: Array[Region]
    pairs: Array[Pair]  # by giver
    zones: Array[Zone]  # by region
    pair_zones: Array[int]  # (links,): the zones of each pair's expansion set
    zone_pairs: Array[int]  # (links,): the pairs whose expansion set holds each zone
    restaurants: Array[Restaurant]  # by zone
    couriers: Array[Block]
    sources: Array[Source]  # by placement time
    demand: Floats  # (minutes,): the expected number of orders placed up to and in each minute
    detours: Floats = np.zeros((0, 0))  # (nodes, nodes): those of `Ways`

    def usual_orders(self) -> float:
        """In a day of the demand model."""
        if self.params[0].first_model:
            return float(self.demand[-1])
        return len(self.sources)

    def most_orders_within(self, minutes: int) -> float:
        """The most that the demand model expects in any period of that length."""
        before = np.append(np.zeros(minutes), self.demand)[: len(self.demand)]
        return float((self.demand - before).max())

    def room(self) -> Room:
        return Room(
            orders=self._order_capacity(),
            underway=2 * len(self.couriers) * int(self.params[0].max_bundle),
            couriers=len(self.couriers),
            columns=self._column_capacity(),
            sources=len(self.sources),
            regions=len(self.regions),
            bits=max(1, len(self.pairs)),
        )

    def _order_capacity(self) -> int:
        """More orders than any day holds: a Poisson count passes it less than once in 10^20."""
        params = self.params[0]
        in_a_surge = self.most_orders_within(math.ceil(params.surge_minutes))
        per_surge = MAX_STRENGTH * params.surge_strength * in_a_surge
        max_scale = max(1, params.demand_scale * math.exp(MAX_SPREADS * params.demand_spread))
        expected = params.first_model + max_scale * self.usual_orders() + params.surges * per_surge
        return int(expected + 10 * math.sqrt(expected)) + 20

    def _column_capacity(self) -> int:
        """Room for the most couriers ever on duty at once, and for each region's padding."""
        on_duty = most_at_once(self.couriers["on"], self.couriers["off"])
        return padded(on_duty) + WIDTH * (len(self.regions) + 3)


def most_at_once(on_times: Floats, off_times: Floats) -> int:
    starts = np.sort(on_times)
    n_started = np.searchsorted(starts, starts, side="right")
    n_ended = np.searchsorted(np.sort(off_times), starts)
    return int((n_started - n_ended).max(initial=0))
