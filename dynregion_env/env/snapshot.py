"""The known state as arrays. A column is made when it is first read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import suggestion
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.batch import Batch
from dynregion_env.env.columns import Column, Known, courier_columns, order_columns


@top_level
@dataclass(frozen=True, eq=False)
class Snapshot(Versioned):
    """What is known at one minute of a day, as arrays. `env.unwrapped.snapshot()` takes one.

    It holds nothing of the future. It stays as it is when the env goes on, and writing to it
    changes nothing in the env. The envs are always the first axis, also for a single env.

    Args:
        time: The minute, of shape (envs,).
        cost: The built-in cost so far, likewise.
        orders: Each numeric column of the frame `orders()`, as floats of shape (envs, rows). It has
            NaN where the frame has, and in the rows of orders that are not there yet. An order's
            `courier` is a row of `couriers`. The rows grow with the day.
        couriers: The same for the frame `couriers()`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> env = gym.make("DynRegions-v0", day="recorded").unwrapped
        >>> observation, info = env.reset(seed=0)
        >>> while not info:
        ...     *_, info = env.step([1] * len(env.pairs))
        >>> np.nansum(env.snapshot().orders["delivered"], axis=1)
        array([504.])
        >>> info["metrics"]["orders"] - info["metrics"]["lost"]
        504.0
    """

    time: Floats
    cost: Floats
    orders: Mapping[str, Floats]
    couriers: Mapping[str, Floats]

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"orders": dict(self.orders), "couriers": dict(self.couriers)}


def take_snapshot(batch: Batch) -> Snapshot:
    moment = _Moment(batch)
    case = batch.case
    clock = batch.states.clock
    n_orders = max(1, int(clock["n_placed"].max()))
    return Snapshot(
        time=clock["time"].copy(),
        cost=np.where(clock["over"], clock["builtin_cost"], 0 - clock["total_reward"]),
        orders=_Table(moment, order_columns(case), n_orders, _count_orders),
        couriers=_Table(moment, courier_columns(case), case.most_couriers, _count_couriers),
    )


class _Moment:
    """It reads the batch's own arrays. Only if it outlives their next change are they copied."""

    def __init__(self, batch: Batch) -> None:
        self.n_envs = len(batch.over)
        self.parts = [
            (rows, Known.of(own.case, own.states, slice(None))) for rows, own in batch.parts()
        ]
        batch.before_next_change(self._detach)

    def _detach(self) -> None:
        self.parts = [(rows, known.copied()) for rows, known in self.parts]


class _Table(Mapping[str, Floats]):
    def __init__(
        self,
        moment: _Moment,
        columns: Mapping[str, Column],
        n_rows: int,
        count_rows: Callable[[Known], list[int]],
    ) -> None:
        self._moment = moment
        self._columns = columns
        self._n_rows = n_rows
        self._count_rows = count_rows
        self._made: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._columns:
            hint = suggestion(str(name), self._columns)
            raise KeyError(f"There is no column {name!r}{hint}, only {', '.join(self._columns)}")
        if name not in self._made:
            self._made[name] = self._make(self._columns[name])
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<{', '.join(self)}: each of shape {(self._moment.n_envs, self._n_rows)}>"

    def _make(self, column: Column) -> Floats:
        values = np.empty((self._moment.n_envs, self._n_rows))
        for envs, known in self._moment.parts:
            counts = self._count_rows(known)
            fewest = min(counts)
            values[envs, : max(counts)] = column(known)

            is_absent = np.arange(fewest, self._n_rows) >= np.array(counts)[:, None]
            np.copyto(values[envs, fewest:], np.nan, where=is_absent)
        return values


def _count_orders(known: Known) -> list[int]:
    counts: list[int] = known.clock["n_placed"].tolist()
    return counts


def _count_couriers(known: Known) -> list[int]:
    return [known.case.instance.n_couriers] * len(known.clock)
