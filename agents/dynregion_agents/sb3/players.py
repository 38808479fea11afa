"""Adapters, each of which shows one kind of model its own view of a plain env.

An adapter returns the policy, or None if the model is not of its kind.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from dynregion_agents.sb3.files import bounds, family, shapes
from dynregion_agents.sb3.notes import are_pairwise, kind_of_question
from dynregion_env import InputError, Policy, TeamPolicy, pairwise_policy
from dynregion_env.toolkit import FEATURES, Action, EnvLike, Expert, Padding, top_level


class Model(NamedTuple):
    file: Path
    policy: Any  # the library's
    is_normalised: bool
    predict: Callable[[Any], Any]
    predict_each: Callable[[dict[str, Any]], dict[str, Any]]  # for a team's agents
    wrappers: Sequence[Callable[[Any], Any]]  # of the pairwise env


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
    policy = model.policy
    is_pairwise = are_pairwise(policy.observation_space, policy.action_space)
    if not model.wrappers and (not is_pairwise or asks_questions(env)):
        return None
    for kind in {"recurrent", "maskable"}.intersection(family(type(policy))):
        if hasattr(env, "num_envs"):
            raise InputError(
                f"{model.file} is {kind}, so it answers a single env's questions only."
            )
    kind = kind_of_question(policy.observation_space, policy.action_space)
    return pairwise_policy(model.predict, observation=kind, wrappers=model.wrappers)(env)


def _padded(model: Model, env: EnvLike) -> Policy | None:
    space = model.policy.observation_space
    if not _is_padded(space) or _is_padded(env.observation_space):
        return None
    return PaddedPlayer(env, model.predict, space)


ADAPTERS = [_pairwise, _shared_network, _team, _padded]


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


def single_spaces(env: EnvLike) -> tuple[Any, Any]:
    """Of the observations and the actions."""
    observations = getattr(env, "single_observation_space", env.observation_space)
    return observations, getattr(env, "single_action_space", env.action_space)


def asks_questions(env: EnvLike) -> bool:
    base = getattr(env, "unwrapped", env)
    return are_pairwise(*single_spaces(base))


def _is_padded(space: Any) -> bool:
    return isinstance(space, spaces.Dict) and "pair_mask" in space.spaces
