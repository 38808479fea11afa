"""A saved Stable-Baselines3 or sb3-contrib model as a policy."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_agents.sb3.files import (
    bounds,
    family,
    load_model,
    load_normaliser,
    shapes,
    statistics_file,
)
from dynregion_agents.sb3.players import ADAPTERS, Model
from dynregion_env import InputError
from dynregion_env.toolkit import EnvLike, Versioned, top_level


@top_level
class Sb3Policy(Versioned):
    """A saved Stable-Baselines3 or sb3-contrib model as a policy.

    It plays the model's own `predict`, deterministically, with its masks or recurrent state.
    Loading unpickles, so use only files that you trust.

    Args:
        env: One with the spaces that the model was trained on. A `SharedPolicy`, and a model that
            was trained on "DynRegionsPairwise-v0" or under `Padded`, play any plain env.
        path: What `model.save` wrote.
        vecnormalize: What `VecNormalize.save` wrote. By default, if the model needs it, this is the
            one file `*vec*norm*.pkl` beside it. False uses none.
        any_city: Play a model that was trained on one city's pairs in another city with the same
            spaces.
    """

    takes_any_view = True

    def __init__(
        self,
        env: EnvLike,
        path: str | os.PathLike[str],
        vecnormalize: str | os.PathLike[str] | bool = True,
        any_city: bool = False,
    ) -> None:
        given = Path(path).expanduser()
        file = given if given.is_file() else given.with_name(f"{given.name}.zip")
        loaded = load_model(file)
        self._policy = loaded.policy
        self._env = env
        statistics = statistics_file(file, loaded, vecnormalize)
        self._normaliser = statistics and load_normaliser(statistics, loaded.observation_space)
        contents = (part.read_bytes() for part in (file, statistics) if part)
        self.fingerprint = hashlib.sha256(b"".join(contents)).hexdigest()

        self._memory: Any = None
        self._is_threshold = self._is_masked = False
        model = Model(file, self._policy, bool(self._normaliser), self._predict, self._predict_each)
        players = (adapter(model, env) for adapter in ADAPTERS)
        self._shared: Any = next(filter(None, players), None)
        if self._shared is None:
            self._require_fit(file, env, any_city)
        own = self._policy.action_space
        if self._shared and isinstance(own, spaces.Box) and own != spaces.Box(-1, 1, own.shape):
            raise InputError(
                f"{file} acts in {own}, which does not tell where a support is on; pass its "
                "wrappers (--wrapper)."
            )

    def _require_fit(self, file: Path, env: EnvLike, any_city: bool) -> None:
        own_observations = self._policy.observation_space
        own_actions = self._policy.action_space
        observations = getattr(env, "single_observation_space", env.observation_space)
        actions = getattr(env, "single_action_space", env.action_space)

        # Only the Box of BoxActions says where a support is on. Any other needs its wrapper.
        self._is_threshold = isinstance(actions, spaces.MultiBinary) and own_actions == spaces.Box(
            -1, 1, actions.shape
        )
        actions_fit = self._is_threshold or _choices(own_actions) == _choices(actions)
        if bounds(own_observations) != bounds(observations) or not actions_fit:
            raise InputError(
                f"{file} was trained on other spaces: observations of shape "
                f"{shapes(own_observations)} and {own_actions}, where this env has "
                f"{shapes(observations)} and {actions}; use the same city, regions and epsilon, "
                "and pass its wrappers (--wrapper) and observation (--observation)."
            )

        then = _regions_in(own_observations) or _regions_in(own_actions)
        now = _regions_in(observations) or _regions_in(actions)
        if then and now and then != now and not any_city:
            raise InputError(
                f"{file} was trained on the pairs of another city, or of other regions; if it is "
                "meant to carry over, add any_city=True after its path."
            )

        self._is_masked = "maskable" in family(type(self._policy))
        if self._is_masked and _masking_layer(env) is None:
            raise InputError(
                f"{file} needs action masks; pass the wrapper that it was trained under "
                "(--wrapper)."
            )

    def reset(self, seed: int) -> None:
        """Forget the recurrent state, before a new day.

        Args:
            seed: Unused, since the policy is deterministic.
        """
        self._memory = None

    def __call__(self, observation: Any) -> Any:
        return self._shared(observation) if self._shared else self._predict(observation)

    def _predict_each(self, observations: dict[str, Any]) -> dict[str, Any]:
        return dict(
            zip(observations, self._predict(np.array(list(observations.values()))), strict=True)
        )

    def _predict(self, observation: Any) -> Any:
        seen = self._normaliser.normalize_obs(observation) if self._normaliser else observation
        masks = {}
        if self._is_masked:
            masks["action_masks"] = _masking_layer(self._env).action_masks()
        action, self._memory = self._policy.predict(seen, self._memory, deterministic=True, **masks)
        if np.isnan(action).any():
            raise InputError("the model's action holds NaN")
        return (action > 0).astype(np.int8) if self._is_threshold else action

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_normaliser": self._normaliser and vars(self._normaliser)}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        """A VecNormalize that was loaded without its envs cannot be pickled again."""
        from stable_baselines3.common.vec_env import VecNormalize

        vars(self).update(state)
        if state["_normaliser"]:
            self._normaliser = VecNormalize.__new__(VecNormalize)
            vars(self._normaliser).update(state["_normaliser"])


def _masking_layer(env: Any) -> Any:
    """The outermost one that has action masks, or None."""
    while env is not None and not hasattr(env, "action_masks"):
        env = getattr(env, "env", None)
    return env


def _regions_in(space: object) -> object:
    """What `Case.marked` has noted, or None."""
    return vars(space).get("regions")


def _choices(space: object) -> object:
    return (
        spaces.MultiDiscrete([2] * space.shape[0])
        if isinstance(space, spaces.MultiBinary)
        else space
    )
