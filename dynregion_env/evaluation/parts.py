"""An entry's days in parts that any process can run, also one that lacks the user's files."""

import contextlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from dynregion_env._checks import InputError, describe
from dynregion_env._version import __version__
from dynregion_env.evaluation.days import Outcome, run_days
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.policies import PolicyError
from dynregion_env.machinery.sources import source_files
from dynregion_env.simulator.objective import ObjectiveError

_OUR_PACKAGES = ("dynregion_env", "dynregion_baselines", "dynregion_agents")
_MOST_DAYS = 20
_MOST_ORDERS = 40_000


@dataclass(frozen=True, eq=False)
class Part:
    entry: Entry
    seeds: range

    def run(self) -> Outcome | PolicyError:
        try:
            env, policy = self.entry.fresh()
            return run_days(
                env, policy, self.entry.label, self.seeds, keeps_orders=self.entry.keeps_orders
            )
        except PolicyError as error:
            return error


def split(entry: Entry, seeds: range) -> list[Part]:
    """Each part starts with a fresh policy.

    The cuts never depend on the workers, so neither do results.
    """
    size = max(1, min(_MOST_DAYS, _MOST_ORDERS // max(entry.case.instance.n_orders, 1)))
    return [Part(entry, seeds[start : start + size]) for start in range(0, len(seeds), size)]


def pack(entry: Entry) -> bytes:
    """The built env and policy, so that files which the factory reads are read here; else the
    factory.
    """
    attempts: list[tuple[object, contextlib.AbstractContextManager[None]]] = [
        (entry.built(), _users_modules_by_value(entry)),
        (entry, _users_modules_by_value(entry)),
        (entry, contextlib.nullcontext()),
    ]
    for content, pickling in attempts:
        try:
            with pickling:
                return bytes(cloudpickle.dumps(content))
        except Exception as error:  # whatever the policy's own pickling raises
            failure = error
    if isinstance(failure, ObjectiveError):
        raise InputError(f"{failure} Use jobs=1.")
    raise InputError(
        f"The policy {entry.label!r} cannot be sent to other processes ({failure}); use jobs=1."
    )


def run_packed(
    parcel: bytes, label: str, seeds: range, keeps_orders: bool, version: str
) -> Outcome | InputError:
    """A user's error is returned, not raised, so that it stops no other part."""
    if version != __version__:
        return InputError(
            f"A worker has dynregion-env {__version__}, but this machine has {version}."
        )
    try:
        content = pickle.loads(parcel)
    except Exception as error:
        return PolicyError(f"A worker cannot load the policy {label!r}: {describe(error)}.")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a policy prints must not spoil --json
            env, policy = content.fresh() if isinstance(content, Entry) else content
            return run_days(env, policy, label, seeds, keeps_orders=keeps_orders)
    except InputError as error:
        return error


@contextlib.contextmanager
def _users_modules_by_value(entry: Entry) -> Iterator[None]:
    """Pickle the code of modules beside the policy's or the objective's, or in the working folder,
    and not only their names.
    """
    functions: list[object] = [entry.factory, entry.view.wrappers]
    if entry.case.objective is not None:
        functions.append(entry.case.objective.function)
    folders = [Path.cwd(), *(file.parent for file in source_files(functions))]
    modules = [
        module
        for name, module in list(sys.modules.items())
        if _is_users_module(name, module, folders)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users_module(name: str, module: object, folders: list[Path]) -> bool:
    package, _, _ = name.partition(".")
    if package in (*_OUR_PACKAGES, *sys.stdlib_module_names, "__main__", "__mp_main__"):
        return False
    if not inspect.ismodule(module):
        return False
    file = str(vars(module).get("__file__"))
    if not file.endswith(".py") or "-packages" in file:
        return False
    if module.__name__ != name or name in cloudpickle.list_registry_pickle_by_value():
        return False
    return any(Path(file).is_relative_to(folder) for folder in folders)
