"""The trainer's arguments."""

import dataclasses
import functools
import hashlib
import itertools
import json
from collections.abc import Collection, Mapping
from dataclasses import InitVar, dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Option

from dynregion_agents._inner import (
    CaseArguments,
    UnsetNumber,
    differences,
    documented_by_flags,
    expand,
    one_of,
    several,
    warn,
    without_unused,
)
from dynregion_agents.training.recipes import (
    GRID,
    SETTINGS_OF,
    FirstSettings,
    PpoSettings,
    V1Settings,
    V2Settings,
)
from dynregion_env import InputError, load_instance
from dynregion_env.toolkit import Case, Versioned, top_level

RUNS = Path("runs")
CONFIG = "config.json"

_NO_BEARING_ON_WEIGHTS = ("out", "overwrite", "threads", "report_days")
_DIFFER_BY_RECIPE = ("learning_rate", "gae_lambda", "entropy")

Class = TypeVar("Class", bound=type["Settings"])


def _warning_of_unused(cls: Class) -> Class:
    """Only the constructor's call can tell a default from the same value given on purpose."""
    construct = cls.__init__

    @functools.wraps(construct)
    def construct_and_warn(self: "Settings", **given: Any) -> None:
        construct(self, **given)
        # The command and `dataclasses.replace` pass on every field.
        if any(field.name not in given for field in dataclasses.fields(self)):
            self._warn_of_unused(given)

    cls.__init__ = construct_and_warn  # type: ignore[method-assign]
    return cls


@top_level
@documented_by_flags
@_warning_of_unused
@dataclass(frozen=True, kw_only=True)
class Settings(Versioned, FirstSettings, V1Settings, V2Settings):
    """The trainer's arguments. Each is also a flag of `dynregions-train`.

    Every combination of instance, regions, epsilon and theta is a case, and all train together.

    Args:
        {fields}
    """

    # These get the defaults of the recipe.
    learning_rate: Annotated[
        float, Option(help="It falls to 0.", show_default="0.003; v2: 0.002")
    ] = UnsetNumber(PpoSettings.learning_rate)
    gae_lambda: Annotated[float, Option(help="GAE's lambda.", show_default="0.9; v2: 0.97")] = (
        UnsetNumber(PpoSettings.gae_lambda)
    )
    entropy: Annotated[float, Option(help="The entropy bonus.", show_default="0.002; v2: 0.03")] = (
        UnsetNumber(PpoSettings.entropy)
    )

    # Not for callers: the values that came from the recipe, which `dataclasses.replace` passes on.
    _defaulted: InitVar[Mapping[str, float] | None] = None

    def __post_init__(self, defaulted: Mapping[str, float] | None) -> None:
        one_of("recipe", self.recipe, list(SETTINGS_OF))
        self._fill_in_the_recipes_defaults(defaulted or {})
        for name in self._changed(self._unused()):
            raise InputError(f"The recipe {self.recipe} has no use for {name}; see --recipe.")
        for name in GRID:
            object.__setattr__(self, name, tuple(several(name, getattr(self, name))))
        SETTINGS_OF[self.recipe]._check(self)

    def cases(self) -> list[CaseArguments]:
        """List the cases to train on.

        Returns:
            The env's arguments for each.
        """
        instances = [load_instance(name) for given in self.instance for name in expand(given)]
        grid = itertools.product(instances, self.regions, self.epsilon, self.theta)
        common = self.env_arguments() | {"objective": self.objective}
        return [
            CaseArguments(
                instance=instance,
                n_regions=n_regions,
                epsilon=epsilon,
                theta=theta,
                day=self.day,
                **common,
            )
            for instance, n_regions, epsilon, theta in grid
        ]

    def record(self) -> dict[str, Any]:
        """Describe the run, so that it is known again.

        Returns:
            All that decides the weights, as JSON would give it back. 25 and 25.0 are the same.
        """
        left_out = [*_NO_BEARING_ON_WEIGHTS, *self._unused()]
        # These two are recorded only where they differ from the default, which keeps runs' names.
        if self.recipe == "ppo":
            left_out.append("recipe")
        if not self.tight:
            left_out.append("tight")
        names = [field.name for field in dataclasses.fields(self) if field.name not in left_out]
        values = without_unused({name: getattr(self, name) for name in names})
        if self.objective is not None:
            values["objective"] = self._objective_record()
        return dict(json.loads(json.dumps(values, default=_plain), parse_float=_whole_if_possible))

    def folder(self) -> Path:
        """Say where the run is stored.

        Returns:
            `out`, or else a folder in runs/ that is named by the settings.
        """
        if self.out is not None:
            return Path(self.out).expanduser()
        record = self.record()
        label = self.network if self.recipe == "ppo" else self.recipe
        stem = f"{label}-seed{self.seed}"
        digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
        named = RUNS / f"{stem}-{digest[:8]}"
        if self.objective is None or named.exists():
            return named

        # One objective may have several records, and so several names.
        runs = [run for run in sorted(RUNS.glob(f"{stem}-*")) if _is_run_of(run, record)]
        if len(runs) > 1:
            raise InputError(f"Both {runs[0]} and {runs[1]} may be this run; choose with --out.")
        return runs[0] if runs else named

    def _objective_record(self) -> str:
        """In the first city. It is never kept, since what the function reads may change."""
        arguments = self.cases()[0] | {"n_regions": 1, "partition": None}
        return str(Case(**arguments).arguments()["objective"])

    def _fill_in_the_recipes_defaults(self, of_original: Mapping[str, float]) -> None:
        defaulted = {}
        for name in _DIFFER_BY_RECIPE:
            value = getattr(self, name)
            # An equal number that was given on purpose is another object.
            is_carried_over = name in of_original and value is of_original[name]
            if isinstance(value, UnsetNumber) or is_carried_over:
                defaulted[name] = getattr(
                    SETTINGS_OF[self.recipe], name, getattr(PpoSettings, name)
                )
        vars(self).update(defaulted, _defaulted=defaulted)

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)
        vars(self).update(state.get("_defaulted", {}))  # a pickle makes two objects of one number

    def _warn_of_unused(self, given: Collection[str]) -> None:
        """They are at their defaults, which earlier releases took without a word."""
        for name in self._unused():
            if name in given:
                warn(f"the recipe {self.recipe} has no use for {name}, and ignores it.")

    def _unused(self) -> list[str]:
        """The settings of the other recipes."""
        own = {field.name for field in dataclasses.fields(SETTINGS_OF[self.recipe])}
        return [field.name for field in dataclasses.fields(self) if field.name not in own]


def _is_run_of(folder: Path, record: dict[str, object]) -> bool:
    try:
        return not differences(json.loads((folder / CONFIG).read_bytes())["settings"], record)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _plain(value: object) -> object:
    """For what JSON does not know: NumPy's numbers, paths and scenarios."""
    return value.item() if hasattr(value, "item") else str(value)


def _whole_if_possible(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value
