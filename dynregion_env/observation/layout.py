"""Where a city's flat observation has each table and feature."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Array, Ints, Observation, dtype_of
from dynregion_env._checks import InputError, suggestion
from dynregion_env._pickles import top_level
from dynregion_env.observation.features import (
    ALL_FEATURES,
    FEATURES,
    RECORDS,
    CityFeatures,
    Feature,
    Outlook,
    PairFeatures,
    PairPreview,
    RegionFeatures,
    Terms,
    ZoneFeatures,
)
from dynregion_env.observation.scaling import Scaling, unsquash
from dynregion_env.simulator.city import City

Tables = Mapping[str, tuple[Feature, ...]]


@top_level
class Views(NamedTuple):
    """Structured arrays that share an observation's memory, as in `regions["opc"]`.

    For a batch, each has the batch's axes in front.
    """

    city: Array[CityFeatures]  # (1,)
    regions: Array[RegionFeatures]
    pairs: Array[PairFeatures]
    zones: Array[ZoneFeatures]


@top_level
class PreviewViews(NamedTuple):
    """The same for observation="previews"."""

    city: Array[CityFeatures]
    regions: Array[RegionFeatures]
    pairs: Array[PairFeatures]
    zones: Array[ZoneFeatures]
    terms: Array[Terms]  # (1,)
    outlook: Array[Outlook]
    previews: Array[PairPreview]


def table_rows(city: City, tables: Tables = FEATURES) -> dict[str, int]:
    n_rows = {
        "city": 1,
        "regions": len(city.regions),
        "pairs": len(city.pairs),
        "zones": len(city.zones),
        "terms": 1,
        "outlook": len(city.regions),
        "previews": len(city.pairs),
    }
    return {table: n_rows[table] for table in tables}


def observation_size(city: City, tables: Tables = FEATURES) -> int:
    return sum(n_rows * len(tables[table]) for table, n_rows in table_rows(city, tables).items())


def split(city: City, flat: Observation, tables: Tables) -> Iterator[Any]:
    """A view of each table, as an array of its records."""
    start = 0
    for table, n_rows in table_rows(city, tables).items():
        end = start + n_rows * len(tables[table])
        dtype = dtype_of(RECORDS[table])
        if n_rows:
            yield flat[..., start:end].view(dtype)
        else:  # NumPy cannot view nothing as another type
            yield np.zeros((*flat.shape[:-1], 0), dtype)
        start = end


def views(city: City, flat: Observation) -> Views:
    return Views(*split(city, flat, FEATURES))


def positions(city: City, table: str, feature: str) -> Ints:
    """For each row of the table. "giver" and "receiver" have that region's, for each pair."""
    if table in ("giver", "receiver"):
        is_outlook = feature in _names("outlook")
        of_regions = _positions(city, "outlook" if is_outlook else "regions", feature, table)
        of_pairs: Ints = of_regions[city.pairs[table]]
        return of_pairs
    return _positions(city, table, feature, table)


def _positions(city: City, table: str, feature: str, asked_as: str) -> Ints:
    names = _names(table)
    if feature not in names:
        hint = suggestion(feature, names)
        raise InputError(f"The observation's {asked_as!r} has no feature {feature!r}{hint}.")

    start = 0
    n_rows = table_rows(city, ALL_FEATURES)
    for earlier in ALL_FEATURES:
        if earlier == table:
            break
        start += n_rows[earlier] * len(ALL_FEATURES[earlier])
    return start + np.arange(n_rows[table]) * len(names) + names.index(feature)


def _names(table: str) -> list[str]:
    return [feature.name for feature in ALL_FEATURES.get(table, ())]


def as_observations(observation: ArrayLike) -> Observation:
    try:
        return np.ascontiguousarray(observation, np.float32)
    except (TypeError, ValueError):
        message = "An observation is an array; note that reset() returns (observation, info)."
        raise InputError(message) from None


def checked_observations(observation: ArrayLike, size: int) -> Observation:
    """Check an observation, in a policy that keeps no `Case`.

    Args:
        observation: One flat observation, or a batch of them.
        size: The length that each must have.

    Returns:
        The same values, as a contiguous float32 array.

    Raises:
        InputError: If it is no array, or has another length.
    """
    flat = as_observations(observation)
    if flat.shape[-1] != size:
        raise InputError(
            f"An observation of this env has {size} entries, but the shape is {flat.shape}."
        )
    return flat


def lower_bounds(city: City, tables: Tables = FEATURES) -> Observation:
    return _per_entry(city, tables, lambda feature: -1 if feature.signed else 0)


def scaling_of(city: City, tables: Tables = FEATURES) -> Scaling:
    return Scaling(
        bend=_per_entry(city, tables, lambda feature: feature.scale is not None),
        scale=_per_entry(city, tables, lambda feature: feature.scale or 1),
    )


def in_plain_units(city: City, observation: Observation, tables: Tables) -> Observation:
    scaling = scaling_of(city, tables)
    with np.errstate(divide="ignore"):  # 1 stands for infinity
        return unsquash(observation, scaling.bend, scaling.scale)


def _per_entry(city: City, tables: Tables, value_of: Callable[[Feature], float]) -> Observation:
    parts = [
        np.tile([value_of(feature) for feature in tables[table]], n_rows)
        for table, n_rows in table_rows(city, tables).items()
    ]
    return np.concatenate(parts).astype(np.float32)
