"""The one padding: any city's observation as tables of a fixed size. docs/observation.md has the spaces."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_env._arrays import Observation
from dynregion_env._checks import InputError, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import checked_observation_kind
from dynregion_env.env.case import Case
from dynregion_env.observation.entities import ENTITY_BOUND, ENTITY_COLUMNS, FURTHER_TABLES
from dynregion_env.observation.features import ALL_FEATURES, FEATURES, observation_size
from dynregion_env.regions.regions import MAX_REGIONS

USUAL_REGIONS, USUAL_ENTITIES = 12, 512
# What observation="previews" adds to the columns of each table.
_ADDED = {"city": "terms", "regions": "outlook", "pairs": "previews"}


@top_level
class Padding(Versioned):
    """Pads one observation of the case, or a batch. `space` is the same for every case.

    `places` has, for "city", "regions" and "pairs", where a flat observation holds each entry of the real rows.
    """

    def __init__(
        self,
        case: Case,
        observation: str = "features",
        max_regions: int = USUAL_REGIONS,
        max_entities: int = USUAL_ENTITIES,
    ) -> None:
        self.observation, self._case = checked_observation_kind(observation), case
        self.max_regions = whole_number("max_regions", max_regions, 1, MAX_REGIONS)
        self.max_entities = whole_number("max_entities", max_entities, 1, 10**6)
        self.n_bits = max(1, max_regions * (max_regions - 1))
        n_regions = case.regions.n_regions
        sizes = [("regions", n_regions, "max_regions"), ("couriers on duty", case.most_on_duty, "max_entities")]
        for what, count, limit in sizes[: 1 + (observation == "entities")]:
            if count > getattr(self, limit):
                raise InputError(
                    f"{case.instance.name} has {count} {what}, more than {limit}={getattr(self, limit)} holds."
                )
        self._rows = {"city": 1, "regions": max_regions, "pairs": self.n_bits}
        self.places = {
            table: np.column_stack([case.positions(one, feature.name) for one in both for feature in ALL_FEATURES[one]])
            for table, added in _ADDED.items()
            for both in [(table, added) if observation == "previews" else (table,)]
        }
        self._constants = _structure(case, max_regions)

    @property
    def space(self) -> spaces.Dict:
        parts: dict[str, spaces.Space[Any]] = {
            table: spaces.Box(-1, 1, (rows, self.places[table].shape[1])[table == "city" :])
            for table, rows in self._rows.items()
        }
        parts |= {"region_mask": spaces.MultiBinary(self.max_regions), "pair_mask": spaces.MultiBinary(self.n_bits)}
        parts |= {
            end: spaces.Box(0, max(1, self.max_regions - 1), (self.n_bits,), np.int64) for end in ("giver", "receiver")
        }
        if self.observation == "entities":
            for table, columns in ENTITY_COLUMNS.items():
                parts[table] = spaces.Box(-ENTITY_BOUND, ENTITY_BOUND, (self.max_entities, len(columns)))
            for table, (_, columns) in FURTHER_TABLES.items():
                parts[table] = spaces.Box(0, ENTITY_BOUND, (self.max_entities, len(columns)))
            parts |= {f"{kind}_mask": spaces.MultiBinary(self.max_entities) for kind in ("order", "courier")}
            parts["orders_left_out"] = spaces.Box(0, 1e8, (1,))
        return spaces.Dict(parts)

    def __call__(self, observation: Any) -> dict[str, Any]:
        is_flat = not isinstance(observation, Mapping)
        batch = observation.shape[:-1] if is_flat else observation["city"].shape[:-1]
        padded = {name: np.tile(values, (*batch, 1)) for name, values in self._constants.items()}
        for table, places in self.places.items():
            own = observation[..., places] if is_flat else observation[table].reshape(*batch, -1, places.shape[1])
            padded[table] = _with_rows(own, len(batch), self._rows[table])
        padded["city"] = padded["city"][..., 0, :]
        if not is_flat:
            orders, couriers = (
                observation[f"{kind}_mask"][..., None].astype(np.float32) for kind in ("order", "courier")
            )
            alone = np.column_stack([np.ones(orders.shape[-2]), np.arange(orders.shape[-2])]).astype(np.float32)
            observation = {"bundles": orders * alone, "speeds": couriers, **observation}
            for table in (*ENTITY_COLUMNS, *FURTHER_TABLES, "order_mask", "courier_mask"):
                padded[table] = _with_rows(observation[table], len(batch), self.max_entities)
            cut = observation["order_mask"][..., self.max_entities :].sum(axis=-1, keepdims=True, dtype=np.float32)
            padded["orders_left_out"] = observation["orders_left_out"] + cut
        return padded


def flattened(tables: Mapping[str, Any], case: Case, observation: str) -> Observation:
    """The way back, from tables to that flat observation. Tables lack the zones, so their block stays 0."""
    if not isinstance(tables, Mapping):
        raise InputError("This env's observation is a dict of tables; note that reset() returns (observation, info).")
    if "pair_mask" in tables:
        _require_own_structure(tables, case)

    batch = np.shape(tables["city"])[:-1]
    size = observation_size(case.city, ALL_FEATURES if observation == "previews" else FEATURES)
    flat = np.zeros((*batch, size), np.float32)
    for name, places in padding_for(case, observation, case.regions.n_regions).places.items():
        n_rows, n_columns = places.shape
        table = np.asarray(tables[name])
        if name == "city":
            table = table[..., None, :]
        flat[..., places] = table[..., :n_rows, :n_columns]
    return flat


# For callers that need the same one at every step.
padding_for = functools.lru_cache(16)(Padding)


def _require_own_structure(tables: Mapping[str, Any], case: Case) -> None:
    max_regions = np.shape(tables["region_mask"])[-1]
    for name, expected in _structure(case, max_regions).items():
        if not (tables[name] == expected).all():
            raise InputError(f"This policy knows its city's regions and pairs, and cannot follow a changed {name!r}.")


def _structure(case: Case, max_regions: int) -> dict[str, Any]:
    """Which rows are real, and each pair's regions."""
    pairs = case.regions.pairs
    max_pairs = max(1, max_regions * (max_regions - 1))
    ends = _with_rows(pairs.astype(np.int64), 0, max_pairs)
    return {
        "region_mask": (np.arange(max_regions) < case.regions.n_regions).astype(np.int8),
        "pair_mask": (np.arange(max_pairs) < len(pairs)).astype(np.int8),
        "giver": ends[:, 0],
        "receiver": ends[:, 1],
    }


def _with_rows(table: Any, axis: int, n_rows: int) -> Any:
    padded = np.zeros((*table.shape[:axis], n_rows, *table.shape[axis + 1 :]), table.dtype)
    shared = (slice(None),) * axis + (slice(min(n_rows, table.shape[axis])),)
    padded[shared] = table[shared]
    return padded
