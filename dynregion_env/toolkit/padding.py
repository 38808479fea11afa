"""The one padding: any city's observation as tables of a fixed size. docs/observation.md has the
spaces.
"""

import functools
from collections.abc import Mapping

import numpy as np
from gymnasium import spaces

from dynregion_env._arrays import AnyObservation, Ints, Observation, TableObservation
from dynregion_env._checks import InputError, one_of, whole_number
from dynregion_env._gym_types import Space
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.case import Case
from dynregion_env.env.simulation import OBSERVATION_KINDS
from dynregion_env.observation.entities import ENTITY_BOUND, ENTITY_COLUMNS, FURTHER_TABLES
from dynregion_env.observation.features import ALL_FEATURES, FEATURES
from dynregion_env.observation.layout import observation_size
from dynregion_env.regions.regions import MAX_REGIONS

USUAL_REGIONS = 12
USUAL_ENTITIES = 512
# What observation="previews" adds to the columns of each table.
_ADDED = {"city": "terms", "regions": "outlook", "pairs": "previews"}


@top_level
class Padding(Versioned):
    """What `Padded` does to an observation. Call it with one of the case, or with a batch.

    Args:
        case: Whose observations it pads.
        observation: Which the env gives: "features", "previews" or "entities".
        max_regions: The rows of the table of regions.
        max_entities: The rows of the tables of orders and of couriers.

    Attributes:
        places: For "city", "regions" and "pairs", where a flat observation holds each entry of the
            real rows.
    """

    def __init__(
        self,
        case: Case,
        observation: str = "features",
        max_regions: int = USUAL_REGIONS,
        max_entities: int = USUAL_ENTITIES,
    ) -> None:
        self.observation = one_of("observation", observation, OBSERVATION_KINDS)
        self._case = case
        self.max_regions = whole_number("max_regions", max_regions, 1, MAX_REGIONS)
        self.max_entities = whole_number("max_entities", max_entities, 1, 10**6)
        self.n_bits = max(1, max_regions * (max_regions - 1))
        _require_room(case, case.regions.n_regions, "regions", "max_regions", max_regions)
        if observation == "entities":
            _require_room(case, case.most_on_duty, "couriers on duty", "max_entities", max_entities)

        self._rows = {"city": 1, "regions": max_regions, "pairs": self.n_bits}
        self.places = {table: _places(case, table, observation) for table in self._rows}
        self._constants = _structure(case, max_regions)

    @property
    def space(self) -> spaces.Dict:
        """Of the result. It is the same for every case."""
        widths = {table: places.shape[1] for table, places in self.places.items()}
        last_region = max(1, self.max_regions - 1)
        parts: dict[str, Space] = {
            "city": spaces.Box(-1, 1, (widths["city"],)),
            "regions": spaces.Box(-1, 1, (self.max_regions, widths["regions"])),
            "pairs": spaces.Box(-1, 1, (self.n_bits, widths["pairs"])),
            "region_mask": spaces.MultiBinary(self.max_regions),
            "pair_mask": spaces.MultiBinary(self.n_bits),
            "giver": spaces.Box(0, last_region, (self.n_bits,), np.int64),
            "receiver": spaces.Box(0, last_region, (self.n_bits,), np.int64),
        }
        if self.observation == "entities":
            for table, columns in ENTITY_COLUMNS.items():
                parts[table] = spaces.Box(
                    -ENTITY_BOUND, ENTITY_BOUND, (self.max_entities, len(columns))
                )
            for table, (_, columns) in FURTHER_TABLES.items():
                parts[table] = spaces.Box(0, ENTITY_BOUND, (self.max_entities, len(columns)))
            parts["order_mask"] = spaces.MultiBinary(self.max_entities)
            parts["courier_mask"] = spaces.MultiBinary(self.max_entities)
            parts["orders_left_out"] = spaces.Box(0, 1e8, (1,))
        return spaces.Dict(parts)

    def __call__(self, observation: AnyObservation) -> TableObservation:
        if isinstance(observation, Mapping):
            batch = observation["city"].shape[:-1]
            tables = {
                table: observation[table].reshape(*batch, -1, places.shape[1])
                for table, places in self.places.items()
            }
        else:
            batch = observation.shape[:-1]
            tables = {table: observation[..., places] for table, places in self.places.items()}

        padded = {name: np.tile(values, (*batch, 1)) for name, values in self._constants.items()}
        for table, own in tables.items():
            padded[table] = _with_rows(own, len(batch), self._rows[table])
        padded["city"] = padded["city"][..., 0, :]
        if isinstance(observation, Mapping):
            padded |= self._entities(observation, row_axis=len(batch))
        return padded

    def _entities(self, observation: TableObservation, row_axis: int) -> TableObservation:
        # A city without bundles or vehicles lacks their tables. There, each order is a bundle of
        # its own, and each courier has the usual speed.
        orders = observation["order_mask"][..., None].astype(np.float32)
        couriers = observation["courier_mask"][..., None].astype(np.float32)
        n_orders = orders.shape[-2]
        alone = np.column_stack([np.ones(n_orders), np.arange(n_orders)]).astype(np.float32)
        tables = {"bundles": orders * alone, "speeds": couriers, **observation}

        names = (*ENTITY_COLUMNS, *FURTHER_TABLES, "order_mask", "courier_mask")
        padded = {name: _with_rows(tables[name], row_axis, self.max_entities) for name in names}
        cut_off = tables["order_mask"][..., self.max_entities :]
        n_cut_off = cut_off.sum(axis=-1, keepdims=True, dtype=np.float32)
        padded["orders_left_out"] = tables["orders_left_out"] + n_cut_off
        return padded


def _require_room(case: Case, count: int, things: str, argument: str, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"{case.instance.name} has {count} {things}, more than {argument}={limit} holds."
        )


def _places(case: Case, table: str, observation: str) -> Ints:
    parts = [table, _ADDED[table]] if observation == "previews" else [table]
    columns = [
        case.positions(part, feature.name) for part in parts for feature in ALL_FEATURES[part]
    ]
    return np.column_stack(columns)


def flattened(tables: AnyObservation, case: Case, observation: str) -> Observation:
    """The way back, from tables to that flat observation.

    Tables lack the zones, so their block stays 0.
    """
    if not isinstance(tables, Mapping):
        raise InputError(
            "This env's observation is a dict of tables; note that reset() returns (observation, "
            "info)."
        )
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


def _require_own_structure(tables: TableObservation, case: Case) -> None:
    max_regions = np.shape(tables["region_mask"])[-1]
    for name, expected in _structure(case, max_regions).items():
        if not (tables[name] == expected).all():
            raise InputError(
                "This policy knows its city's regions and pairs, and cannot follow a changed "
                f"{name!r}."
            )


def _structure(case: Case, max_regions: int) -> TableObservation:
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


def _with_rows(table: np.ndarray, axis: int, n_rows: int) -> np.ndarray:
    padded = np.zeros((*table.shape[:axis], n_rows, *table.shape[axis + 1 :]), table.dtype)
    whole_batch = (slice(None),) * axis
    shared = (*whole_batch, slice(min(n_rows, table.shape[axis])))
    padded[shared] = table[shared]
    return padded


class PadsTables:
    """What `Padded` has in common on a single and on a vector env."""

    _padding: Padding

    @property
    def padding(self) -> Padding:
        """What it does to an observation."""
        return self._padding
