"""The observation's layout: its features, their scales, and the way back from it to plain values.

A feature with the scale k is observed as x / (|x| + k). That has true bounds, needs no clipping, and
can be undone. Flags and shares have no scale, and are observed as they are.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Ints, Observation, Records, record_type
from dynregion_env._checks import InputError, suggestion
from dynregion_env._pickles import top_level
from dynregion_env.simulator.city import City

INFINITE = 1e30  # observed as exactly 1


class Feature(NamedTuple):
    name: str
    scale: float | None
    signed: bool = False


# docs/observation.md says what each one means.
FEATURES = {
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
_ROW_TYPES = {table: record_type(**{f.name: "f4" for f in features}) for table, features in FEATURES.items()}


@top_level
class Views(NamedTuple):
    """Named views of an observation: structured arrays that share its memory, as in `regions["opc"]`."""

    city: Records  # (..., 1)
    regions: Records  # (..., regions)
    pairs: Records  # (..., pairs)
    zones: Records  # (..., zones)


def table_rows(city: City) -> dict[str, int]:
    return {"city": 1, "regions": len(city.regions), "pairs": len(city.pairs), "zones": len(city.zones)}


def observation_size(city: City) -> int:
    return sum(rows * len(FEATURES[table]) for table, rows in table_rows(city).items())


def views(city: City, flat: Observation) -> Views:
    def tables() -> Iterator[Records]:
        start = 0
        for table, rows in table_rows(city).items():
            end = start + rows * len(FEATURES[table])
            row_type = _ROW_TYPES[table]
            yield flat[..., start:end].view(row_type) if rows else np.zeros((*flat.shape[:-1], 0), row_type)
            start = end

    return Views(*tables())


def positions(city: City, table: str, feature: str) -> Ints:
    own = "regions" if table in ("giver", "receiver") else table
    names = [one.name for one in FEATURES.get(own, ())]
    if feature not in names:
        raise InputError(f"The observation's {table!r} has no feature {feature!r}{suggestion(feature, names)}.")
    sizes = [rows * len(FEATURES[name]) for name, rows in table_rows(city).items()]
    rows = np.arange(table_rows(city)[own]) if own == table else city.pairs[table].astype(np.int64)
    return sum(sizes[: list(FEATURES).index(own)]) + rows * len(names) + names.index(feature)


def checked_observations(observation: ArrayLike, size: int) -> Observation:
    try:
        flat = np.ascontiguousarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError("An observation is an array; note that reset() returns (observation, info).") from None
    if flat.shape[-1] != size:
        raise InputError(f"An observation of this env has {size} entries, but the shape is {flat.shape}.")
    return flat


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
    tables = [np.tile([value_of(f) for f in FEATURES[table]], rows) for table, rows in table_rows(city).items()]
    return np.concatenate(tables).astype(np.float32)
