"""Options that several commands and the trainer share."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from typer import Context, Option

from dynregion_env._checks import InputError
from dynregion_env._specs import import_callable
from dynregion_env.evaluation.entries import Wrappers, is_users
from dynregion_env.simulator.options import CommonOptions, Options, declared_in
from dynregion_env.simulator.scenario import PRESETS

INSTANCE_HELP = "A built-in city, an mdrplib name (or A or B), or a folder."
POLICY_HELP = (
    "single, static, always, random, opc, opc:threshold=2.0, rule, planner, planner-v2, "
    "hindsight, ppo, ppo-v1, ppo-v2, ppo-v3, ppo:path=RUN, sb3:path=MODEL.zip or module:factory."
)

TASK_HELP = "Or the id of a task of the suite, whose arguments hold where you give none."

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
TrainingRuns = Annotated[
    Sequence[str],
    Option(metavar="LABEL=POLICY", help="One training run; those of a label are taken together."),
]
Jobs = Annotated[int | None, Option(help="Local processes.", show_default="one for each core")]


def policies_from(names: Sequence[str], groups: Sequence[str]) -> dict[str, Any]:
    """Those of --policy and --group, by their labels."""
    policies: dict[str, Any] = {name: name for name in names}
    for given in groups:
        label, _, name = given.partition("=")
        if not name or ":" in label or label in names:
            raise InputError(
                f"--group takes a new LABEL=POLICY, as in mine=ppo:path=runs/0, not {given!r}."
            )
        policies.setdefault(label, []).append(name)
    return policies


def only_given(arguments: Options, context: Context) -> Options:
    """Without the flags' defaults, which must not replace a task's own arguments."""
    given = {name: value for name, value in arguments.items() if is_given(name, context)}
    return cast(Options, given)


def is_given(flag: str, context: Context) -> bool:
    """An argument that no flag has, such as `day`, counts as given."""
    source = context.get_parameter_source(flag)
    return source is None or source.name != "DEFAULT"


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
