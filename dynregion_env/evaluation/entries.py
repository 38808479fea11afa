"""A policy on a case: the unit that bench, tune and the pictures work with."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from dynregion_env._checks import InputError, describe, is_sequence, one_of, suggestion
from dynregion_env._gym_types import SingleEnv
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.objective_records import are_same
from dynregion_env.env.simulation import OBSERVATION_KINDS
from dynregion_env.evaluation.policies import SINGLE, Policy, PolicyError, build, resolve
from dynregion_env.machinery.sources import code_name, source_digest
from dynregion_env.pairwise.following import Wrapper
from dynregion_env.toolkit.layers import require_trained_statistics
from dynregion_env.wrappers.actions import MultiDiscreteActions
from dynregion_env.wrappers.padded import Padded

Factory: TypeAlias = Callable[..., object]
Policies: TypeAlias = str | Iterable[str] | Mapping[str, str | Factory]
Runs: TypeAlias = Mapping[str, str | Factory | Sequence[str | Factory]]  # a list is a group
Wrappers: TypeAlias = Mapping[str, Sequence[Wrapper]]


def labelled(policies: Policies) -> dict[str, str | Factory]:
    """From names, or from a mapping of labels to names or factories. A wrong name fails here."""
    if isinstance(policies, str):
        policies = [policies]
    if not isinstance(policies, Iterable):
        raise InputError(
            f"policies must be names, or a mapping such as {{'mine': factory}}, not {policies!r}."
        )
    if not isinstance(policies, Mapping):
        names = list(policies)
        for name in names:
            if not isinstance(name, str):
                raise InputError(
                    f"A policy that is no name needs a label, as in {{'mine': factory}}: {name!r}."
                )
        policies = {name: name for name in names}
    if not policies:
        raise InputError("At least one policy is needed.")
    for policy in policies.values():
        _factory(policy)
    return {str(label): policy for label, policy in policies.items()}


def grouped(policies: Policies | Runs) -> tuple[dict[str, list[str]], dict[str, str | Factory]]:
    """The labels of each policy's training runs, and each run's policy."""
    given: Mapping[str, Any] = (
        policies if isinstance(policies, Mapping) and policies else labelled(policies)
    )
    groups = {}
    named: dict[str, str | Factory] = {}
    for label, policy in given.items():
        runs = {str(label): policy}
        if is_sequence(policy):
            runs = {f"{label} #{number}": own for number, own in enumerate(policy, 1)}
        if any(named.get(run, own) != own for run, own in runs.items()):
            raise InputError(f"The label {label!r} is taken by another policy's run.")
        named |= labelled(runs)
        groups[str(label)] = list(runs)
    return groups, named


def by_run(wrappers: Wrappers | None, groups: Mapping[str, Sequence[str]]) -> Wrappers:
    """Those of a group are for each of its runs."""
    if not isinstance(wrappers, Mapping):
        return wrappers or {}  # `views_of` refuses what is wrong
    return {run: own for label, own in wrappers.items() for run in groups.get(label, [label])}


def _factory(policy: str | Factory) -> tuple[Factory, dict[str, object]]:
    if callable(policy):
        return policy, {}
    return resolve("static" if policy == SINGLE else policy)


def _unwrapped(factory: Factory) -> Factory:
    """The function inside a `functools.partial`."""
    return getattr(factory, "func", factory)


def is_users(policy: str | Factory) -> bool:
    """Whether it may have been trained on another observation or under wrappers.

    Our own were not, unless they play a user's model. A class says itself that it is built in, and
    a subclass does not inherit that.
    """
    factory, _ = _factory(policy)
    factory = _unwrapped(factory)
    is_built_in = "_is_built_in" in getattr(factory, "__dict__", ())
    return getattr(factory, "takes_any_view", False) or not is_built_in


class View(NamedTuple):
    """How a policy sees the env."""

    observation: str = "features"
    wrappers: tuple[Wrapper, ...] = ()


def views_of(
    named: Mapping[str, str | Factory], wrappers: Wrappers, observation: str
) -> dict[str, View]:
    if not isinstance(wrappers, Mapping):
        raise InputError(
            f"wrappers must map labels to lists, as in {{'mine': [PaperMoves]}}, not {wrappers!r}."
        )
    for label, own in wrappers.items():
        if label not in named:
            raise InputError(
                f"There are wrappers for {label!r}, but no such "
                f"policy{suggestion(str(label), named)}."
            )
        if not is_sequence(own) or not all(map(callable, own)):
            raise InputError(
                f"The wrappers of {label!r} must be a list of callables that take an env, not "
                f"{own!r}."
            )

    views = {}
    for label, policy in named.items():
        shown = (
            one_of("observation", observation, OBSERVATION_KINDS)
            if is_users(policy)
            else "features"
        )
        views[label] = View(shown, tuple(wrappers.get(label, ())))
    return views


class Entry:
    def __init__(
        self, case: Case, label: str, policy: str | Factory | None = None, view: View | None = None
    ) -> None:
        """The policy is by default the one that the label names."""
        self.case = case
        self.label = label
        self.view = view or View()
        self.keeps_orders = False  # whether its outcome holds the last day's `orders()`
        self.sees_future = False  # what the policy says of itself, or is found to do
        self.for_builtin_cost = False  # what it says of itself
        self.for_another_objective = False
        self.group: str | None = None  # its label, if the policy is one of several training runs
        policy = label if policy is None else policy
        self.policy_name = policy if isinstance(policy, str) else code_name(policy)
        self.factory, self.parameters = _factory(policy)
        self._unused: tuple[SingleEnv, Policy] | None = None

    def built(self) -> tuple[SingleEnv, Policy]:
        """An env and a policy to look at or to send. They are kept, since a factory may be slow."""
        if self._unused is None:
            self._unused = self.build_on(
                DynRegionsEnv(self.case, observation=self.view.observation)
            )
            _, policy = self._unused
            self.sees_future |= bool(getattr(policy, "sees_future", False))
            self.for_builtin_cost = bool(getattr(policy, "for_builtin_cost", False))
            if trained_for := getattr(policy, "trained_for", None):
                played_for = self.case.arguments().get("objective")
                self.for_another_objective = are_same(trained_for, played_for) is False
        return self._unused

    def build_on(self, env: SingleEnv) -> tuple[SingleEnv, Policy]:
        """The env under the policy's wrappers, and the policy."""
        base = env
        try:
            wrappers, parameters = self._wrappers_and_parameters()
            for wrapper in wrappers:
                env = wrapper(env)
            if getattr(env, "unwrapped", None) is not base:
                raise PolicyError(
                    f"A wrapper of {self.label!r} gives back another env than the one it was "
                    "handed."
                )
            require_trained_statistics(env, repr(self.label))
            return env, build(self.label, self.factory, env, parameters)
        except InputError:
            raise
        except Exception as error:
            raise PolicyError(
                f"The policy {self.label!r} cannot be built: {describe(error)}."
            ) from error

    def fresh(self) -> tuple[SingleEnv, Policy]:
        """An env and a policy to play with, which nobody has played with."""
        fresh = self.built()
        self._unused = None
        return fresh

    def stamp(self) -> str:
        """Changes with the data, the settings, the files of the factory and the wrappers, and the
        policy's `fingerprint`.
        """
        env, policy = self.built()
        facts = [
            self.case.instance.digest,
            self.case.arguments(),
            self.label,
            self.parameters,
            getattr(policy, "fingerprint", None),
            str(env),  # it has the wrappers' names
            self.case.regions.name,
            source_digest([self.factory, self.view.wrappers]),
        ]
        return hashlib.sha256(json.dumps(facts, default=repr).encode()).hexdigest()[:24]

    def provenance(self) -> dict[str, object]:
        """What the label stands for."""
        _, policy = self.built()
        fingerprint = getattr(policy, "fingerprint", None)
        return {
            "label": self.label,
            "policy": self.policy_name,
            "observation": self.view.observation,
            "wrappers": [code_name(wrapper) for wrapper in self.view.wrappers],
            "fingerprint": json.loads(json.dumps(fingerprint, default=repr)),
        }

    def _wrappers_and_parameters(self) -> tuple[Sequence[Wrapper], dict[str, object]]:
        """A saved model of the pairwise env takes its wrappers, and puts them on that env."""
        wrappers = self.view.wrappers
        is_pairwise = getattr(_unwrapped(self.factory), "_is_pairwise", None)
        parameters = getattr(self.factory, "keywords", {}) | self.parameters
        if not wrappers or is_pairwise is None or not is_pairwise(parameters):
            return wrappers, self.parameters
        # A command gives one list to all its models, and these two mean nothing to questions.
        of_whole_action = [own for own in wrappers if own in (Padded, MultiDiscreteActions)]
        of_questions = [own for own in wrappers if own not in of_whole_action]
        return of_whole_action, self.parameters | {"wrappers": of_questions}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_unused": None}
