"""A saved Stable-Baselines3 or sb3-contrib model as a policy."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_agents.sb3.files import (
    bounds,
    family,
    load_model,
    model_file,
    shapes,
    stored_spaces,
)
from dynregion_agents.sb3.notes import (
    WRAPPERS,
    are_pairwise,
    kind_of_question,
    regions_in,
    require_noted_wrappers,
)
from dynregion_agents.sb3.players import ADAPTERS, Model, asks_questions, single_spaces
from dynregion_agents.sb3.statistics import load_normaliser, statistics_file
from dynregion_env import InputError
from dynregion_env.toolkit import EnvLike, Versioned, case_of, top_level

_FOR_PAIRWISE_SPACES = "pass the wrappers that the pairwise env had in its training (--wrapper)"
_FOR_OTHER_SPACES = (
    "use the same city, regions and epsilon, and pass its wrappers (--wrapper) and observation "
    "(--observation)"
)


@top_level
class Sb3Policy(Versioned):
    """A saved Stable-Baselines3 or sb3-contrib model as a policy.

    It plays the model's own `predict`, deterministically, with its masks or recurrent state.
    Loading unpickles, so use only files that you trust.

    Args:
        env: One with the spaces that the model was trained on. A `SharedPolicy`, and a model that
            was trained on "DynRegionsPairwise-v0" or under `Padded`, play any plain env.
        path: What `model.save` wrote.
        vecnormalize: What `VecNormalize.save` wrote. By default, if the model needs it, this is a
            checkpoint's own, or the one file `*vec*norm*.pkl` beside it. False uses none.
        any_city: Play a model that was trained on one city's pairs in another city with the same
            spaces.
        wrappers: For a model of "DynRegionsPairwise-v0": those that it was trained under, as for
            `pairwise_policy`. `bench` and `suite` pass their own `wrappers` on to here.
    """

    _is_built_in = True
    takes_any_view = True

    def __init__(
        self,
        env: EnvLike,
        path: str | os.PathLike[str],
        vecnormalize: str | os.PathLike[str] | bool = True,
        any_city: bool = False,
        wrappers: Sequence[Callable[[Any], Any]] = (),
    ) -> None:
        file = model_file(path)
        loaded = load_model(file)
        self._policy = loaded.policy
        self._env = env
        statistics = statistics_file(file, loaded, vecnormalize)
        self._normaliser = statistics and load_normaliser(statistics, loaded.observation_space)
        contents = (part.read_bytes() for part in (file, statistics) if part)
        self.fingerprint = hashlib.sha256(b"".join(contents)).hexdigest()

        self._memory: Any = None
        self._is_threshold = self._is_masked = False
        is_normalised = bool(self._normaliser)
        model = Model(
            file, self._policy, is_normalised, self._predict, self._predict_each, wrappers
        )
        players = (adapter(model, env) for adapter in ADAPTERS)
        self._shared: Any = next(filter(None, players), None)
        acts_in_env = self._shared is None or self._own_env is not env
        if acts_in_env:
            self._require_fit(file, self._own_env, any_city)
        require_noted_wrappers(file, self._policy.observation_space, self._own_env)

        own = self._policy.action_space
        if not acts_in_env and isinstance(own, spaces.Box) and own != spaces.Box(-1, 1, own.shape):
            raise InputError(
                f"{file} acts in {own}, which does not tell where a support is on; pass its "
                "wrappers (--wrapper)."
            )

    @property
    def _own_env(self) -> EnvLike:
        """The one in which the model acts: for a pairwise model, the one that asks it."""
        return getattr(self._shared, "wrapped_env", self._env)

    def _require_fit(self, file: Path, env: EnvLike, any_city: bool) -> None:
        own_observations = self._policy.observation_space
        own_actions = self._policy.action_space
        observations, actions = single_spaces(env)

        # Only the Box of BoxActions says where a support is on. Any other needs its wrapper.
        is_binary = isinstance(actions, spaces.MultiBinary) or actions == spaces.Discrete(2)
        self._is_threshold = is_binary and own_actions == spaces.Box(-1, 1, actions.shape or (1,))
        actions_fit = self._is_threshold or _choices(own_actions) == _choices(actions)
        # Bounds are only a sign of wrappers, and may differ between a vector one and its twin.
        compared = shapes if WRAPPERS in vars(own_observations) else bounds
        if compared(own_observations) != compared(observations) or not actions_fit:
            is_pairwise = are_pairwise(own_observations, own_actions)
            if not is_pairwise and asks_questions(self._env):
                case_of(env)  # its error tells make_policy that the model is for the other env
            advice = _FOR_PAIRWISE_SPACES if is_pairwise else _FOR_OTHER_SPACES
            own_kind = kind_of_question(own_observations, own_actions)
            base = getattr(env, "unwrapped", env)
            if is_pairwise and own_kind != kind_of_question(*single_spaces(base)):
                advice = f'make the env with observation="{own_kind}"'
            raise InputError(
                f"{file} was trained on other spaces: observations {_described(own_observations)} "
                f"and {own_actions}, where this env has observations {_described(observations)} "
                f"and {actions}; {advice}."
            )

        then = regions_in(own_observations) or regions_in(own_actions)
        now = regions_in(observations) or regions_in(actions)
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
        if hasattr(self._shared, "reset"):
            self._shared.reset(seed)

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
            masks["action_masks"] = _masking_layer(self._own_env).action_masks()
        action, self._memory = self._policy.predict(seen, self._memory, deterministic=True, **masks)
        if np.isnan(action).any():
            raise InputError("the model's action holds NaN")
        if not self._is_threshold:
            return action
        bits = (action > 0).astype(np.int8)
        _, actions = single_spaces(self._own_env)
        return bits if actions.shape else bits[..., 0]  # an answer has no axis of its own

    @staticmethod
    def _is_pairwise(parameters: Mapping[str, Any]) -> bool:
        """`bench` asks this, to know which env the wrappers are for."""
        if "path" not in parameters:
            return False
        return are_pairwise(*stored_spaces(model_file(parameters["path"])))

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


def _described(space: Any) -> str:
    text = f"of shape {shapes(space)}"
    if isinstance(space, spaces.Box):
        text += f" from {space.low.min():g} to {space.high.max():g}"
    return text


def _choices(space: object) -> object:
    return (
        spaces.MultiDiscrete([2] * space.shape[0])
        if isinstance(space, spaces.MultiBinary)
        else space
    )
