"""What each recipe takes. `Settings` joins them all, and is what users give."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from dynregion_agents._inner import (
    INSTANCE_HELP,
    EnvOptions,
    ObjectiveLike,
    Overwrite,
    objective_from,
    one_of,
)
from dynregion_env import InputError
from dynregion_env.toolkit import MAX_DAYS, number, whole_number

GRID = ("instance", "regions", "epsilon", "theta")
_ENDLESS = 10**12


@dataclass(frozen=True, kw_only=True)
class CommonSettings(EnvOptions):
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
    width: Annotated[int, Option(help="Units in each hidden layer.")] = 64
    seed: Annotated[int, Option(help="Fixes the first weights and the training days.")] = 0
    learning_rate: float = 0.003
    clip_range: Annotated[float, Option(help="PPO's clip range.")] = 0.2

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

    def _check(self) -> None:
        whole_number("width", self.width, 1, 4096)
        whole_number("seed", self.seed, 0, 2**32 - 1)
        number("learning_rate", self.learning_rate, high=1, above=True)
        number("clip_range", self.clip_range, high=1, above=True)
        whole_number("validation_days", self.validation_days, 1, 10_000)
        whole_number("report_days", self.report_days, 0, MAX_DAYS)
        if self.threads is not None:
            whole_number("threads", self.threads, 1, 1024)

    def _changed(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if getattr(self, name) != getattr(type(self), name)]


@dataclass(frozen=True, kw_only=True)
class PpoSettings(CommonSettings):
    """Of both recipes that use PPO."""

    steps: Annotated[int, Option(help="Env steps in all, rounded up to a rollout.")] = 2_000_000
    envs: Annotated[
        int, Option(help="Days run at once, rounded up to whole twins for each case.")
    ] = 128
    twins: Annotated[int, Option(help="Envs that play the same day; 1 gives plain PPO.")] = 8
    batch_size: Annotated[int, Option(help="Steps in a minibatch.")] = 1152
    epochs: Annotated[int, Option(help="Passes over each rollout.")] = 2
    gae_lambda: float = 0.9
    entropy: float = 0.002
    validations: Annotated[int, Option(help="How often to validate against opc.")] = 12

    def _check(self) -> None:
        CommonSettings._check(self)
        for name in ("steps", "epochs", "validations"):
            whole_number(name, getattr(self, name), 1, _ENDLESS)
        whole_number("envs", self.envs, 1, 100_000)
        whole_number("twins", self.twins, 1, 1000)
        whole_number("batch_size", self.batch_size, 2)
        number("gae_lambda", self.gae_lambda, high=1)
        number("entropy", self.entropy, high=1)


@dataclass(frozen=True, kw_only=True)
class V2Settings(PpoSettings):
    learning_rate: float = 0.002
    gae_lambda: float = 0.97
    entropy: float = 0.03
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

    def _check(self) -> None:
        PpoSettings._check(self)
        whole_number("cities", self.cities, 0, 10_000)
        number("tight", self.tight, high=1)
        whole_number("twin_steps", self.twin_steps, 2, 100_000)
        objective_from(self.objective)  # a wrong name fails here
        if self.tight and not self.cities:
            raise InputError("tight is a share of the generated cities, so it needs --cities.")
        if self.cities:
            for name in self._changed([*self.env_arguments(), *GRID, "day"]):
                raise InputError(
                    "The generated cities have settings of their own, so --cities has no use for "
                    f"{name}."
                )


@dataclass(frozen=True, kw_only=True)
class V1Settings(CommonSettings):
    rounds: Annotated[int, Option(help="v1: rounds of playing and learning.")] = 5
    days: Annotated[int, Option(help="v1: days played in each round.")] = 200
    generated: Annotated[
        float, Option(help="v1: the share of those in generated cities of every kind.")
    ] = 0.0

    def _check(self) -> None:
        CommonSettings._check(self)
        whole_number("rounds", self.rounds, 1, _ENDLESS)
        whole_number("days", self.days, 1, _ENDLESS)
        number("generated", self.generated, high=1)
        number("For the recipe v1, wait_weight", self.env_arguments()["wait_weight"], above=True)


@dataclass(frozen=True, kw_only=True)
class FirstSettings(PpoSettings):
    """Of the recipe ppo."""

    network: Annotated[str, Option(help="shared runs any city; mlp is SB3's, for one case.")] = (
        "shared"
    )
    imitate: Annotated[
        str | None, Option(help="Start from a copy of this policy, such as rule.")
    ] = None
    rollout_steps: Annotated[int, Option(help="Steps of each env between updates.")] = 180
    gamma: Annotated[float, Option(help="The discount for one epoch.")] = 0.99

    def _check(self) -> None:
        PpoSettings._check(self)
        one_of("network", self.network, ("shared", "mlp"))
        whole_number("rollout_steps", self.rollout_steps, 2, 100_000)
        number("gamma", self.gamma, high=1)


SETTINGS_OF: dict[str, type[CommonSettings]] = {
    "ppo": FirstSettings,
    "v1": V1Settings,
    "v2": V2Settings,
}
