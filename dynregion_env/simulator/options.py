"""The arguments of the env that describe its day, each declared once.

The signatures and docstrings of the envs, `Case`, `bench` and `tune`, the commands' flags, the
records and the pickles all follow from here. They are typed dicts, since editors can show those as
keyword arguments.
"""

import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Annotated, NamedTuple, TypedDict, TypeVar, cast

from dynregion_env._checks import InputError, number, one_of, suggestion, whole_number
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.regions.regions import DEFAULT_REGIONS, MAX_REGIONS
from dynregion_env.simulator.horizon import MAX_HORIZON
from dynregion_env.simulator.objective import ObjectiveLike
from dynregion_env.simulator.scenario import ScenarioLike
from dynregion_env.simulator.terms import COST_TERMS

MAX_BUNDLE = 10

Documented = TypeVar("Documented", bound=Callable[..., object])


class Declared(NamedTuple):
    default: object
    meaning: str
    # From the name and a value to what is kept. Without one, whoever uses the value checks it.
    check: Callable[[str, object], object] | None = None


_duration = functools.partial(number, high=MAX_HORIZON, above=True)


class CommonOptions(TypedDict, total=False):
    """Those that `bench`, `tune` and the commands pass on as they are. A new one goes here."""

    speed: Annotated[
        float | None, Declared(None, "In metres per minute; by default the instance's.")
    ]
    epoch_minutes: Annotated[float, Declared(5, "The minutes between decisions.", _duration)]
    horizon: Annotated[
        float | None,
        Declared(
            None,
            "The day's length in minutes; by default 900, or more if the orders need it.",
            _duration,
        ),
    ]
    scenario: Annotated[
        ScenarioLike,
        Declared(
            None, "Shocks to the day: a `Scenario`, a mapping of its fields, or a preset's name."
        ),
    ]
    dispatch: Annotated[
        str,
        Declared(
            "paper",
            '"paper", or "early" to send a courier in time to be there when the meal is ready.',
            functools.partial(one_of, known=("paper", "early")),
        ),
    ]
    max_bundle: Annotated[
        int,
        Declared(
            1,
            "The most orders of one restaurant on one trip. Their extra minutes on the road count "
            "as waiting.",
            functools.partial(whole_number, low=1, high=MAX_BUNDLE),
        ),
    ]
    partition: Annotated[
        PartitionLike | None,
        Declared(
            None,
            "Base regions of your own: a GeoJSON file, a table of restaurant and region, or a "
            "mapping. It sets their number.",
        ),
    ]
    objective: Annotated[
        ObjectiveLike,
        Declared(
            None,
            "Your own cost, in place of the built-in one: a function from a `Snapshot` to each "
            'env\'s cost so far, or "module:function". docs/extending.md has examples.',
        ),
    ]
    # terms.py declares these.
    wait_weight: float
    lost_weight: float
    outside_weight: float
    ftl_weight: float
    ftmax_weight: float


class BenchOptions(CommonOptions, total=False):
    """With those of which `tune` takes several values."""

    epsilon: Annotated[
        float,
        Declared(
            25,
            "A giver covers the receiver's restaurants within so many minutes of its own centre; "
            "0 for none.",
            number,
        ),
    ]
    theta: Annotated[
        float,
        Declared(
            10,
            "In the last so many minutes of a shift, a courier picks up in the base region only.",
            number,
        ),
    ]


class Options(BenchOptions, total=False):
    """All of them."""

    n_regions: Annotated[
        int,
        Declared(
            DEFAULT_REGIONS,
            "The number of base regions.",
            functools.partial(whole_number, low=1, high=MAX_REGIONS),
        ),
    ]
    day: Annotated[
        str,
        Declared(
            "sampled",
            '"sampled" draws a day like the recorded one, and "recorded" replays it.',
            functools.partial(one_of, known=("sampled", "recorded")),
        ),
    ]


class CaseArguments(Options, total=False):
    """With the city."""

    instance: InstanceLike


def declared_in(group: type) -> dict[str, tuple[object, Declared]]:
    """The type and the declaration of each of its options."""
    found: dict[str, tuple[object, Declared]] = {}
    for name, hint in typing.get_type_hints(group, include_extras=True).items():
        if typing.get_origin(hint) is Annotated:
            given_as, declared = typing.get_args(hint)
            found[name] = given_as, declared
    for term in COST_TERMS:
        meaning = f"The cost of {term.unit}."
        found[term.argument] = float, Declared(term.default_weight, meaning, number)
    return found


_DECLARED = {name: declared for name, (_, declared) in declared_in(Options).items()}
DEFAULTS = cast(Options, {name: declared.default for name, declared in _DECLARED.items()})

# Any other option is recorded only where it is used, so that a new one changes no stored run.
ALWAYS_RECORDED = (
    "n_regions",
    "epsilon",
    "speed",
    "theta",
    "day",
    "epoch_minutes",
    "horizon",
    "wait_weight",
    "lost_weight",
    "outside_weight",
    "ftl_weight",
    "ftmax_weight",
    "scenario",
)
UNRECORDED_DEFAULTS = {
    name: default for name, default in DEFAULTS.items() if name not in ALWAYS_RECORDED
}

_OF_ENVS = ("observation", "max_orders", "reward", "render_mode")


class UnknownArgument(InputError, TypeError):
    """Python raises TypeError for this mistake, so callers may catch either."""


def checked_options(given: Mapping[str, object]) -> Options:
    """All options, with the defaults filled in. The result cannot be changed."""
    for name in given:
        if name not in _DECLARED:
            # TorchRL looks for Python's own wording.
            raise UnknownArgument(
                f"DynRegions-v0 got an unexpected keyword argument {name!r}{_hint_at(name)}."
            )

    options = {**DEFAULTS, **given}
    for name, declared in _DECLARED.items():
        is_left_open = options[name] is None and declared.default is None
        if declared.check is not None and not is_left_open:
            options[name] = declared.check(name, options[name])
    return cast(Options, MappingProxyType(options))


def weights_in(options: Options) -> list[float]:
    """Of the cost's terms, in their order."""
    return [cast(float, options.get(term.argument)) for term in COST_TERMS]


def without_unused(record: Mapping[str, object]) -> dict[str, object]:
    """Without the options that a record has only where they are used."""

    def is_unused(name: str) -> bool:
        if name not in UNRECORDED_DEFAULTS:
            return False
        default = UNRECORDED_DEFAULTS[name]
        return record[name] is None if default is None else record[name] == default

    return {name: value for name, value in record.items() if not is_unused(name)}


def listing_options(target: Documented) -> Documented:
    """Put each option of `**arguments: Unpack[...]` in the signature and the docstring."""
    function = vars(target)["__init__"] if isinstance(target, type) else target
    signature = inspect.signature(function)
    *parameters, keywords = signature.parameters.values()
    (group,) = typing.get_args(keywords.annotation)

    lines = []
    for name, (given_as, declared) in declared_in(group).items():
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter(name, kind, default=declared.default, annotation=given_as)
        )
        lines += textwrap.wrap(f"{name}: {declared.meaning}", 92, subsequent_indent="    ")

    def before_keywords(found: re.Match[str]) -> str:
        return textwrap.indent("\n".join([*lines, "**"]), found[1])

    vars(function)["__signature__"] = signature.replace(parameters=[*parameters, keywords])
    target.__doc__ = re.sub(r"(?m)^( +)\*\*(?=\w+:)", before_keywords, target.__doc__ or "")
    return target


def _hint_at(unknown: str) -> str:
    if unknown in _OF_ENVS:
        return " here: it changes what an agent gets from gym.make, and not the day that is played"
    return suggestion(unknown, ["instance", *_DECLARED, *_OF_ENVS])
