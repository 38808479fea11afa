"""The tables of several days of one city, so that each env of a batch can play its own.

A *shelf* holds one day's. A city of one day has a single shelf, which all envs read.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, Int32, Record, from_columns, indices
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import (
    Block,
    City,
    Pair,
    Params,
    Region,
    Restaurant,
    Source,
    Zone,
)

OF_A_DAY = ("params", "regions", "couriers", "sources", "demand")  # all days share the others


class Lengths(Record):
    """How much of a shelf's tables its day fills."""

    couriers: Int32
    sources: Int32
    demand: Int32


class Shelves(NamedTuple):
    """A City in which the tables of a day have one more axis in front."""

    of_env: Array[int]  # (envs,): the shelf that each one reads
    lengths: Array[Lengths]
    params: Array[Array[Params]]
    regions: Array[Array[Region]]
    pairs: Array[Pair]
    zones: Array[Zone]
    pair_zones: Array[int]
    zone_pairs: Array[int]
    restaurants: Array[Restaurant]
    couriers: Array[Array[Block]]
    sources: Array[Array[Source]]
    demand: Floats
    detours: Floats


def single_shelf(city: City, n_envs: int) -> Shelves:
    """It has the city's own arrays, and no copies."""
    tables = city._asdict()
    for name in OF_A_DAY:
        tables[name] = tables[name][None]
    return Shelves(of_env=indices(np.zeros(n_envs)), lengths=lengths_of(city), **tables)


def lengths_of(city: City) -> Array[Lengths]:
    return from_columns(
        Lengths,
        couriers=[len(city.couriers)],
        sources=len(city.sources),
        demand=len(city.demand),
    )


@inlined
def city_at(shelves: Shelves, shelf: int) -> City:
    lengths = shelves.lengths[shelf]
    return City(
        shelves.params[shelf],
        shelves.regions[shelf],
        shelves.pairs,
        shelves.zones,
        shelves.pair_zones,
        shelves.zone_pairs,
        shelves.restaurants,
        shelves.couriers[shelf][: lengths.couriers],
        shelves.sources[shelf][: lengths.sources],
        shelves.demand[shelf][: lengths.demand],
        shelves.detours,
    )
