"""An env's layers: its wrappers and vector envs, down to our own envs.

What differs between Gymnasium and Stable-Baselines3 is here, and nowhere else. The second is known
by its attributes, since it may not be installed.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import gymnasium

from dynregion_env._checks import InputError
from dynregion_env._gym_types import EnvLike, SingleEnv
from dynregion_env.env.base import BaseEnv

Answer = TypeVar("Answer")


def wrapped_by(layer: EnvLike) -> EnvLike | None:
    """The next layer inward, if this one is a wrapper."""
    if isinstance(layer, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        return layer.env
    return _attributes(layer).get("venv")


def inner_layers(layer: EnvLike) -> list[EnvLike]:
    """Those in this process: a wrapper's one, or the envs of a vector env."""
    wrapped = wrapped_by(layer)
    if wrapped is not None:
        return [wrapped]
    held = _attributes(layer).get("envs", [])  # Sb3VecEnv has one, and the libraries' a list
    return held if isinstance(held, list) else [held]


def layers_of(env: EnvLike) -> Iterator[EnvLike]:
    """From the outside in, along the first env of any batch in this process."""
    yield env
    for first in inner_layers(env)[:1]:
        yield from layers_of(first)


def ask_subprocesses(layer: EnvLike, question: Callable[[EnvLike], Answer]) -> list[Answer]:
    """Each subprocess's answer for its env; none, unless the layer runs our envs in such."""
    there = functools.partial(_ask_outermost, question)
    if isinstance(layer, gymnasium.vector.AsyncVectorEnv):
        return _ask_gymnasiums(layer, there)
    if "remotes" in _attributes(layer):
        return _ask_sb3s(layer, there)
    return []


def require_trained_statistics(env: EnvLike, name: str) -> None:
    """`name` is that of the policy which is about to be scored."""
    normalisers = (
        gymnasium.wrappers.NormalizeObservation,
        gymnasium.wrappers.vector.NormalizeObservation,
    )
    for layer in layers_of(env):
        if isinstance(layer, normalisers) and layer.update_running_mean:
            raise InputError(
                f"NormalizeObservation would learn its statistics anew, and mislead {name}; pass a "
                "function that gives it the trained obs_rms, and sets update_running_mean to False."
            )


def is_sb3_wrapper(layer: EnvLike) -> bool:
    return "venv" in _attributes(layer)


def _ask_gymnasiums(
    envs: gymnasium.vector.AsyncVectorEnv, question: Callable[[BaseEnv], Answer]
) -> list[Answer]:
    if not all(envs.call("has_wrapper_attr", "_answer")):
        return []
    return list(envs.call("_answer", question))


def _ask_sb3s(envs: Any, question: Callable[[BaseEnv], Answer]) -> list[Answer]:
    if not envs.has_attr("_answer"):
        return []
    return list(envs.env_method("_answer", question))


def _ask_outermost(question: Callable[[EnvLike], Answer], base: BaseEnv) -> Answer:
    """In a subprocess.

    Neither library lets us call anything of ours on a wrapper there, and an env holds no reference
    to its wrappers. So they are looked up among the process's objects.
    """
    wrappers = [own for own in gc.get_objects() if issubclass(type(own), gymnasium.Wrapper)]
    wrapper_around = {id(vars(wrapper).get("env")): wrapper for wrapper in wrappers}
    layer = cast(SingleEnv, base)
    while id(layer) in wrapper_around:
        layer = wrapper_around[id(layer)]
    return question(layer)


def _attributes(layer: EnvLike) -> dict[str, Any]:
    """Its own. Stable-Baselines3's wrappers would pass a missing name on."""
    return getattr(layer, "__dict__", {})
