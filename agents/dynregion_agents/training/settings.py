"""The trainer's arguments."""

import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynregion_agents._inner import (
    INSTANCE_HELP,
    CaseArguments,
    EnvOptions,
    ObjectiveLike,
    Overwrite,
    UnsetNumber,
    differences,
    documented_by_flags,
    expand,
    objective_from,
    one_of,
    several,
    without_unused,
)
from dynregion_env import InputError, load_instance
from dynregion_env.toolkit import MAX_DAYS, Case, Versioned, number, top_level, whole_number

RUNS = Path("runs")
CONFIG = "config.json"

_NO_BEARING_ON_WEIGHTS = ("out", "overwrite", "threads", "report_days")
_OF_PPO = ("steps", "envs", "twins", "batch_size", "epochs", "gae_lambda", "entropy", "validations")
_ONLY_FOR = {
    "ppo": (*_OF_PPO, "network", "imitate", "rollout_steps", "gamma"),
    "v1": ("rounds", "days", "generated"),
    "v2": (*_OF_PPO, "cities", "tight", "twin_steps", "objective"),
}
# Its defaults, where they differ.
_OF_V2 = {"learning_rate": 0.002, "gae_lambda": 0.97, "entropy": 0.03}
_OF_THE_GRID = ("instance", "regions", "epsilon", "theta")
_WHOLE_NUMBERS = {  # the least and the most
    "width": (1, 4096),
    "envs": (1, 100_000),
    "twins": (1, 1000),
    "rollout_steps": (2, 100_000),
    "validation_days": (1, 10_000),
    "steps": (1, 10**12),
    "epochs": (1, 10**12),
    "validations": (1, 10**12),
    "rounds": (1, 10**12),
    "days": (1, 10**12),
    "batch_size": (2, math.inf),
    "twin_steps": (2, 100_000),
    "cities": (0, 10_000),
    "seed": (0, 2**32 - 1),
    "report_days": (0, MAX_DAYS),
}


@top_level
@documented_by_flags
@dataclass(frozen=True, kw_only=True)
class Settings(Versioned, EnvOptions):
    """The trainer's arguments. Each is also a flag of `train.py`.

    Every combination of instance, regions, epsilon and theta is a case, and all train together.

    Args:
        {fields}
    """

    instance: Annotated[Sequence[str], Option(help=f"{INSTANCE_HELP} Repeat it for more.")] = (
        "synthetic-small",
    )
    regions: Annotated[Sequence[int], Option(metavar="M,...", help="Numbers of base regions.")] = (
        4,
    )
    epsilon: Annotated[
        Sequence[float], Option(metavar="E,...", help="Reaches of a support, in minutes.")
    ] = (25,)
    theta: Annotated[
        Sequence[float], Option(metavar="T,...", help="Terminal periods, in minutes.")
    ] = (10,)
    day: Annotated[str, Option(help="Train on sampled days, or on the recorded one.")] = "sampled"

    recipe: Annotated[
        str, Option(help="v2, the best, is PPO on previews. ppo and v1 are the earlier ones.")
    ] = "ppo"
    cities: Annotated[
        int, Option(help="v2: so many generated cities of all tracks, in place of --instance.")
    ] = 0
    tight: Annotated[
        float, Option(help="v2: the share of those cities whose roster is short and uneven.")
    ] = 0.0
    objective: Annotated[
        ObjectiveLike,
        Option(metavar="MODULE:FUNCTION", help="v2: your own cost. In Python, also the function."),
    ] = None
    twin_steps: Annotated[
        int, Option(help="v2: steps between updates, after which twins are made alike.")
    ] = 60
    rounds: Annotated[int, Option(help="v1: rounds of playing and learning.")] = 5
    days: Annotated[int, Option(help="v1: days played in each round.")] = 200
    generated: Annotated[
        float, Option(help="v1: the share of those in generated cities of every kind.")
    ] = 0.0

    network: Annotated[str, Option(help="shared runs any city; mlp is SB3's, for one case.")] = (
        "shared"
    )
    width: Annotated[int, Option(help="Units in each hidden layer.")] = 64
    imitate: Annotated[
        str | None, Option(help="Start from a copy of this policy, such as rule.")
    ] = None
    seed: Annotated[int, Option(help="Fixes the first weights and the training days.")] = 0
    steps: Annotated[int, Option(help="Env steps in all, rounded up to a rollout.")] = 2_000_000
    envs: Annotated[
        int, Option(help="Days run at once, rounded up to whole twins for each case.")
    ] = 128
    twins: Annotated[int, Option(help="Envs that play the same day; 1 gives plain PPO.")] = 8
    rollout_steps: Annotated[int, Option(help="Steps of each env between updates.")] = 180
    batch_size: Annotated[int, Option(help="Steps in a minibatch.")] = 1152
    epochs: Annotated[int, Option(help="Passes over each rollout.")] = 2
    learning_rate: Annotated[
        float, Option(help="It falls to 0.", show_default="0.003; v2: 0.002")
    ] = UnsetNumber(0.003)
    gamma: Annotated[float, Option(help="The discount for one epoch.")] = 0.99
    gae_lambda: Annotated[float, Option(help="GAE's lambda.", show_default="0.9; v2: 0.97")] = (
        UnsetNumber(0.9)
    )
    clip_range: Annotated[float, Option(help="PPO's clip range.")] = 0.2
    entropy: Annotated[float, Option(help="The entropy bonus.", show_default="0.002; v2: 0.03")] = (
        UnsetNumber(0.002)
    )

    validations: Annotated[int, Option(help="How often to validate against opc.")] = 12
    validation_days: Annotated[int, Option(help="Days of each case in a validation.")] = 128
    report_days: Annotated[int, Option(help="Benchmark days in the closing table; 0 for none.")] = (
        200
    )
    threads: Annotated[
        int | None, Option(help="Threads; for v1, processes.", show_default="the cores, up to 8")
    ] = None
    out: Annotated[
        Path | None, Option(help="The run's folder.", show_default="in runs/, named by settings")
    ] = None
    overwrite: Overwrite = False

    # Not for callers: the values that came from the recipe, which `dataclasses.replace` passes on.
    _defaulted: InitVar[Mapping[str, float] | None] = None

    def __post_init__(self, defaulted: Mapping[str, float] | None) -> None:
        one_of("recipe", self.recipe, list(_ONLY_FOR))
        self._fill_in_the_recipes_defaults(defaulted or {})
        for name in self._changed(self._unused()):
            raise InputError(f"The recipe {self.recipe} has no use for {name}; see --recipe.")
        one_of("network", self.network, ("shared", "mlp"))
        for name in _OF_THE_GRID:
            object.__setattr__(self, name, tuple(several(name, getattr(self, name))))
        self._check_numbers()
        objective_from(self.objective)  # a wrong name fails here
        if self.tight and not self.cities:
            raise InputError("tight is a share of the generated cities, so it needs --cities.")
        if self.cities:
            for name in self._changed([*self.env_arguments(), *_OF_THE_GRID, "day"]):
                raise InputError(
                    "The generated cities have settings of their own, so --cities has no use for "
                    f"{name}."
                )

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
        for name, of_v2 in _OF_V2.items():
            value = getattr(self, name)
            # An equal number that was given on purpose is another object.
            is_carried_over = name in of_original and value is of_original[name]
            if isinstance(value, UnsetNumber) or is_carried_over:
                defaulted[name] = of_v2 if self.recipe == "v2" else float(getattr(Settings, name))
        vars(self).update(defaulted, _defaulted=defaulted)

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)
        vars(self).update(state.get("_defaulted", {}))  # a pickle makes two objects of one number

    def _check_numbers(self) -> None:
        for name, (low, high) in _WHOLE_NUMBERS.items():
            whole_number(name, getattr(self, name), low, high)
        if self.threads is not None:
            whole_number("threads", self.threads, 1, 1024)
        for name in ("learning_rate", "clip_range"):
            number(name, getattr(self, name), high=1, above=True)
        for name in ("gamma", "gae_lambda", "entropy", "generated", "tight"):
            number(name, getattr(self, name), high=1)
        if self.recipe == "v1":
            number(
                "For the recipe v1, wait_weight", self.env_arguments()["wait_weight"], above=True
            )

    def _unused(self) -> list[str]:
        """The settings of the other recipes."""
        own = _ONLY_FOR[self.recipe]
        return [name for names in _ONLY_FOR.values() for name in names if name not in own]

    def _changed(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if getattr(self, name) != getattr(Settings, name)]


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
