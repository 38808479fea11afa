"""Snapshots of a batch. A column is made when it is first read."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import suggestion
from dynregion_env.env.batch import Batch, Section
from dynregion_env.env.columns import Known, MakeColumn, courier_columns, order_columns
from dynregion_env.env.day import Day
from dynregion_env.simulator.snapshot import Snapshot


def take_snapshot(batch: Batch, row: int | None = None) -> Snapshot:
    """Of all envs, or of that one alone."""
    if row is None:
        status = batch.states.status
        sections = list(batch.sections())
    else:
        status = batch.row(row).states.status
        sections = [(slice(1), batch.row(row))]
    moment = _Moment(sections, n_envs=len(status))
    batch.before_next_change(moment.detach)

    n_orders = max(1, int(status["n_placed"].max()))
    n_couriers = max(section.day.most_couriers for _, section in sections)
    return Snapshot(
        time=status["time"].copy(),
        cost=np.where(status["over"], status["builtin_cost"], 0 - status["total_reward"]),
        orders=_Table(moment, order_columns, n_orders, _count_orders),
        couriers=_Table(moment, courier_columns, n_couriers, _count_couriers),
    )


class _Moment:
    """It reads the batch's own arrays. Only if it outlives their next change are they copied."""

    def __init__(self, sections: list[tuple[slice, Section]], n_envs: int) -> None:
        self.n_envs = n_envs
        self.parts = [(rows, Known.of(section)) for rows, section in sections]

    def detach(self) -> None:
        self.parts = [(rows, known.copied()) for rows, known in self.parts]


class _Table(Mapping[str, Floats]):
    def __init__(
        self,
        moment: _Moment,
        columns_of: Callable[[Day], Mapping[str, MakeColumn]],
        n_rows: int,
        count_rows: Callable[[Known], list[int]],
    ) -> None:
        self._moment = moment
        self._columns = [columns_of(known.day) for _, known in moment.parts]
        self._names = dict.fromkeys(name for columns in self._columns for name in columns)
        self._n_rows = n_rows
        self._count_rows = count_rows
        self._made: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            hint = suggestion(str(name), self._names)
            raise KeyError(f"There is no column {name!r}{hint}, only {', '.join(self._names)}")
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{', '.join(self)}: each of shape {(self._moment.n_envs, self._n_rows)}>"

    def _make(self, name: str) -> Floats:
        values = np.empty((self._moment.n_envs, self._n_rows))
        for (envs, known), columns in zip(self._moment.parts, self._columns, strict=True):
            counts = self._count_rows(known)
            fewest = min(counts)
            # In a list of cities, some may lack the column.
            values[envs, : max(counts)] = columns[name](known) if name in columns else np.nan

            is_absent = np.arange(fewest, self._n_rows) >= np.array(counts)[:, None]
            np.copyto(values[envs, fewest:], np.nan, where=is_absent)
        return values


def _count_orders(known: Known) -> list[int]:
    counts: list[int] = known.status["n_placed"].tolist()
    return counts


def _count_couriers(known: Known) -> list[int]:
    return [known.day.instance.n_couriers] * len(known.status)
