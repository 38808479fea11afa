"""Policies by name."""

import functools
import inspect
import sys
from collections.abc import Callable
from importlib.metadata import EntryPoints, entry_points
from typing import Protocol, cast

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError, suggestion
from dynregion_env._gym_types import EnvLike
from dynregion_env._pickles import top_level
from dynregion_env._specs import import_callable, parse_parameters, refuse_file_path
from dynregion_env.pairwise.answering import Answerer
from dynregion_env.toolkit.unwrapping import WholeActionNeeded

ENTRY_POINT_GROUP = "dynregions.policies"
SINGLE = "single"


@top_level
class PolicyError(InputError):
    """A policy raised, or gave an illegal action. The message names it and the day."""


class Policy(Protocol):
    """Maps an observation to an action.

    If it also has a method `reset(seed)`, benchmarks call that before each day. Under an
    `objective`, their tables mark a policy whose attribute `for_builtin_cost` is true.
    """

    def __call__(self, observation: Observation, /) -> Action: ...


def make_policy(policy: str, env: EnvLike, /, **parameters: object) -> Policy:
    """Build a policy for an env.

    Args:
        policy: A name such as "opc", "opc:threshold=2.0" or "module:factory". A factory is called
            as `factory(env, **parameters)`.
        env: The single or vector env that it will act in. In the pairwise env, a policy for
            DynRegions-v0 answers each question as it would set that support in this epoch.
        **parameters: For the policy. They win over those in the name.

    Returns:
        A function from an observation to an action.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("DynRegions-v0")
        >>> policy = make_policy("opc", env, threshold=2.0)
        >>> observation, info = env.reset(seed=0)
        >>> env.action_space.contains(policy(observation))
        True
    """
    factory, named = resolve(policy)
    parameters = named | parameters
    try:
        return build(policy, factory, env, parameters)
    except WholeActionNeeded:
        return Answerer(env, factory, parameters)


def build(
    label: str, factory: Callable[..., object], env: EnvLike, parameters: dict[str, object]
) -> Policy:
    _refuse_predict(label, factory)
    try:
        signature = inspect.signature(factory)
    except ValueError:  # not every callable has one
        pass
    else:
        try:
            signature.bind(env, **parameters)
        except TypeError as error:
            known = ", ".join(list(signature.parameters)[1:]) or "none"
            raise InputError(
                f"The policy {label!r} cannot be built: {error} (its parameters: {known})."
            ) from None
    policy = factory(env, **parameters)
    if not callable(policy):
        raise InputError(
            f"The factory {label!r} must return a callable, not {type(policy).__name__}."
        )
    _refuse_predict(label, policy)
    return cast(Policy, policy)


def _refuse_predict(label: str, function: object) -> None:
    if getattr(function, "__name__", "") == "predict" and hasattr(
        getattr(function, "__self__", None), "action_space"
    ):
        raise InputError(
            f"The policy {label!r} is a model's predict, which returns a pair and samples; save "
            "the model and use 'sb3:path=model.zip', or pass lambda env: lambda obs: "
            "model.predict(obs, deterministic=True)[0]."
        )


def resolve(policy: str) -> tuple[Callable[..., object], dict[str, object]]:
    """The factory that a name stands for, and the parameters that it carries."""
    if not isinstance(policy, str):
        hint = (
            "; save the model, and use 'sb3:path=model.zip'" if hasattr(policy, "predict") else ""
        )
        raise InputError(f"A policy's name must be text, not {policy!r}{hint}.")
    name, _, rest = policy.partition(":")
    registered = _registered(*sys.path)
    if name in registered.names:
        return registered[name].load(), parse_parameters(policy, rest)
    if name == SINGLE:
        raise InputError(
            "'single' is no policy but the env with n_regions=1, which only benchmarks build."
        )
    refuse_file_path(policy)
    attribute, _, rest = rest.partition(":")
    if not all(part.isidentifier() for part in f"{name}.{attribute}".split(".")):
        _registered.cache_clear()  # its package may have been installed in the meantime
        if name in _registered(*sys.path).names:
            return resolve(policy)
        known = sorted({*registered.names, SINGLE})
        raise InputError(
            f"The policy {name!r} is none of {', '.join(known)} or "
            f"module:factory{suggestion(name, known)}."
        )
    return import_callable(f"{name}:{attribute}"), parse_parameters(policy, rest)


@functools.lru_cache(1)
def _registered(*search_path: str) -> EntryPoints:
    """Reading every installed package's metadata takes longer than playing a day."""
    return entry_points(group=ENTRY_POINT_GROUP)
