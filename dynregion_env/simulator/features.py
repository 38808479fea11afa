"""The observation's layout: its features, their scales, and the way back from it to plain values.

A feature with the scale k is observed as x / (|x| + k). That has true bounds, needs no clipping, and
can be undone. Flags and shares have no scale, and are observed as they are.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dynregion_env._arrays import Observation, Records, record_type
from dynregion_env._pickles import top_level
from dynregion_env.simulator.city import City

INFINITE = 1e30  # observed as exactly 1


class Feature(NamedTuple):
    name: str
    scale: float | None
    signed: bool = False


# docs/observation.md says what each one means.
BLOCKS = {
    "city": (
        Feature("time", None),
        Feature("minutes_left", 120),
        Feature("couriers", 50),
        Feature("unassigned_per_courier", 1),
        Feature("ready_per_free", 1),
    ),
    "regions": (
        Feature("regular", 8),
        Feature("terminal", 4),
        Feature("free", 4),
        Feature("spare", 4),
        Feature("soon_free", 4),
        Feature("arriving", 4),
        Feature("next_arrival", 60),
        Feature("leaving", 4),
        Feature("unassigned", 8),
        Feature("ready", 4),
        Feature("soon_ready", 4),
        Feature("underway", 8),
        Feature("own_underway", 8),
        Feature("opc", 2),
        Feature("unassigned_per_courier", 1),
        Feature("ready_per_free", 1),
        Feature("longest_wait", 15),
        Feature("planned_wait", 15),
        Feature("owed_wait", 30),
        Feature("block_minutes", 400),
        Feature("staying", 8),
        Feature("staying_ftl", 40),
        Feature("staying_ftmax", 80),
        Feature("owed_ftl", 10, signed=True),
    ),
    "pairs": (
        Feature("active", None),
        Feature("unassigned", 8),
        Feature("ready", 4),
        Feature("underway", 8),
        Feature("giver_underway", 4),
        Feature("relief", 1),
        Feature("drawn", 1),
        Feature("wins", 2),
        Feature("total_sooner", 30),
        Feature("sooner", 15, signed=True),
        Feature("helper_approach", 10),
        Feature("helper_block_left", 45),
        Feature("helper_stretch", 5),
        Feature("helper_drift", 10, signed=True),
        Feature("own_block_left", 45),
        Feature("own_stretch", 5),
        Feature("own_drift", 10, signed=True),
        Feature("minutes_apart", 15),
        Feature("share", None),
    ),
    "zones": (Feature("unassigned", 8),),
}
_ROW_TYPES = {block: record_type(**{f.name: "f4" for f in features}) for block, features in BLOCKS.items()}


@top_level
class Views(NamedTuple):
    """Named views of an observation: structured arrays that share its memory, as in `regions["opc"]`."""

    city: Records  # (..., 1)
    regions: Records  # (..., regions)
    pairs: Records  # (..., pairs)
    zones: Records  # (..., zones)


def block_rows(city: City) -> dict[str, int]:
    return {"city": 1, "regions": len(city.regions), "pairs": len(city.pairs), "zones": len(city.zones)}


def observation_size(city: City) -> int:
    return sum(rows * len(BLOCKS[block]) for block, rows in block_rows(city).items())


def views(city: City, flat: Observation) -> Views:
    def blocks() -> Iterator[Records]:
        start = 0
        for block, rows in block_rows(city).items():
            end = start + rows * len(BLOCKS[block])
            row_type = _ROW_TYPES[block]
            yield flat[..., start:end].view(row_type) if rows else np.zeros((*flat.shape[:-1], 0), row_type)
            start = end

    return Views(*blocks())


def lower_bounds(city: City) -> Observation:
    return _per_entry(city, lambda feature: -1 if feature.signed else 0)


def encoding(city: City) -> Observation:
    """The rows (bend, scale), such that every entry is observed as x / (bend |x| + scale)."""
    bend = _per_entry(city, lambda feature: feature.scale is not None)
    return np.stack([bend, _per_entry(city, lambda feature: feature.scale or 1)])


def decode(city: City, observation: Observation) -> Observation:
    bend, scale = encoding(city)
    with np.errstate(divide="ignore"):
        plain: Observation = scale * observation / (1 - bend * np.abs(observation))
    return plain


def _per_entry(city: City, value_of: Any) -> Observation:
    blocks = [np.tile([value_of(f) for f in BLOCKS[block]], rows) for block, rows in block_rows(city).items()]
    return np.concatenate(blocks).astype(np.float32)
