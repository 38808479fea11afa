"""A policy on a case: the unit that bench, tune and the pictures work with."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from dynregion_env._checks import InputError
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.evaluation.days import describe
from dynregion_env.evaluation.policies import SINGLE, Policy, PolicyError, build, resolve

Factory: TypeAlias = Callable[..., Any]
Policies: TypeAlias = str | Iterable[str] | Mapping[str, str | Factory]


def labelled(policies: Policies) -> dict[str, str | Factory]:
    """From names, or from a mapping of labels to names or factories. A wrong name fails here."""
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
    for policy in policies.values():
        _factory(policy)
    return {str(label): policy for label, policy in policies.items()}


def _factory(policy: str | Factory) -> tuple[Factory, dict[str, Any]]:
    return (policy, {}) if callable(policy) else resolve("static" if policy == SINGLE else policy)


class Entry:
    def __init__(self, case: Case, label: str, policy: str | Factory | None = None) -> None:
        """The policy is by default the one that the label names."""
        self.case, self.label = case, label
        self.keeps_orders = False  # whether its outcome holds the last day's `orders()`
        self.sees_future = False  # what the policy says of itself, once it is built
        self.factory, self.parameters = _factory(label if policy is None else policy)
        self._unused: tuple[DynRegionsEnv, Policy] | None = None

    def built(self) -> tuple[DynRegionsEnv, Policy]:
        """An env and a policy to look at or to send. They are kept, since a factory may be slow."""
        if self._unused is None:
            env = DynRegionsEnv(self.case)
            try:
                self._unused = env, build(self.label, self.factory, env, self.parameters)
            except InputError:
                raise
            except Exception as error:
                raise PolicyError(f"The policy {self.label!r} cannot be built: {describe(error)}.") from error
            self.sees_future = bool(getattr(self._unused[1], "sees_future", False))
        return self._unused

    def fresh(self) -> tuple[DynRegionsEnv, Policy]:
        """An env and a policy to play with, which nobody has played with."""
        fresh, self._unused = self.built(), None
        return fresh

    def stamp(self) -> str:
        """Changes with the data, the settings, the factory's file and the policy's `fingerprint`."""
        source = b""
        with contextlib.suppress(TypeError, OSError):  # not every factory has a file
            source = Path(inspect.getfile(getattr(self.factory, "func", self.factory))).read_bytes()
        fingerprint = getattr(self.built()[1], "fingerprint", None)
        facts = [self.case.instance.digest, self.case.arguments(), self.label, self.parameters, fingerprint]
        return hashlib.sha256(json.dumps(facts, default=repr).encode() + source).hexdigest()[:24]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_unused": None}
