"""Options that several commands and the trainer share."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar, cast

from typer import Option

from dynregion_env._checks import InputError
from dynregion_env._specs import import_callable
from dynregion_env.evaluation.entries import Wrappers, is_users
from dynregion_env.simulator.options import CommonOptions, declared_in
from dynregion_env.simulator.scenario import PRESETS

INSTANCE_HELP = "A built-in city, an mdrplib name (or A or B), or a folder."
POLICY_HELP = (
    "single, static, always, random, opc, opc:threshold=2.0, rule, planner, hindsight, ppo, "
    "ppo-v1, ppo-v2, ppo-v3, ppo:path=RUN, sb3:path=MODEL.zip or module:factory."
)

Group = TypeVar("Group")

OneInstance = Annotated[str, Option("--instance", help=INSTANCE_HELP)]
Regions = Annotated[int, Option("--regions", help="The number of base regions.")]
Epsilon = Annotated[
    float, Option(help="Minutes from a region's centre within which it may support.")
]
Theta = Annotated[
    float, Option(help="A shift's last minutes, in which a courier picks up at home only.")
]
ObjectiveName = Annotated[
    str | None,
    Option(metavar="MODULE:FUNCTION", help="Your own cost, from a snapshot to the cost so far."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote there.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Jobs = Annotated[int | None, Option(help="Local processes.", show_default="one for each core")]


def _with_flags_of_the_env(flags: type[Group]) -> type[Group]:
    """Add a field for each common option that has none yet. Not all commands take an objective."""
    for name, (given_as, declared) in declared_in(CommonOptions).items():
        if name not in (*flags.__annotations__, "objective"):
            flags.__annotations__[name] = Annotated[given_as, Option(help=declared.meaning)]
            setattr(flags, name, declared.default)
    return flags


@dataclass(frozen=True, kw_only=True)
@_with_flags_of_the_env
class EnvOptions:
    # On a command line, these two are text.
    scenario: Annotated[
        str, Option(help=f"{', '.join(PRESETS)}; changes follow as in surge:surges=6.")
    ] = "none"
    partition: Annotated[
        str | None, Option(metavar="FILE", help="Your own regions: GeoJSON, or a table.")
    ] = None

    def env_arguments(self) -> CommonOptions:
        """Pick out what is the same in every case.

        Returns:
            Those arguments of the env, by their names.
        """
        names = [field.name for field in dataclasses.fields(EnvOptions)]
        return cast(CommonOptions, {name: getattr(self, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    out: Annotated[
        Path | None, Option(help="A folder for the results. The same command resumes there.")
    ] = None
    overwrite: Overwrite = False
    jobs: Jobs = None
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None


@dataclass(frozen=True, kw_only=True)
class ViewOptions:
    """For the user's own policies. The built-in ones see the plain env."""

    wrapper: Annotated[
        Sequence[str],
        Option(
            help="One that your policy was trained under: Padded, PaperMoves, or module:name. "
            "Repeatable."
        ),
    ] = ()
    observation: Annotated[
        str, Option(help="What your policy observes: features, previews or entities.")
    ] = "features"

    def wrappers(self, policies: Mapping[str, str | Sequence[str]]) -> Wrappers:
        if not self.wrapper:
            return {}
        wrappers = [import_callable(name, default_module="dynregion_env") for name in self.wrapper]
        own = [label for label, policy in policies.items() if _are_all_users(policy)]
        if not own:
            raise InputError(
                "--wrapper is for your own policies, sb3:path=... or module:factory, and there "
                "is none."
            )
        return dict.fromkeys(own, wrappers)


def _are_all_users(policy: str | Sequence[str]) -> bool:
    """A label may stand for a list of training runs."""
    runs = [policy] if isinstance(policy, str) else policy
    return all(is_users(run) for run in runs)
