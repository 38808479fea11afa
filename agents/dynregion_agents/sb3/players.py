"""Adapters, each of which shows one kind of model its own view of a plain env.

An adapter returns the policy, or None if the model is not of its kind.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from dynregion_agents.sb3.files import bounds, family, shapes
from dynregion_env import InputError, PairwiseEnv, Policy, TeamPolicy, pairwise_policy
from dynregion_env.toolkit import FEATURES, Action, EnvLike, Expert, Padding, top_level


class Model(NamedTuple):
    file: Path
    policy: Any  # the library's
    is_normalised: bool
    predict: Callable[[Any], Any]
    predict_each: Callable[[dict[str, Any]], dict[str, Any]]  # for a team's agents


def _shared_network(model: Model, env: EnvLike) -> Policy | None:
    if not hasattr(model.policy, "for_env"):
        return None
    if model.is_normalised:
        raise InputError(
            f"{model.file} is a SharedPolicy under VecNormalize, whose statistics fit no other "
            "layout."
        )
    player: Policy = model.policy.for_env(env)
    return player


def _team(model: Model, env: EnvLike) -> Policy | None:
    team = vars(model.policy.observation_space).get("team")
    return None if team is None else TeamPolicy(env, model.predict_each, **team)


def _pairwise(model: Model, env: EnvLike) -> Policy | None:
    if not _answers_questions(model.policy) or _answers_questions(env):
        return None
    if "recurrent" in family(type(model.policy)) and hasattr(env, "num_envs"):
        raise InputError(f"{model.file} is recurrent, so it answers a single env's questions only.")
    return pairwise_policy(model.predict)(env)


def _padded(model: Model, env: EnvLike) -> Policy | None:
    space = model.policy.observation_space
    if not _is_padded(space) or _is_padded(env.observation_space):
        return None
    return PaddedPlayer(env, model.predict, space)


ADAPTERS = [_shared_network, _team, _pairwise, _padded]


@top_level
class PaddedPlayer(Expert):
    """Plays a model that was trained under `Padded`, on an env without it."""

    reads_zones = False

    def __init__(self, env: EnvLike, predict: Callable[[Any], Any], space: spaces.Dict) -> None:
        sizes = shapes(space)
        if "orders" in sizes:
            self.reads = "entities"
        elif sizes["city"] != (len(FEATURES["city"]),):
            self.reads = "previews"
        else:
            self.reads = "features"
        case = self.attach(env)
        self._predict = predict
        self._padding = Padding(case, self.reads, sizes["regions"][0], sizes.get("orders", [1])[0])
        self._n_bits = case.n_bits
        if bounds(self._padding.space) != bounds(space):
            raise InputError(
                "The model's observations are not those of Padded alone; pass its wrappers "
                "(--wrapper)."
            )

    def act(self, observation: Any) -> Action:
        return np.asarray(
            self._predict(self._padding(observation))[..., : self._n_bits] > 0, np.int8
        )


def _answers_questions(owner: Any) -> bool:
    """Whether a model or an env has the spaces of DynRegionsPairwise-v0."""
    actions = getattr(owner, "single_action_space", owner.action_space)
    observations = getattr(owner, "single_observation_space", owner.observation_space)
    has_questions = observations.shape == (len(PairwiseEnv.feature_names),)
    return bool(has_questions and actions == spaces.Discrete(2))


def _is_padded(space: Any) -> bool:
    return isinstance(space, spaces.Dict) and "pair_mask" in space.spaces
