"""From any env that a user holds, wrapped, batched or in other processes, to the case that it
plays.
"""

import functools

import gymnasium
import numpy as np

from dynregion_env._checks import InputError, warn
from dynregion_env._gym_types import EnvLike
from dynregion_env.env.base import BaseEnv, SimulatedEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.regions.regions import Regions
from dynregion_env.toolkit.layers import ask_subprocesses, inner_layers, layers_of, wrapped_by
from dynregion_env.toolkit.probing import ACTIONS, changes


class WholeActionNeeded(InputError):
    """Something that is written for DynRegions-v0 was given the pairwise env."""


class ChangedByWrapper(InputError):
    """A policy would act wrongly under one of the env's wrappers."""


def asks_questions(env: EnvLike) -> bool:
    """Whether it is the pairwise env, in this process."""
    *_, base = layers_of(env)
    return isinstance(base, SimulatedEnv) and not isinstance(base, BaseEnv)


def played_case(env: EnvLike) -> Case:
    """Whatever its wrappers do."""
    first, *others = _cases(env)
    for other in others:
        if not _have_same_layout(first.regions, other.regions):
            raise InputError(
                "The envs of this batch differ in their regions; build a policy for each."
            )
    if any(other.instance.digest != first.instance.digest for other in others):
        warn("the envs of this batch differ in their cities, and the policy knows only the first.")
    return first


def case_of(env: EnvLike, *, observes: bool = True) -> Case:
    """Find the case that an env plays, for a policy that is written for the plain env.

    Args:
        env: Any env or vector env of ours, wrapped or not.
        observes: Whether the policy reads its observation. If not, a wrapper may change that.

    Returns:
        The case.

    Raises:
        InputError: If there is a wrapper under which such a policy would act wrongly.
    """
    if observes and _shows_tables(env):
        raise InputError(
            'This policy reads a flat observation, and neither observation="entities" '
            "nor that of Padded."
        )
    return plainly_played_case(env, observes=observes)


def _shows_tables(env: EnvLike) -> bool:
    space = getattr(env, "observation_space", None)
    if not isinstance(space, gymnasium.spaces.Dict):
        return False
    return "order_mask" in space.spaces or "pair_mask" in space.spaces


def plainly_played_case(env: EnvLike, *, observes: bool = True) -> Case:
    """As `case_of`, but under any of our own observations, padded or not."""
    case = played_case(env)
    for name, changed in _changing_wrappers(env, case):
        if observes or changed == ACTIONS:
            raise ChangedByWrapper(
                f"{name} changes the env's {changed}, and this policy is for the plain ones; "
                "build it on an env without that wrapper, and run it there."
            )
    return case


def base_envs(env: EnvLike) -> list[SimulatedEnv]:
    if isinstance(env, SimulatedEnv):
        return [env]
    if not inner_layers(env):
        _cases(env)  # it refuses an env that is not ours
        raise InputError(
            "This policy reads its env, and cannot reach other processes; use gym.make_vec's "
            "native env."
        )
    return [base for inner in inner_layers(env) for base in base_envs(inner)]


def _have_same_layout(regions: Regions, others: Regions) -> bool:
    return (
        np.array_equal(regions.pairs, others.pairs)
        and np.array_equal(regions.zone_region, others.zone_region)
        and np.array_equal(regions.zone_givers, others.zone_givers)
    )


def _cases(env: EnvLike) -> list[Case]:
    if isinstance(env, BaseEnv):
        return [simulation_of(env).case]
    if isinstance(env, SimulatedEnv):
        raise WholeActionNeeded(
            "This is for DynRegions-v0, whose action sets all supports, and the pairwise env asks "
            "about one. That env takes FlatInfo, BoxActions, and any policy through make_policy."
        )
    by_env = [*map(_cases, inner_layers(env)), *ask_subprocesses(env, _cases)]
    if not by_env:
        raise InputError(
            f"Expected an env from gym.make or gym.make_vec for DynRegions-v0, not {env!r}."
        )
    return [case for cases in by_env for case in cases]


def _changing_wrappers(env: EnvLike, case: Case) -> list[tuple[str, str]]:
    """Each one's name, and what it changes."""
    found = []
    if wrapped_by(env) is not None:
        found += [(type(env).__name__, changed) for changed in sorted(changes(env, case))]

    # Of the envs of a batch, one with each list of wrappers will do.
    kinds = {tuple(map(type, layers_of(inner))): inner for inner in inner_layers(env)}
    for inner in kinds.values():
        found += _changing_wrappers(inner, case)
    for theirs in ask_subprocesses(env, functools.partial(_changing_wrappers, case=case)):
        found += theirs
    return found
