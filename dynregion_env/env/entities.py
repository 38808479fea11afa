"""observation="entities": its space, and its tables for a batch."""

from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from dynregion_env._arrays import Observation, Record, TableObservation, dtype_of
from dynregion_env._checks import warn
from dynregion_env._gym_types import Space
from dynregion_env.env.batch import Batch
from dynregion_env.observation.entities import (
    ENTITY_BOUND,
    ENTITY_COLUMNS,
    FURTHER_TABLES,
    TABULATE,
    BundleRow,
    CourierRow,
    OrderRow,
    SpeedRow,
    extent,
)
from dynregion_env.observation.features import FEATURES
from dynregion_env.observation.layout import table_rows, views


class Entities:
    def __init__(self, batch: Batch, max_orders: int) -> None:
        day = batch.day
        self._batch = batch
        self._middle, self._bound = extent(batch.city)
        self._max_left_out = day.room.orders
        if day.all_days.days:  # one space for all of them
            self._bound = ENTITY_BOUND
            self._max_left_out = 10**7

        # A table that this env does not have gets no rows.
        n_couriers = max(1, day.most_on_duty)
        self._n_rows = {
            "orders": max_orders,
            "couriers": n_couriers,
            "bundles": max_orders if day.options["max_bundle"] > 1 else 0,
            "speeds": n_couriers if day.instance.courier_speed is not None else 0,
        }
        self._tabulate: Callable[..., None] = TABULATE.caller()
        self._has_warned = False

    def space(self) -> spaces.Dict:
        n_rows = table_rows(self._batch.city)
        parts: dict[str, Space] = {"city": spaces.Box(-1, 1, (len(FEATURES["city"]),))}
        for table in ("regions", "pairs"):
            parts[table] = spaces.Box(-1, 1, (max(1, n_rows[table]), len(FEATURES[table])))
        for table, mask in (("orders", "order_mask"), ("couriers", "courier_mask")):
            shape = self._n_rows[table], len(ENTITY_COLUMNS[table])
            parts[table] = spaces.Box(-self._bound, self._bound, shape)
            parts[mask] = spaces.MultiBinary(self._n_rows[table])
        for table, (_, columns) in FURTHER_TABLES.items():
            if self._n_rows[table]:
                parts[table] = spaces.Box(0, ENTITY_BOUND, (self._n_rows[table], len(columns)))
        parts["orders_left_out"] = spaces.Box(0, self._max_left_out, (1,))
        return spaces.Dict(parts)

    def tables(self) -> TableObservation:
        """New arrays, each with a first axis for the envs."""
        n_envs = self._batch.n_envs

        def blank(table: str, record: type[Record]) -> np.ndarray:
            return np.zeros((n_envs, self._n_rows[table]), dtype_of(record))

        filled = {
            "orders": blank("orders", OrderRow),
            "order_mask": np.zeros((n_envs, self._n_rows["orders"]), np.int8),
            "couriers": blank("couriers", CourierRow),
            "courier_mask": np.zeros((n_envs, self._n_rows["couriers"]), np.int8),
            "bundles": blank("bundles", BundleRow),
            "speeds": blank("speeds", SpeedRow),
        }
        for rows, section in self._batch.sections():
            own_rows = [table[rows] for table in filled.values()]
            self._tabulate(section.day.city, section.states, self._middle, *own_rows)

        tables = {name: _as_numbers(table) for name, table in filled.items() if table.size}
        return tables | self._feature_tables() | {"orders_left_out": self._left_out()}

    def _feature_tables(self) -> dict[str, Observation]:
        features = views(self._batch.city, self._batch.observations)
        pairs: np.ndarray = features.pairs
        if not pairs.size:  # a space cannot be empty
            pairs = np.zeros((len(pairs), 1), pairs.dtype)
        return {
            "city": _as_numbers(features.city)[:, 0].copy(),
            "regions": _as_numbers(features.regions).copy(),
            "pairs": _as_numbers(pairs).copy(),
        }

    def _left_out(self) -> Observation:
        max_orders = self._n_rows["orders"]
        n_waiting = self._batch.states.status["n_waiting"]
        left_out: Observation = np.maximum(n_waiting - max_orders, 0, dtype=np.float32)
        if not self._has_warned and np.count_nonzero(left_out):
            self._has_warned = True
            warn(
                f"more than {max_orders} orders are unassigned, so the table lacks the newest; "
                'obs["orders_left_out"] counts them. Raise max_orders to see all.'
            )
        return left_out[:, None]


def _as_numbers(table: np.ndarray) -> np.ndarray:
    """Records become one more axis."""
    if table.dtype.names is None:
        return table
    return table.view(np.float32).reshape(*table.shape, -1)
