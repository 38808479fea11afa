"""The observation's layout: its features, their scales, and the way back from it to plain values.

A feature with the scale k is observed as x / (|x| + k). That has true bounds, needs no clipping, and
can be undone. Flags and shares have no scale, and are observed as they are.
"""

from collections.abc import Iterator, Mapping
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
# observation="previews" has these after them. A price is in the cost's units, times the recorded number of orders.
PREVIEW_FEATURES = {
    "terms": (
        Feature("wait_price", 1),
        Feature("lost_price", 100),
        Feature("outside_price", 10),
        Feature("ftl_price", 2),
        Feature("ftmax_price", 2),
        Feature("refusals", 0.2),
        Feature("early", None),
        Feature("bundles", 2),
    ),
    "outlook": (
        Feature("couriers_soon", 8),
        Feature("couriers_later", 8),
        Feature("orders_soon", 12),
        Feature("orders_later", 12),
        Feature("load_soon", 2),
        Feature("load_later", 2),
        Feature("cover_left", 120),
        Feature("unmatched", 2),
        Feature("unaided_wait", 60),
        Feature("stranded", 1),
    ),
    "previews": (
        Feature("matters", None),
        Feature("cost", 20, signed=True),
        *(
            Feature(f"{end}_{name}", scale, signed=True)
            for end in ("receiver", "giver")
            for name, scale in (("commits", 1), ("wait", 15), ("later_wait", 15), ("unmatched", 60), ("used", 30))
        ),
        *(Feature(name, 10, signed=True) for name in ("outside", "stretch", "lasting_ftl", "passing_ftl", "planned")),
        Feature("giver_left", 45, signed=True),
        Feature("drawn", 1),
        Feature("drawn_nearer", 5, signed=True),
    ),
}
ALL_FEATURES = FEATURES | PREVIEW_FEATURES
ROW_TYPES = {table: record_type(**{f.name: "f4" for f in features}) for table, features in ALL_FEATURES.items()}
Tables = Mapping[str, tuple[Feature, ...]]


@top_level
class Views(NamedTuple):
    """Named views of an observation: structured arrays that share its memory, as in `regions["opc"]`."""

    city: Records  # (..., 1)
    regions: Records  # (..., regions)
    pairs: Records  # (..., pairs)
    zones: Records  # (..., zones)


@top_level
class PreviewViews(NamedTuple):
    """The same for observation="previews"."""

    city: Records
    regions: Records
    pairs: Records
    zones: Records
    terms: Records  # (..., 1)
    outlook: Records  # (..., regions)
    previews: Records  # (..., pairs)


def table_rows(city: City, tables: Tables = FEATURES) -> dict[str, int]:
    counts = (1, len(city.regions), len(city.pairs), len(city.zones), 1, len(city.regions), len(city.pairs))
    return {table: rows for table, rows in zip(ALL_FEATURES, counts, strict=True) if table in tables}


def observation_size(city: City, tables: Tables = FEATURES) -> int:
    return sum(rows * len(tables[table]) for table, rows in table_rows(city, tables).items())


def split(city: City, flat: Observation, tables: Tables) -> Iterator[Records]:
    start = 0
    for table, rows in table_rows(city, tables).items():
        end, row_type = start + rows * len(tables[table]), ROW_TYPES[table]
        yield flat[..., start:end].view(row_type) if rows else np.zeros((*flat.shape[:-1], 0), row_type)
        start = end


def views(city: City, flat: Observation) -> Views:
    return Views(*split(city, flat, FEATURES))


def positions(city: City, table: str, feature: str) -> Ints:
    is_outlook = any(one.name == feature for one in PREVIEW_FEATURES["outlook"])
    own = ("outlook" if is_outlook else "regions") if table in ("giver", "receiver") else table
    names, counts = [one.name for one in ALL_FEATURES.get(own, ())], table_rows(city, ALL_FEATURES)
    if feature not in names:
        raise InputError(f"The observation's {table!r} has no feature {feature!r}{suggestion(feature, names)}.")
    sizes = [rows * len(ALL_FEATURES[name]) for name, rows in counts.items()]
    rows = np.arange(counts[own]) if own == table else city.pairs[table].astype(np.int64)
    return sum(sizes[: list(counts).index(own)]) + rows * len(names) + names.index(feature)


def as_observations(observation: ArrayLike) -> Observation:
    try:
        return np.ascontiguousarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError("An observation is an array; note that reset() returns (observation, info).") from None


def checked_observations(observation: ArrayLike, size: int) -> Observation:
    flat = as_observations(observation)
    if flat.shape[-1] != size:
        raise InputError(f"An observation of this env has {size} entries, but the shape is {flat.shape}.")
    return flat


def lower_bounds(city: City, tables: Tables = FEATURES) -> Observation:
    return _per_entry(city, tables, lambda feature: -1 if feature.signed else 0)


def encoding(city: City, tables: Tables = FEATURES) -> Observation:
    """The rows (bend, scale), such that every entry is observed as x / (bend |x| + scale)."""
    bend = _per_entry(city, tables, lambda feature: feature.scale is not None)
    return np.stack([bend, _per_entry(city, tables, lambda feature: feature.scale or 1)])


def decode(city: City, observation: Observation, tables: Tables) -> Observation:
    bend, scale = encoding(city, tables)
    with np.errstate(divide="ignore"):
        plain: Observation = scale * observation / (1 - bend * np.abs(observation))
    return plain


def _per_entry(city: City, tables: Tables, value_of: Any) -> Observation:
    parts = [np.tile([value_of(f) for f in tables[table]], rows) for table, rows in table_rows(city, tables).items()]
    return np.concatenate(parts).astype(np.float32)
