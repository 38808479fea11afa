"""From any env that a user holds, wrapped, batched or in other processes, to the case that it
plays.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from dynregion_env._checks import InputError, warn
from dynregion_env.env.base import BaseEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.regions.regions import Regions
from dynregion_env.toolkit.probing import (
    ACTIONS,
    HARMLESS,
    OBSERVATIONS,
    changes,
    inner_envs,
    wrapped_by,
)


def played_case(env: Any) -> Case:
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


def case_of(env: Any, *, observes: bool = True) -> Case:
    """Find the case that an env plays, for a policy that is written for the plain env.

    Args:
        env: Any env or vector env of ours, wrapped or not.
        observes: Whether the policy reads its observation. If not, a wrapper may change that.

    Returns:
        The case.

    Raises:
        InputError: If there is a wrapper under which such a policy would act wrongly.
    """
    if observes and shows_tables(env):
        raise InputError(
            'This policy reads a flat observation, and neither observation="entities" '
            "nor that of Padded."
        )
    return plainly_played_case(env, observes=observes)


def shows_tables(env: Any) -> bool:
    space = getattr(env, "observation_space", None)
    return isinstance(space, gymnasium.spaces.Dict) and not {"order_mask", "pair_mask"}.isdisjoint(
        space.spaces
    )


def plainly_played_case(env: Any, *, observes: bool = True) -> Case:
    """As `case_of`, but under any of our own observations, padded or not."""
    case = played_case(env)
    for name, changed in _changing_wrappers(env, case):
        if observes or changed == ACTIONS:
            raise InputError(
                f"{name} changes the env's {changed}, and this policy is for the plain ones; "
                "build it on an env without that wrapper, and run it there."
            )
    return case


def base_envs(env: Any) -> list[BaseEnv]:
    if isinstance(env, BaseEnv):
        return [env]
    if not inner_envs(env):
        raise InputError(
            "This policy reads its env, and cannot reach other processes; use gym.make_vec's "
            "native env."
        )
    return [base for inner in inner_envs(env) for base in base_envs(inner)]


def _have_same_layout(regions: Regions, others: Regions) -> bool:
    return (
        np.array_equal(regions.pairs, others.pairs)
        and np.array_equal(regions.zone_region, others.zone_region)
        and np.array_equal(regions.zone_givers, others.zone_givers)
    )


def _is_subprocess_batch(env: Any) -> bool:
    return "remotes" in getattr(env, "__dict__", {}) and hasattr(env, "env_is_wrapped")


def _cases(env: Any) -> list[Case]:
    if isinstance(env, BaseEnv):
        return [simulation_of(env).case]
    if isinstance(env, gymnasium.vector.AsyncVectorEnv) and all(
        env.call("has_wrapper_attr", "_case")
    ):
        return list(env.get_attr("_case"))
    if _is_subprocess_batch(env) and env.has_attr("_case"):
        return list(env.get_attr("_case"))
    if not inner_envs(env):
        raise InputError(
            f"Expected an env from gym.make or gym.make_vec for DynRegions-v0, not {env!r}."
        )
    return [case for inner in inner_envs(env) for case in _cases(inner)]


def _changing_wrappers(env: Any, case: Case) -> Iterator[tuple[str, str]]:
    """Each one's name, and what it changes."""
    if isinstance(env, gymnasium.vector.AsyncVectorEnv):
        # Its workers tell only their wrappers' names, so one env of each kind is built here, if
        # need be.
        for names, build in dict(zip(env.call("__str__"), env.env_fns, strict=True)).items():
            wrappers = names.partition("<DynRegionsEnv")[0].split("<")[1:]
            if not HARMLESS.issuperset(wrappers):
                with build() as local:
                    yield from _changing_wrappers(local, case)
    elif _is_subprocess_batch(env):
        for question in (_ChangesActions, _ChangesObservations):
            if any(env.env_is_wrapped(question)):
                yield "A wrapper in the subprocesses", question.changed
    elif wrapped_by(env) is not None:
        yield from ((type(env).__name__, changed) for changed in sorted(changes(env, case)))
    for inner in {str(inner): inner for inner in inner_envs(env)}.values():
        yield from _changing_wrappers(inner, case)


class _Changes(type):
    """An `isinstance` check is the one question about their wrappers that SB3's subprocesses
    answer.
    """

    changed: str

    def __instancecheck__(cls, wrapper: Any) -> bool:
        return cls.changed in changes(wrapper, played_case(wrapper))


class _ChangesActions(metaclass=_Changes):
    changed = ACTIONS


class _ChangesObservations(metaclass=_Changes):
    changed = OBSERVATIONS
