"""Policies that are written for one observation, and act under any."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, AnyObservation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import EnvLike, Space
from dynregion_env._pickles import Versioned
from dynregion_env.env.base import SimulatedEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.simulation import first_of
from dynregion_env.observation.features import FEATURES
from dynregion_env.toolkit.padding import Padding, flattened, padding_for
from dynregion_env.toolkit.unwrapping import base_envs, plainly_played_case


class Expert(Versioned):
    """A base class for a policy that is written for one observation, and acts under any.

    Call `attach(env)` when it is built, and write `act` for the observation that it `reads`.

    If the env shows all that the policy reads, in whatever form, `act` gets what the policy was
    handed. Otherwise the rest is got from the env itself, and only that env's latest observation,
    unchanged, can be answered. Under `Padded`, the action is padded too.

    Attributes:
        reads: "features", "previews", "entities", or None for nothing but the batch's shape.
        reads_zones: Whether `act` needs the zones' block of a flat observation, which tables lack.
    """

    reads: str | None = "features"
    reads_zones = True

    _size: int  # of the default observation
    _n_spare_bits = 0
    # At most one of these says how to get from what is shown to what is read.
    _is_cut = False
    _case_of_tables: Case | None = None
    _bases: tuple[SimulatedEnv, ...] = ()

    def attach(self, env: EnvLike) -> Case:
        """Learn what the env shows, and refuse wrappers as `case_of` does.

        Args:
            env: A single or a vector env, with any observation.

        Returns:
            Its case.
        """
        case = plainly_played_case(env, observes=self.reads is not None)
        self._size = case.observation_size
        self._n_spare_bits = _width(env.action_space) - case.n_bits
        if self.reads is None:
            return case

        space = env.observation_space
        shown = _observation_shown(space, case)
        is_flat = space.shape is not None
        if self.reads == "entities":
            is_complete = shown == "entities" and "pair_mask" not in cast(spaces.Dict, space).spaces
        else:
            has_features = self.reads == "features" or shown == "previews"
            is_complete = has_features and (is_flat or not self.reads_zones)

        if not is_complete:
            self._bases = tuple(base_envs(env))
        elif is_flat:
            self._is_cut = shown != self.reads
        elif self.reads != "entities":
            self._case_of_tables = case
        return case

    def act(self, observation: Any) -> Action:
        """Choose the supports.

        Args:
            observation: Of the kind that the policy `reads`. It is one, or a batch.

        Returns:
            A bit for each pair, or a row of them for each env.
        """
        raise NotImplementedError

    def __call__(self, observation: AnyObservation) -> Action:
        if self._bases:
            _require_latest(observation, self._bases)
            is_batch = _first_block(observation).ndim > 1
            batch = _joined([simulation_of(base).observations(self.reads) for base in self._bases])
            observation = batch if is_batch else first_of(batch)
        elif self._case_of_tables is not None and self.reads is not None:
            observation = flattened(observation, self._case_of_tables, self.reads)
        elif self._is_cut:
            observation = np.asarray(observation)[..., : self._size]
        elif self.reads is None:
            observation = _first_block(observation)

        action = self.act(observation)
        if self._n_spare_bits:
            action = np.pad(action, [(0, 0)] * (action.ndim - 1) + [(0, self._n_spare_bits)])
        return action


def _observation_shown(space: Space, case: Case) -> str:
    """The env's `observation`, as its space tells."""
    if not isinstance(space, spaces.Dict):
        has_previews = _width(space) > case.observation_size
    elif "orders" in space.spaces:
        return "entities"
    else:
        has_previews = _width(space["city"]) > len(FEATURES["city"])
    return "previews" if has_previews else "features"


def _width(space: Space) -> int:
    *_, width = space.shape or (1,)
    return width


def _first_block(observation: AnyObservation) -> np.ndarray:
    """An array with the batch's axes, and one more."""
    return np.asarray(observation["city"] if isinstance(observation, Mapping) else observation)


def _joined(batches: list[AnyObservation]) -> AnyObservation:
    tables = [batch for batch in batches if isinstance(batch, dict)]
    if tables:
        return {name: np.concatenate([own[name] for own in tables]) for name in tables[0]}
    return np.concatenate(cast(list[np.ndarray], batches))


def _require_latest(shown: AnyObservation, bases: tuple[SimulatedEnv, ...]) -> None:
    """An observation that was changed on its way must not be answered as if it had not been."""
    latest = _joined([simulation_of(base).observations() for base in bases])
    if not isinstance(shown, Mapping):
        is_latest = not isinstance(latest, Mapping) and _has_same_entries(shown, latest)
    else:
        if "pair_mask" in shown:
            latest = _padding_like(shown, bases[0])(latest)
        is_latest = isinstance(latest, Mapping) and all(
            _has_same_entries(shown.get(name, ()), table) for name, table in latest.items()
        )
    if not is_latest:
        raise InputError(
            "This policy reads the env that it was built on, so it takes only that env's latest "
            "observation, unchanged. To change its inputs, give the env the observation that the "
            "policy reads, without Padded."
        )


def _padding_like(shown: Mapping[str, np.ndarray], base: SimulatedEnv) -> Padding:
    max_regions = np.shape(shown["region_mask"])[-1]
    max_entities = np.shape(shown.get("order_mask", [0]))[-1]
    simulation = simulation_of(base)
    return padding_for(simulation.case, simulation.observation, max_regions, max_entities)


def _has_same_entries(shown: ArrayLike, latest: np.ndarray) -> bool:
    return np.array_equal(np.ravel(shown), latest.ravel())
