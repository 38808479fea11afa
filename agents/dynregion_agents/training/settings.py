"""The trainer's arguments."""

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynregion_agents._inner import DEFAULTS, INSTANCE_HELP, EnvOptions, Overwrite, expand, several
from dynregion_env import InputError, load_instance
from dynregion_env._compat.defaults import Unset, UnsetNumber
from dynregion_env._compat.records import without_unused
from dynregion_env.toolkit import MAX_DAYS, Versioned, number, top_level, whole_number

_NO_BEARING_ON_WEIGHTS = ("out", "overwrite", "threads", "report_days")
_OF_PPO = ("steps", "envs", "twins", "batch_size", "epochs", "gae_lambda", "entropy", "validations")
_ONLY_FOR = {
    "ppo": (*_OF_PPO, "network", "imitate", "rollout_steps", "gamma"),
    "v1": ("rounds", "days", "generated"),
    "v2": (*_OF_PPO, "cities", "twin_steps"),
}
_OF_V2 = {"learning_rate": 0.002, "gae_lambda": 0.97, "entropy": 0.03}  # its defaults, where they differ


@top_level
@dataclass(frozen=True, kw_only=True)
class Settings(Versioned, EnvOptions):
    """Every combination of instance, regions, epsilon and theta is a case, and all train together."""

    instance: Annotated[Sequence[str], Option(help=f"{INSTANCE_HELP} Repeat it for more.")] = ("synthetic-small",)
    regions: Annotated[Sequence[int], Option(metavar="M,...", help="Numbers of base regions.")] = (4,)
    epsilon: Annotated[Sequence[float], Option(metavar="E,...", help="Reaches of a support, in minutes.")] = (25,)
    theta: Annotated[Sequence[float], Option(metavar="T,...", help="Terminal periods, in minutes.")] = (10,)
    day: Annotated[str, Option(help="Train on sampled days, or on the recorded one.")] = "sampled"

    recipe: Annotated[str, Option(help="v2, the best, is PPO on previews. ppo and v1 are the earlier ones.")] = "ppo"
    cities: Annotated[int, Option(help="v2: so many generated cities of all tracks, in place of --instance.")] = 0
    twin_steps: Annotated[int, Option(help="v2: steps between updates, after which twins are made alike.")] = 60
    rounds: Annotated[int, Option(help="v1: rounds of playing and learning.")] = 5
    days: Annotated[int, Option(help="v1: days played in each round.")] = 200
    generated: Annotated[float, Option(help="v1: the share of those in generated cities of every kind.")] = 0.0

    network: Annotated[str, Option(help="shared runs any city; mlp is SB3's, for one case.")] = "shared"
    width: Annotated[int, Option(help="Units in each hidden layer.")] = 64
    imitate: Annotated[str | None, Option(help="Start from a copy of this policy, such as rule.")] = None
    seed: Annotated[int, Option(help="Fixes the first weights and the training days.")] = 0
    steps: Annotated[int, Option(help="Env steps in all, rounded up to a rollout.")] = 2_000_000
    envs: Annotated[int, Option(help="Days run at once, rounded up to whole twins for each case.")] = 128
    twins: Annotated[int, Option(help="Envs that play the same day; 1 gives plain PPO.")] = 8
    rollout_steps: Annotated[int, Option(help="Steps of each env between updates.")] = 180
    batch_size: Annotated[int, Option(help="Steps in a minibatch.")] = 1152
    epochs: Annotated[int, Option(help="Passes over each rollout.")] = 2
    learning_rate: Annotated[float, Option(help="It falls to 0.", show_default="0.003; v2: 0.002")] = UnsetNumber(0.003)
    gamma: Annotated[float, Option(help="The discount for one epoch.")] = 0.99
    gae_lambda: Annotated[float, Option(help="GAE's lambda.", show_default="0.9; v2: 0.97")] = UnsetNumber(0.9)
    clip_range: Annotated[float, Option(help="PPO's clip range.")] = 0.2
    entropy: Annotated[float, Option(help="The entropy bonus.", show_default="0.002; v2: 0.03")] = UnsetNumber(0.002)

    validations: Annotated[int, Option(help="How often to validate against opc.")] = 12
    validation_days: Annotated[int, Option(help="Days of each case in a validation.")] = 128
    report_days: Annotated[int, Option(help="Benchmark days in the closing table; 0 for none.")] = 200
    threads: Annotated[int | None, Option(help="Threads; for v1, processes.", show_default="the cores, up to 8")] = None
    out: Annotated[Path | None, Option(help="The run's folder.", show_default="in runs/, named by settings")] = None
    overwrite: Overwrite = False

    def __post_init__(self) -> None:
        if self.recipe not in _ONLY_FOR:
            raise InputError(f"recipe must be 'ppo', 'v1' or 'v2', not {self.recipe!r}.")
        for name, of_v2 in _OF_V2.items():
            if isinstance(value := getattr(self, name), Unset):
                object.__setattr__(self, name, of_v2 if self.recipe == "v2" else float(value))
        for name in self._unused():
            if getattr(self, name) != getattr(Settings, name):
                raise InputError(f"The recipe {self.recipe} has no use for {name}; see --recipe.")
        if self.recipe == "v1":
            number("For the recipe v1, wait_weight", self.wait_weight, above=True)
        if self.network not in ("shared", "mlp"):
            raise InputError(f"network must be 'shared' or 'mlp', not {self.network!r}.")
        for name in ("instance", "regions", "epsilon", "theta"):
            object.__setattr__(self, name, tuple(several(name, getattr(self, name))))
        limits = {"width": 4096, "envs": 100_000, "twins": 1000, "rollout_steps": 100_000, "validation_days": 10_000}
        for name in (*limits, "steps", "epochs", "validations", "rounds", "days"):
            whole_number(name, getattr(self, name), 1, limits.get(name, 10**12))
        whole_number("batch_size", self.batch_size, 2)
        whole_number("rollout_steps", self.rollout_steps, 2)
        whole_number("twin_steps", self.twin_steps, 2, 100_000)
        for name in (*self.env_arguments(), "instance", "regions", "epsilon", "theta", "day"):
            if whole_number("cities", self.cities, 0, 10_000) and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"The generated cities have settings of their own, so --cities has no use for {name}.")
        whole_number("seed", self.seed, 0, 2**32 - 1)
        whole_number("report_days", self.report_days, 0, MAX_DAYS)
        if self.threads is not None:
            whole_number("threads", self.threads, 1, 1024)
        for name in ("learning_rate", "gamma", "gae_lambda", "clip_range", "entropy", "generated"):
            number(name, getattr(self, name), high=1, above=name in ("learning_rate", "clip_range"))

    def _unused(self) -> tuple[str, ...]:
        return tuple(name for names in _ONLY_FOR.values() for name in names if name not in _ONLY_FOR[self.recipe])

    def cases(self) -> list[dict[str, Any]]:
        """The env's arguments for each case."""
        instances = [load_instance(one) for given in self.instance for one in expand(given)]
        grid = itertools.product(instances, self.regions, self.epsilon, self.theta)
        names, common = ("instance", "n_regions", "epsilon", "theta"), {"day": self.day, **self.env_arguments()}
        return [dict(zip(names, values, strict=True)) | common for values in grid]

    def record(self) -> dict[str, Any]:
        """What decides the weights, as JSON would give it back. 25 and 25.0 are the same."""
        unused = [*_NO_BEARING_ON_WEIGHTS, *self._unused(), *["recipe"] * (self.recipe == "ppo")]  # as in version 1
        fields = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name not in unused}
        fields = without_unused(fields, DEFAULTS)
        text = json.dumps(fields, default=lambda value: value.item() if hasattr(value, "item") else str(value))
        return dict(
            json.loads(text, parse_float=lambda text: int(float(text)) if float(text).is_integer() else float(text))
        )

    def folder(self) -> Path:
        if self.out is not None:
            return Path(self.out).expanduser()
        digest = hashlib.sha256(json.dumps(self.record(), sort_keys=True).encode()).hexdigest()[:8]
        return Path("runs") / f"{self.network if self.recipe == 'ppo' else self.recipe}-seed{self.seed}-{digest}"
