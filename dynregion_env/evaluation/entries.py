"""A policy on a problem: the unit that bench, tune and the pictures work with."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeAlias

import numpy as np

from dynregion_env._checks import InputError
from dynregion_env._version import __version__
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.problem import Problem
from dynregion_env.evaluation.days import describe
from dynregion_env.evaluation.policies import SINGLE, Policy, PolicyError, build, resolve

Factory: TypeAlias = Callable[..., Any]
Policies: TypeAlias = str | Iterable[str] | Mapping[str, str | Factory]


@dataclass(frozen=True)
class Contender:
    label: str
    factory: Factory
    parameters: dict[str, Any]
    one_region: bool = False


def contenders(policies: Policies) -> list[Contender]:
    """From names, or from a mapping of labels to names or factories."""
    if isinstance(policies, str):
        policies = [policies]
    if not isinstance(policies, Iterable):
        raise InputError(f"policies must be names, or a mapping such as {{'mine': factory}}, not {policies!r}.")
    if not isinstance(policies, Mapping):
        names = list(policies)
        for name in names:
            if not isinstance(name, str):
                raise InputError(f"A policy that is no name needs a label, as in {{'mine': factory}}: {name!r}.")
        policies = {name: name for name in names}
    if not policies:
        raise InputError("At least one policy is needed.")
    return [_contender(str(label), policy) for label, policy in policies.items()]


def _contender(label: str, policy: str | Factory) -> Contender:
    if callable(policy):
        return Contender(label, policy, {})
    return Contender(label, *resolve("static" if policy == SINGLE else policy), one_region=policy == SINGLE)


@dataclass(frozen=True, eq=False)
class Entry:
    problem: Problem
    contender: Contender

    def build(self) -> tuple[DynRegionsEnv, Policy]:
        env, contender = DynRegionsEnv(self.problem), self.contender
        try:
            return env, build(contender.label, contender.factory, env, contender.parameters)
        except InputError:
            raise
        except Exception as error:
            raise PolicyError(f"The policy {contender.label!r} cannot be built: {describe(error)}.") from error

    @cached_property
    def key(self) -> str:
        """Changes with whatever decides the results: the data, the settings, the policy's code or weights."""
        contender, source = self.contender, b""
        with contextlib.suppress(TypeError, OSError):  # not every factory has a file
            source = Path(inspect.getfile(getattr(contender.factory, "func", contender.factory))).read_bytes()
        facts = [
            __version__,
            self.problem.instance.digest,
            self.problem.arguments(),
            contender.label,
            getattr(contender.factory, "__qualname__", None),
            contender.parameters,
            _captured(contender.factory),
            getattr(self.build()[1], "fingerprint", None),
        ]
        return hashlib.sha256(json.dumps(facts, default=repr).encode() + source).hexdigest()[:24]


def _captured(value: Any, depth: int = 0) -> Any:
    """The code, numbers and arrays that a lambda, closure or partial holds. Its file need not show them."""
    if isinstance(value, bytes | np.ndarray):
        return hashlib.sha256(np.asarray(value).tobytes()).hexdigest()
    if isinstance(value, Number | str | Path):
        return str(value)
    parts: Iterable[Any] = ()
    if isinstance(value, tuple):
        parts = value
    elif isinstance(value, partial):
        parts = (value.func, value.args, *value.keywords.items())
    elif isinstance(value, CodeType):
        parts = (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, FunctionType):
        with contextlib.suppress(ValueError):  # a cell may be empty
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            named = [value.__globals__.get(name) for name in value.__code__.co_names]
            parts = (value.__code__, value.__defaults__, *cells, *named)
    return [_captured(part, depth + 1) for part in parts] if depth < 5 else []
