"""A policy on a problem: the unit that bench, tune and the pictures work with."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from dynregion_env._checks import InputError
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
    def stamp(self) -> str:
        """Changes with the data, the settings, the factory's file and the policy's `fingerprint`."""
        contender, source = self.contender, b""
        with contextlib.suppress(TypeError, OSError):  # not every factory has a file
            source = Path(inspect.getfile(getattr(contender.factory, "func", contender.factory))).read_bytes()
        facts = [
            self.problem.instance.digest,
            self.problem.arguments(),
            contender.label,
            contender.parameters,
            getattr(self.build()[1], "fingerprint", None),
        ]
        return hashlib.sha256(json.dumps(facts, default=repr).encode() + source).hexdigest()[:24]
