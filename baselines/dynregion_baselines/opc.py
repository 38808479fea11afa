"""The paper's policy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynregion_baselines._inner import City, allocate_matching, scaling_of, views, writable
from dynregion_baselines.areas import Outlines, outline_regions
from dynregion_baselines.reshaping import RESHAPE, Workspace
from dynregion_env.toolkit import (
    Action,
    EnvLike,
    Expert,
    Observation,
    checked_observations,
    number,
    top_level,
)


class _Batch(NamedTuple):
    observations: Observation
    actions: Action
    reshape: Callable[[], None]  # from the first to the second


@top_level
class OpcPolicy(Expert):
    """The paper's policy: regions with few orders per courier (OPC) support those with many.

    The action is a function of the observation alone. Each thread needs its own policy object.

    Args:
        env: A single or a vector env.
        threshold: A region above it asks for help, and one at or below it may give some.
    """

    _is_built_in = True

    def __init__(self, env: EnvLike, threshold: float = 1.8) -> None:
        self._threshold = number("threshold", threshold)
        case = self.attach(env)
        self._city = case.city
        self._size = case.observation_size
        self._outlines = outline_regions(case)
        self._batch: _Batch | None = None

    def act(self, observation: Observation) -> Action:
        given = checked_observations(observation, self._size)
        rows = given.reshape(-1, self._size)
        if self._batch is None or len(self._batch.observations) != len(rows):
            self._batch = self._bind(len(rows))
        observations, actions, reshape = self._batch
        observations[:] = rows
        reshape()
        return actions.reshape(*given.shape[:-1], actions.shape[1]).copy()

    def _state(self) -> dict[str, Any]:
        """Without the city's table of detours, which is large and plays no part here."""
        city = tuple(table for name, table in self._city._asdict().items() if name != "detours")
        return vars(self) | {"_city": city, "_outlines": tuple(self._outlines), "_batch": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)
        self._city = writable(City(*state["_city"]))
        self._outlines = writable(Outlines(*state["_outlines"]))

    def _bind(self, n_rows: int) -> _Batch:
        city = self._city
        outlines = self._outlines
        n_regions = len(city.regions)
        n_pairs = len(city.pairs)
        flat = np.zeros(self._size, np.float32)
        matching = allocate_matching(n_regions, n_regions)
        scratch = Workspace(
            flat,
            views(city, flat),
            scaling_of(city),
            np.zeros(n_regions),
            np.zeros(n_pairs),
            matching,
        )
        observations = np.zeros((n_rows, self._size), np.float32)
        actions = np.zeros((n_rows, max(1, n_pairs)), np.int8)
        return _Batch(
            observations,
            actions,
            RESHAPE.bind(city, outlines, scratch, self._threshold, observations, actions),
        )
