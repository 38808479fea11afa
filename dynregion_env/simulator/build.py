"""From an instance, its regions and the options to the tables of a City."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np

from dynregion_env._arrays import Array, Floats, Ints, dtype_of, from_columns, indices
from dynregion_env.instance.instance import Instance
from dynregion_env.regions.regions import Regions, centre_nodes
from dynregion_env.simulator.city import Block, City, Pair, Params, Region, Restaurant, Source, Zone
from dynregion_env.simulator.horizon import DayLength
from dynregion_env.simulator.hours import hourly_tables
from dynregion_env.simulator.options import Options, weights_in
from dynregion_env.simulator.scenario import (
    changes_speed,
    lets_couriers_leave,
    scenario_from,
)
from dynregion_env.simulator.terms import COST_TERMS

JITTER_MINUTES = 5.0  # the standard deviation of a sampled placement around a recorded one


def build_city(
    instance: Instance,
    regions: Regions,
    options: Options,
    length: DayLength,
    history: Sequence[Instance],
) -> City:
    """The demand model is made from the days of the `history`, or else from the recorded day."""
    n_regions = regions.n_regions
    n_zones = len(regions.zone_region)
    restaurants = _restaurants(instance, regions)
    blocks = _blocks(instance, regions)

    # A link joins a zone and a pair whose expansion set holds it.
    giver, receiver = regions.pairs.T
    link_zone, link_giver = np.nonzero(regions.zone_givers)
    link_key = link_giver * n_regions + regions.zone_region[link_zone]
    link_pair = np.searchsorted(giver * n_regions + receiver, link_key)

    parts = [_sources(day, regions, restaurants) for day in (instance, *history)]
    sources = cast(Array[Source], np.concatenate(parts, dtype=dtype_of(Source)))
    sources["row"][instance.n_orders :] = -1
    first_model = instance.n_orders if history else 0

    return City(
        params=_params(instance, options, length, first_model),
        regions=from_columns(
            Region,
            **_ranges("courier", blocks["region"], n_regions),
            **_ranges("restaurant", regions.zone_region[restaurants["zone"]], n_regions),
            **_ranges("pair", giver, n_regions),
            **_ranges("zone", regions.zone_region, n_regions),
        ),
        pairs=_pairs(instance, regions, link_zone, link_pair),
        zones=from_columns(
            Zone,
            region=regions.zone_region,
            **_ranges("restaurant", restaurants["zone"], n_zones),
            **_ranges("link", link_zone, n_zones),
        ),
        pair_zones=indices(link_zone[np.argsort(link_pair, kind="stable")]),
        zone_pairs=indices(link_pair),
        restaurants=restaurants,
        couriers=blocks,
        sources=sources,
        demand=_expected_orders(sources["placement"][first_model:]) / max(len(history), 1),
        detours=instance.ways.detours,
    )


def _ranges(name: str, sorted_keys: Ints, n_keys: int) -> dict[str, Ints]:
    edges = np.searchsorted(sorted_keys, np.arange(n_keys + 1))
    return {f"first_{name}": edges[:-1], f"end_{name}": edges[1:]}


def _params(
    instance: Instance, options: Options, length: DayLength, first_model: int
) -> Array[Params]:
    scenario = scenario_from(options["scenario"])
    weighted_terms = zip(weights_in(options), COST_TERMS, strict=True)
    counts = {"order": max(instance.n_orders, 1), "courier": max(instance.n_couriers, 1)}
    return from_columns(
        Params,
        pace=[1 / instance.ways.speed],
        has_table=instance.travel_points is not None,
        pickup_walk=instance.pickup_service / 2,
        dropoff_walk=instance.dropoff_service / 2,
        theta=options["theta"],
        epoch_minutes=options["epoch_minutes"],
        horizon=length.horizon,
        n_epochs=length.n_epochs,
        sampled=options["day"] == "sampled",
        early=options["dispatch"] == "early",
        may_decline=any(
            (scenario.decline_rate, scenario.decline_per_minute, scenario.decline_outside)
        ),
        may_leave=lets_couriers_leave(scenario),
        has_hours=changes_speed(scenario),
        max_bundle=options["max_bundle"],
        n_recorded=instance.n_orders,
        first_model=first_model,
        prices=[weight / counts[term.per] for weight, term in weighted_terms],
        **dataclasses.asdict(scenario) | hourly_tables(scenario.hourly_speed),
    )


def _pairs(instance: Instance, regions: Regions, link_zone: Ints, link_pair: Ints) -> Array[Pair]:
    giver, receiver = regions.pairs.T
    nodes = centre_nodes(instance, regions.restaurant_region, regions.centres)
    minutes = instance.ways.minutes(
        regions.centres[giver],
        regions.centres[receiver],
        nodes=(nodes[giver], nodes[receiver]),
    )
    zone_size = np.bincount(regions.restaurant_zone)
    set_size = np.bincount(link_pair, zone_size[link_zone], minlength=len(giver))
    return from_columns(
        Pair,
        giver=giver,
        receiver=receiver,
        minutes=minutes,
        share=set_size / np.bincount(regions.restaurant_region)[receiver],
        **_ranges("link", np.sort(link_pair), len(giver)),
    )


def _restaurants(instance: Instance, regions: Regions) -> Array[Restaurant]:
    rows = np.argsort(regions.restaurant_zone, kind="stable")
    places = instance.restaurant_xy[rows]
    return from_columns(
        Restaurant,
        x=places[:, 0],
        y=places[:, 1],
        node=instance.ways.nodes(places),
        zone=regions.restaurant_zone[rows],
        row=rows,
    )


def _blocks(instance: Instance, regions: Regions) -> Array[Block]:
    rows = np.lexsort([instance.on_time, regions.courier_region])
    places = instance.courier_xy[rows]
    return from_columns(
        Block,
        x=places[:, 0],
        y=places[:, 1],
        on=instance.on_time[rows],
        off=instance.off_time[rows],
        pace=instance.slowness[rows] / instance.ways.speed,
        node=instance.ways.nodes(places),
        region=regions.courier_region[rows],
        row=rows,
    )


def _sources(instance: Instance, regions: Regions, restaurants: Array[Restaurant]) -> Array[Source]:
    rows = np.argsort(instance.placement_time, kind="stable")
    restaurant = instance.order_restaurant[rows]
    pickup = instance.restaurant_xy[restaurant]
    door = instance.order_xy[rows]
    return from_columns(
        Source,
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
    """Each recorded placement is spread over a bell curve, cut at 0 and at the last placement."""
    recorded = np.bincount(placement_time.astype(np.int64), minlength=1)
    reach = int(4 * JITTER_MINUTES)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / JITTER_MINUTES) ** 2)
    inside = np.convolve(np.ones(len(recorded)), bell)[reach:-reach]
    # Rounded, so that the last bit of exp or of a sum cannot make machines draw different days.
    return np.cumsum(np.convolve(recorded / inside, bell)[reach:-reach]).round(6)
