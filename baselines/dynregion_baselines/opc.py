"""The paper's policy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dynregion_baselines._inner import City, allocate_matching, scaling_of, views, writable
from dynregion_baselines.areas import Outlines, outline_regions
from dynregion_baselines.reshaping import RESHAPE, Scratch
from dynregion_env.toolkit import Action, Expert, Observation, checked_observations, number, top_level


@top_level
class OpcPolicy(Expert):
    """Regions whose orders per courier are at most `threshold` support those above it.

    The action is a function of the observation alone. Each thread needs its own policy object.
    """

    def __init__(self, env: Any, threshold: float = 1.8) -> None:
        self._threshold = number("threshold", threshold)
        case = self.attach(env)
        self._city = case.city
        self._size = case.observation_size
        self._outlines = outline_regions(case)
        self._batch: tuple[Observation, Action, Callable[[], None]] | None = None

    def act(self, observation: Observation) -> Action:
        given = checked_observations(observation, self._size)
        rows = given.reshape(-1, self._size)
        if self._batch is None or len(self._batch[0]) != len(rows):
            self._batch = self._bind(len(rows))
        observations, actions, reshape = self._batch
        observations[:] = rows
        reshape()
        return actions.reshape(*given.shape[:-1], actions.shape[1]).copy()

    def _state(self) -> dict[str, Any]:
        """Without the city's table of detours, which is large and plays no part here."""
        return vars(self) | {"_city": tuple(self._city)[:-1], "_outlines": tuple(self._outlines), "_batch": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(
            state, _city=writable(City(*state["_city"])), _outlines=writable(Outlines(*state["_outlines"]))
        )

    def _bind(self, n_rows: int) -> tuple[Observation, Action, Callable[[], None]]:
        city, outlines = self._city, self._outlines
        n_regions, n_pairs = len(city.regions), len(city.pairs)
        flat = np.zeros(self._size, np.float32)
        matching = allocate_matching(n_regions, n_regions)
        scratch = Scratch(flat, views(city, flat), scaling_of(city), np.zeros(n_regions), np.zeros(n_pairs), matching)
        observations = np.zeros((n_rows, self._size), np.float32)
        actions = np.zeros((n_rows, max(1, n_pairs)), np.int8)
        return (observations, actions, RESHAPE.bind(city, outlines, scratch, self._threshold, observations, actions))
