"""Everything that stays the same from day to day, laid out for compiled code."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Ints, Records, record_type, records
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.lanes import WIDTH, padded
from dynregion_env.regions.regions import Regions, centre_nodes
from dynregion_env.simulator.parameters import Rules
from dynregion_env.simulator.scenario import Scenario

JITTER_MINUTES = 5.0
MOST_SPREADS = 3.0  # a day's scale of demand lies within so many standard deviations
MOST_STRENGTH = 1.5  # a surge has from 0.5 to this times the scenario's strength

RULES = record_type(
    pace="f8",  # minutes per metre, at the instance's speed
    has_table="?",
    pickup_walk="f8",  # s^pickup
    dropoff_walk="f8",  # s^drop-off
    theta="f8",
    epoch_minutes="f8",
    horizon="f8",
    n_epochs="i8",
    sampled="?",
    early="?",
    max_bundle="i8",
    n_recorded="i8",
    first_model="i8",  # the sources from here on are the demand model: all, or other days' behind the recorded ones
    # The cost's weights, divided by the number of recorded orders or of couriers.
    wait_price="f8",
    lost_price="f8",
    outside_price="f8",
    ftl_price="f8",
    ftmax_price="f8",
    may_decline="?",
    **{field.name: "i8" if field.type is int else "f8" for field in dataclasses.fields(Scenario)},
)
# A field pair first_x, end_x is a half-open range of rows in the table that x names.
REGION = record_type(
    first_courier="i4", end_courier="i4", first_restaurant="i4", end_restaurant="i4", first_pair="i4", end_pair="i4",
    first_zone="i4", end_zone="i4",
)  # fmt: skip
PAIR = record_type(giver="i4", receiver="i4", first_link="i4", end_link="i4", minutes="f4", share="f4")
ZONE = record_type(region="i4", first_restaurant="i4", end_restaurant="i4", first_link="i4", end_link="i4")
RESTAURANT = record_type(x="f8", y="f8", node="i4", zone="i4", row="i4")
BLOCK = record_type(
    x="f8", y="f8", on="f8", off="f8", pace="f8", node="i4", region="i4", row="i4"
)  # a courier's working block
SOURCE = record_type(  # a recorded order
    x="f8",  # the restaurant
    y="f8",
    door_x="f8",
    door_y="f8",
    trip="f8",  # minutes from the restaurant to the door
    placement="f8",
    ready="f8",
    node="i4",
    door_node="i4",
    zone="i4",
    region="i4",
    restaurant="i4",  # its row in the instance
    door_restaurant="i4",  # the restaurant nearest to the door
    row="i4",
)


class City(NamedTuple):
    """Tables that compiled code only reads. What belongs together is one range; state.py has the indices."""

    rules: Records  # (1,)
    regions: Records  # (regions,)
    pairs: Records  # (pairs,), by giver
    zones: Records  # (zones,), by region
    pair_zones: Ints  # (links,): the zones of each pair's expansion set
    zone_pairs: Ints  # (links,): the pairs whose expansion set holds each zone
    restaurants: Records  # (restaurants,), by zone
    couriers: Records  # (couriers,)
    sources: Records  # (recorded orders,), by placement time
    demand: Floats  # (minutes,): the expected number of orders placed up to and in each minute
    detours: Floats = np.zeros((0, 0))  # (nodes, nodes): those of `Ways`

    def usual_orders(self) -> float:
        """In a day of the demand model."""
        return float(self.demand[-1]) if self.rules[0].first_model else len(self.sources)

    def order_capacity(self) -> int:
        """More orders than any day holds: a Poisson count passes it less than once in 10^20 days."""
        rules = self.rules[0]
        earlier = np.append(np.zeros(math.ceil(rules.surge_minutes)), self.demand)[: len(self.demand)]
        one_surge = MOST_STRENGTH * rules.surge_strength * (self.demand - earlier).max()
        most_scale = max(1, rules.demand_scale * math.exp(MOST_SPREADS * rules.demand_spread))
        expected = rules.first_model + most_scale * self.usual_orders() + rules.surges * one_surge
        return int(expected + 10 * math.sqrt(expected)) + 20

    def column_capacity(self) -> int:
        """Room for the most couriers ever on duty at once, and for each region's padding."""
        return padded(most_at_once(self.couriers["on"], self.couriers["off"])) + WIDTH * (len(self.regions) + 3)


def most_at_once(on_times: Floats, off_times: Floats) -> int:
    on, off = np.sort(on_times), np.sort(off_times)
    return int((np.searchsorted(on, on, side="right") - np.searchsorted(off, on)).max(initial=0))


def build_city(instance: Instance, regions: Regions, rules: Rules, history: Sequence[Instance] = ()) -> City:
    """The demand model is made from the days of the `history`, or else from the recorded day itself."""
    n_regions, n_zones = regions.n_regions, len(regions.zone_region)
    giver, receiver = regions.pairs.T
    restaurants = _restaurants(instance, regions)
    blocks, middles = _blocks(instance, regions), centre_nodes(instance, regions.restaurant_region, regions.centres)

    link_zone, link_giver = np.nonzero(regions.zone_givers)
    link_key = link_giver * n_regions + regions.zone_region[link_zone]
    link_pair = np.searchsorted(giver * n_regions + receiver, link_key)
    by_pair = np.argsort(link_pair, kind="stable")
    set_size = np.bincount(link_pair, np.bincount(regions.restaurant_zone)[link_zone], len(giver))
    sources = np.concatenate([_sources(day, regions, restaurants) for day in (instance, *history)], dtype=SOURCE)
    sources["row"][instance.n_orders :] = -1
    first_model = instance.n_orders if history else 0

    return City(
        rules=_rules(instance, rules, first_model),
        regions=records(
            REGION,
            **_ranges("courier", blocks["region"], n_regions),
            **_ranges("restaurant", regions.zone_region[restaurants["zone"]], n_regions),
            **_ranges("pair", giver, n_regions),
            **_ranges("zone", regions.zone_region, n_regions),
        ),
        pairs=records(
            PAIR,
            giver=giver,
            receiver=receiver,
            minutes=instance.ways.minutes(
                regions.centres[giver], regions.centres[receiver], (middles[giver], middles[receiver])
            ),
            share=set_size / np.bincount(regions.restaurant_region)[receiver],
            **_ranges("link", link_pair[by_pair], len(giver)),
        ),
        zones=records(
            ZONE,
            region=regions.zone_region,
            **_ranges("restaurant", restaurants["zone"], n_zones),
            **_ranges("link", link_zone, n_zones),
        ),
        pair_zones=link_zone[by_pair].astype(np.int64),
        zone_pairs=link_pair.astype(np.int64),
        restaurants=restaurants,
        couriers=blocks,
        sources=sources,
        demand=_expected_orders(sources["placement"][first_model:]) / max(len(history), 1),
        detours=instance.ways.detours,
    )


def _ranges(name: str, sorted_keys: Ints, n_keys: int) -> dict[str, Ints]:
    edges = np.searchsorted(sorted_keys, np.arange(n_keys + 1))
    return {f"first_{name}": edges[:-1], f"end_{name}": edges[1:]}


def _rules(instance: Instance, rules: Rules, first_model: int) -> Records:
    horizon, n_epochs = rules.day_length(instance)
    scenario = dataclasses.asdict(rules.scenario)
    n_orders, n_couriers = max(instance.n_orders, 1), max(instance.n_couriers, 1)
    return records(
        RULES,
        pace=[1 / instance.ways.speed],
        has_table=instance.travel_points is not None,
        pickup_walk=instance.pickup_service / 2,
        dropoff_walk=instance.dropoff_service / 2,
        theta=rules.theta,
        epoch_minutes=rules.epoch_minutes,
        horizon=horizon,
        n_epochs=n_epochs,
        sampled=rules.day == "sampled",
        early=rules.dispatch == "early",
        max_bundle=rules.max_bundle,
        n_recorded=instance.n_orders,
        first_model=first_model,
        wait_price=rules.wait_weight / n_orders,
        lost_price=rules.lost_weight / n_orders,
        outside_price=rules.outside_weight / n_orders,
        ftl_price=rules.ftl_weight / n_couriers,
        ftmax_price=rules.ftmax_weight / n_couriers,
        may_decline=any(value for name, value in scenario.items() if name.startswith("decline_")),
        **scenario,
    )


def _restaurants(instance: Instance, regions: Regions) -> Records:
    rows = np.argsort(regions.restaurant_zone, kind="stable")
    x, y = instance.restaurant_xy[rows].T
    nodes = instance.ways.nodes(instance.restaurant_xy[rows])
    return records(RESTAURANT, x=x, y=y, node=nodes, zone=regions.restaurant_zone[rows], row=rows)


def _blocks(instance: Instance, regions: Regions) -> Records:
    rows = np.lexsort([instance.on_time, regions.courier_region])
    x, y = instance.courier_xy[rows].T
    on, off = instance.on_time[rows], instance.off_time[rows]
    pace, node = instance.slowness[rows] / instance.ways.speed, instance.ways.nodes(instance.courier_xy[rows])
    return records(BLOCK, x=x, y=y, on=on, off=off, pace=pace, node=node, region=regions.courier_region[rows], row=rows)


def _sources(instance: Instance, regions: Regions, restaurants: Records) -> Records:
    rows = np.argsort(instance.placement_time, kind="stable")
    restaurant, door = instance.order_restaurant[rows], instance.order_xy[rows]
    pickup = instance.restaurant_xy[restaurant]
    return records(
        SOURCE,
        x=pickup[:, 0],
        y=pickup[:, 1],
        door_x=door[:, 0],
        door_y=door[:, 1],
        trip=instance.ways.minutes(pickup, door),
        node=instance.ways.nodes(pickup),
        door_node=instance.ways.nodes(door),
        placement=instance.placement_time[rows],
        ready=instance.ready_time[rows],
        zone=regions.restaurant_zone[restaurant],
        region=regions.restaurant_region[restaurant],
        restaurant=restaurant,
        door_restaurant=instance.ways.nearest(door, instance.restaurant_xy[restaurants["row"]]),
        row=rows,
    )


def _expected_orders(placement_time: Floats) -> Floats:
    """The recorded placements, each spread over a bell curve that is cut at 0 and at the last placement."""
    recorded = np.bincount(placement_time.astype(np.int64), minlength=1)
    reach = int(4 * JITTER_MINUTES)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / JITTER_MINUTES) ** 2)
    inside = np.convolve(np.ones(len(recorded)), bell)[reach:-reach]
    # Rounded, so that the last bit of exp or of a sum cannot make machines draw different days.
    return np.cumsum(np.convolve(recorded / inside, bell)[reach:-reach]).round(6)
