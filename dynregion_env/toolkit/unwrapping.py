"""From any env that a user holds, wrapped, batched or in other processes, to the case that it plays."""

from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from dynregion_env._checks import InputError, warn
from dynregion_env.env.base import BaseEnv
from dynregion_env.env.case import Case
from dynregion_env.toolkit.probing import ACTIONS, HARMLESS, OBSERVATIONS, changes, wrapped_by


def played_case(env: Any) -> Case:
    """Whatever its wrappers do."""
    first, *others = _cases(env)
    for other in others:
        if not all(np.array_equal(*(getattr(one.regions, n) for one in (first, other))) for n in _LAYOUT):
            raise InputError("The envs of this batch differ in their regions; build a policy for each.")
    if any(other.instance.digest != first.instance.digest for other in others):
        message = "the envs of this batch differ in their cities, and the policy knows only the first."
        warn(message)
    return first


def case_of(env: Any, *, observes: bool = True) -> Case:
    """Refuses a wrapper under which a policy for the plain env would act wrongly."""
    if observes and shows_tables(env):
        raise InputError('This policy reads a flat observation, and neither observation="entities" nor that of Padded.')
    return plainly_played_case(env, observes)


def shows_tables(env: Any) -> bool:
    space = getattr(env, "observation_space", None)
    return isinstance(space, gymnasium.spaces.Dict) and not {"order_mask", "pair_mask"}.isdisjoint(space.spaces)


def plainly_played_case(env: Any, observes: bool = True) -> Case:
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
    if not (inner_envs := _inner_envs(env)):
        raise InputError("This policy reads its env, and cannot reach other processes; use gym.make_vec's native env.")
    return [base for inner in inner_envs for base in base_envs(inner)]


_LAYOUT = ("pairs", "zone_region", "zone_givers")


def _inner_envs(env: Any) -> list[Any]:
    """Those in this process: a wrapper's one, a list in Gymnasium's and SB3's vector envs, one in our adapter."""
    inner = wrapped_by(env)
    held = getattr(env, "__dict__", {}).get("envs", []) if inner is None else inner
    return held if isinstance(held, list) else [held]


def _is_subprocess_batch(env: Any) -> bool:
    return "remotes" in getattr(env, "__dict__", {}) and hasattr(env, "env_is_wrapped")


def _cases(env: Any) -> list[Case]:
    if isinstance(env, BaseEnv):
        return [env._case]
    if isinstance(env, gymnasium.vector.AsyncVectorEnv) and all(env.call("has_wrapper_attr", "_case")):
        return list(env.get_attr("_case"))
    if _is_subprocess_batch(env) and env.has_attr("_case"):
        return list(env.get_attr("_case"))
    if not (inner_envs := _inner_envs(env)):
        raise InputError(f"Expected an env from gym.make or gym.make_vec for DynRegions-v0, not {env!r}.")
    return [case for inner in inner_envs for case in _cases(inner)]


def _changing_wrappers(env: Any, case: Case) -> Iterator[tuple[str, str]]:
    """Each one's name, and what it changes."""
    if isinstance(env, gymnasium.vector.AsyncVectorEnv):
        # Its workers tell only their wrappers' names, so one env of each kind is built here, if need be.
        for names, build in dict(zip(env.call("__str__"), env.env_fns, strict=True)).items():
            if not HARMLESS.issuperset(names.partition("<DynRegionsEnv")[0].split("<")[1:]):
                with build() as twin:
                    yield from _changing_wrappers(twin, case)
    elif _is_subprocess_batch(env):
        for kind in (_ChangesActions, _ChangesObservations):
            if any(env.env_is_wrapped(kind)):
                yield "A wrapper in the subprocesses", kind.changed
    elif wrapped_by(env) is not None:
        yield from ((type(env).__name__, changed) for changed in sorted(changes(env, case)))
    for inner in {str(inner): inner for inner in _inner_envs(env)}.values():
        yield from _changing_wrappers(inner, case)


class _Changes(type):
    """An `isinstance` check is the one question about their wrappers that SB3's subprocesses answer."""

    changed: str

    def __instancecheck__(cls, wrapper: Any) -> bool:
        return cls.changed in changes(wrapper, played_case(wrapper))


class _ChangesActions(metaclass=_Changes):
    changed = ACTIONS


class _ChangesObservations(metaclass=_Changes):
    changed = OBSERVATIONS
