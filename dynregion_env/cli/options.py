"""Options that several commands share, and how a dataclass becomes a group of options."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynregion_env._checks import InputError
from dynregion_env.env.problem import DEFAULTS
from dynregion_env.simulator.scenario import PRESETS

INSTANCE_HELP = "A built-in city, an mdrplib name (or A or B), or a folder."
POLICY_HELP = "single, static, always, random, opc, opc:threshold=2.0, rule, ppo, ppo:path=RUN or module:factory."

OneInstance = Annotated[str, Option("--instance", help=INSTANCE_HELP)]
Regions = Annotated[int, Option("--regions", help="The number of base regions.")]
Epsilon = Annotated[float, Option(help="Minutes from a region's centre within which it may support.")]
Theta = Annotated[float, Option(help="A block's last minutes, in which a courier picks up at home only.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote there.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Jobs = Annotated[int | None, Option(help="Local processes.", show_default="one for each core")]


@dataclass(frozen=True, kw_only=True)
class EnvOptions:
    speed: Annotated[float | None, Option(help="Metres per minute.", show_default="the instance's")] = None
    scenario: Annotated[str, Option(help=f"{', '.join(PRESETS)}; changes follow as in surge:surges=6.")] = "none"
    epoch_minutes: Annotated[float, Option(help="Minutes between decisions.")] = DEFAULTS["epoch_minutes"]
    horizon: Annotated[float | None, Option(help="The day's minutes.", show_default="900 or as needed")] = None
    wait_weight: Annotated[float, Option(help="Cost of a minute of RtP.")] = DEFAULTS["wait_weight"]
    lost_weight: Annotated[float, Option(help="Cost of a lost order.")] = DEFAULTS["lost_weight"]
    outside_weight: Annotated[float, Option(help="Cost of a pickup abroad.")] = DEFAULTS["outside_weight"]
    ftl_weight: Annotated[float, Option(help="Cost of a minute of mean FtL.")] = DEFAULTS["ftl_weight"]
    ftmax_weight: Annotated[float, Option(help="Cost of a minute of mean FtMax.")] = DEFAULTS["ftmax_weight"]

    def env_arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(EnvOptions)}


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    out: Annotated[Path | None, Option(help="A folder for the results. The same command resumes there.")] = None
    overwrite: Overwrite = False
    jobs: Jobs = None
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Let Typer see the fields of a dataclass parameter as options, and a Sequence as a repeatable one."""
    own = inspect.signature(function).parameters.values()
    groups = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    flat = [q for p in own for q in (inspect.signature(p.annotation).parameters.values() if p.name in groups else [p])]
    item_types = {p.name: item for p in flat if (item := _item_type(p.annotation))}

    @functools.wraps(function)
    def wrapper(**values: Any) -> None:
        for name, item_type in item_types.items():
            values[name] = _items(name, values[name] or (), item_type)
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})  # type: ignore[operator]
        function(**values)

    shown = [(_as_texts(p) if p.name in item_types else p).replace(kind=p.KEYWORD_ONLY) for p in flat]
    wrapper.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in shown}
    return wrapper


def _item_type(annotation: Any) -> type | None:
    inner = typing.get_args(annotation)[0] if typing.get_origin(annotation) is Annotated else None
    return typing.get_args(inner)[0] if typing.get_origin(inner) is Sequence else None


def _as_texts(parameter: inspect.Parameter) -> inspect.Parameter:
    default = parameter.default if parameter.default is parameter.empty else [str(one) for one in parameter.default]
    option = typing.get_args(parameter.annotation)[1]
    option.metavar = option.metavar or "NAME"
    return parameter.replace(annotation=Annotated[list[str], option], default=default)


def _items(name: str, texts: Sequence[str], item_type: type) -> tuple[Any, ...]:
    """Numbers may also be given at once, as in 3,4,5."""
    if item_type is str:
        return tuple(texts)
    try:
        return tuple(item_type(part) for text in texts for part in text.split(","))
    except ValueError:
        kind = "whole numbers" if item_type is int else "numbers"
        raise InputError(f"--{name} takes {kind}, not {' '.join(texts)!r}.") from None
