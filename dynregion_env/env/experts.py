"""Policies that are written for one observation, and act under any."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Action
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned
from dynregion_env.env.base import BaseEnv
from dynregion_env.env.case import Case
from dynregion_env.env.unwrapping import base_envs, plainly_played_case, shows_tables
from dynregion_env.observation.features import FEATURES


class Expert(Versioned):
    """A base class. Call `attach(env)` when it is built, and write `act` for the observation that it `reads`.

    If the env shows another one, that is got from the env itself, and only its latest observation can be answered.
    Under `Padded`, the action is padded too.
    """

    reads: str | None = "features"  # or "previews", "entities", or None for nothing but the batch's shape
    _bases: tuple[BaseEnv, ...] = ()
    _size: int
    _is_cut, _n_spare_bits = False, 0

    def attach(self, env: Any) -> Case:
        """Returns the env's case, and refuses wrappers as `case_of` does."""
        case = plainly_played_case(env, self.reads is not None)
        self._n_spare_bits, self._size = env.action_space.shape[-1] - case.n_bits, case.observation_size
        shape = env.observation_space.shape
        has_previews = shape is not None and shape[-1] > self._size
        self._is_cut = has_previews and self.reads == "features"
        if self.reads and (
            shows_tables(env) or self.reads == "entities" or (self.reads == "previews" and not has_previews)
        ):
            self._bases = tuple(base_envs(env))
        return case

    def act(self, observation: Any) -> Action:
        """For one observation or a batch."""
        raise NotImplementedError

    def __call__(self, observation: Any) -> Action:
        if self._bases:
            observation = self._from_envs(observation)
        elif self._is_cut:
            observation = np.asarray(observation)[..., : self._size]
        elif self.reads is None and isinstance(observation, Mapping):
            observation = observation["city"]
        action = self.act(observation)
        if self._n_spare_bits:
            action = np.pad(action, [(0, 0)] * (action.ndim - 1) + [(0, self._n_spare_bits)])
        return action

    def _from_envs(self, shown: Any) -> Any:
        plain = np.concatenate([base._batch.observations for base in self._bases])
        start = (
            np.asarray(shown["city"])[..., : len(FEATURES["city"])] if isinstance(shown, Mapping) else np.asarray(shown)
        )
        if start.size // start.shape[-1] != len(plain) or not np.array_equal(
            start.reshape(len(plain), -1)[:, : self._size], plain[:, : start.shape[-1]]
        ):
            raise InputError(
                "This policy reads the env that it was built on, so it takes only that env's latest observation."
            )
        rows = slice(None) if start.ndim > 1 else 0
        if self.reads == "entities":
            parts = [base._entities.tables() for base in self._bases]
            return {key: np.concatenate([part[key] for part in parts])[rows] for key in parts[0]}
        return (
            plain if self.reads == "features" else np.concatenate([base._batch.previews() for base in self._bases])
        )[rows]
