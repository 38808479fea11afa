"""observation="entities": its space, and its tables for a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_env._checks import warn
from dynregion_env.env.batch import Batch
from dynregion_env.observation.entities import ENTITY_BOUND, ENTITY_COLUMNS, FURTHER_TABLES, TABULATE, extent
from dynregion_env.observation.features import FEATURES, table_rows


class Entities:
    def __init__(self, batch: Batch, max_orders: int) -> None:
        self._batch, (self._middle, self._bound) = batch, extent(batch.city)
        self._most_orders = batch.city.order_capacity()
        if (batch.case.whole or batch.case).instance.days:  # one space for all of them
            self._bound, self._most_orders = ENTITY_BOUND, 10**7
        self._rows = {"order": max_orders, "courier": max(1, batch.case.most_on_duty)}
        self._further = {
            "bundles": bool(batch.city.rules[0].max_bundle > 1),
            "speeds": batch.case.instance.courier_speed is not None,
        }
        self._tabulate: Callable[..., None] | None = None
        self._features, self._warned, start = {}, False, 0
        for table, rows in list(table_rows(batch.city).items())[:3]:
            self._features[table] = start, rows, len(FEATURES[table])
            start += rows * len(FEATURES[table])

    def space(self) -> spaces.Dict:
        parts: dict[str, spaces.Space[Any]] = {
            table: spaces.Box(-1, 1, (width,) if table == "city" else (max(1, rows), width))
            for table, (_, rows, width) in self._features.items()
        }
        for kind, rows in self._rows.items():
            parts[f"{kind}s"] = spaces.Box(-self._bound, self._bound, (rows, len(ENTITY_COLUMNS[f"{kind}s"])))
            parts[f"{kind}_mask"] = spaces.MultiBinary(rows)
        for name, (table, columns) in FURTHER_TABLES.items():
            if self._further[name]:
                parts[name] = spaces.Box(0, ENTITY_BOUND, (self._rows[table[:-1]], len(columns)))
        return spaces.Dict(parts | {"orders_left_out": spaces.Box(0, self._most_orders, (1,))})

    def tables(self) -> dict[str, Any]:
        """New arrays, each with a first axis for the days."""
        batch, n_days, tables = self._batch, len(self._batch.over), dict[str, Any]()
        for kind, rows in self._rows.items():
            tables[f"{kind}s"] = np.zeros((n_days, rows, len(ENTITY_COLUMNS[f"{kind}s"])), np.float32)
            tables[f"{kind}_mask"] = np.zeros((n_days, rows), np.int8)
        for name, (table, columns) in FURTHER_TABLES.items():
            tables[name] = np.zeros((n_days, self._rows[table[:-1]] * self._further[name], len(columns)), np.float32)
        row = 0
        while row < n_days:
            own = batch.playing(row)[0]
            rows_of_own = slice(row, row := row + len(own.over))
            arguments: Any = own.city, own.days, self._middle, *(table[rows_of_own] for table in tables.values())
            self._tabulate = self._tabulate or TABULATE.typed_as(*arguments)
            self._tabulate(*arguments)
        tables = {name: table for name, table in tables.items() if self._further.get(name, True)}
        for table, (start, rows, width) in self._features.items():
            part = (
                batch.observations[:, start : start + rows * width].copy() if rows else np.zeros((n_days, width), "f4")
            )
            tables[table] = part if table == "city" else part.reshape(n_days, -1, width)
        left_out = np.maximum(batch.days.clock["n_waiting"] - self._rows["order"], 0, dtype=np.float32)
        if not self._warned and np.count_nonzero(left_out):
            self._warned = True
            warn(
                f"more than {self._rows['order']} orders are unassigned, so the table lacks the newest; "
                'obs["orders_left_out"] counts them. Raise max_orders to see all.'
            )
        return tables | {"orders_left_out": left_out[:, None]}
