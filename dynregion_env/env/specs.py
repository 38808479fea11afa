"""An env's `instance`, also as the JSON of a Gymnasium spec holds it.

Libraries such as Minari store that JSON to make the env again. A name needs nothing from here.
"""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from dynregion_env._checks import InputError, is_sequence
from dynregion_env._pickles import top_level
from dynregion_env._specs import import_callable
from dynregion_env.env.case import Case, case_of_day, case_with, own_options
from dynregion_env.env.day import Day
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.lookup import is_days, is_named_city, load_instance
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.objective import objective_from
from dynregion_env.simulator.options import Options, checked_options
from dynregion_env.simulator.scenario import Scenario

VERSION = 1
_FIELD = "dynregions_version"
_PLAIN = str | int | float | Scenario | None  # Gymnasium itself writes these


@top_level
class Spec(EnvSpec):
    """Of an env whose arguments are not all plain values."""

    def to_json(self) -> str:
        arguments = {name: _plain(value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=arguments))


def storable(spec: EnvSpec) -> EnvSpec:
    if all(isinstance(value, _PLAIN) for value in spec.kwargs.values()):
        return spec
    fields = [field.name for field in dataclasses.fields(spec) if field.init]
    return Spec(**{name: getattr(spec, name) for name in fields})


def case_from(instance: InstanceLike | Case, options: Options) -> Case:
    """Our own tools build many envs on one Case, even on a machine that lacks its files."""
    if isinstance(instance, Mapping) and _FIELD in instance:
        instance = _read(out_of_spec(instance, "city"))
    if isinstance(instance, Case):
        return case_with(instance, options)
    return Case(instance, **options)


def in_spec(fields: Mapping[str, object]) -> dict[str, object]:
    """One of our own objects, with the version of this format."""
    return {_FIELD: VERSION, **fields}


def out_of_spec(plain: Mapping[str, Any], what: str) -> dict[str, Any]:
    """The fields again. A mapping that a user wrote needs no version."""
    fields = dict(plain)
    if fields.pop(_FIELD, VERSION) != VERSION:
        raise InputError(f"This spec's {what} is from a newer release; upgrade dynregion-env.")
    return fields


def _plain(value: Any) -> object:
    if hasattr(value, "_in_spec"):
        return value._in_spec()
    if isinstance(value, Case):
        return in_spec({"city": _plain_city(value.day.all_days), **_plain_case(value)})
    if isinstance(value, Instance) or is_days(value):
        return in_spec({"city": _plain_city(load_instance(value))})
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if is_sequence(value):
        return [_plain(item) for item in value]
    return _name_of(value) if callable(value) else value


def _name_of(function: Any) -> str:
    name = f"{function.__module__}:{getattr(function, '__qualname__', '<unnamed>')}"
    if "<" in name or name.startswith("__main__:") or import_callable(name) is not function:
        raise TypeError(f"{function!r} cannot be stored in a spec, since no module has its name")
    return name


def _plain_case(case: Case) -> dict[str, object]:
    regions = case.regions
    objective = case.objective and case.objective.function
    return {
        "regions": {
            "region": regions.restaurant_region.tolist(),
            "exact": bool(regions.exact),
            "source": regions.source,
            "names": regions.given_names,
        },
        "options": _plain(own_options(case) | {"objective": objective}),
        "day_index": case.day.index,
    }


def _plain_city(city: Instance, like: Instance | None = None) -> dict[str, object]:
    """Only the fields in which it differs from the city of its name, or a day from its city."""
    plain: dict[str, object] = {}
    stem, _, _ = city.name.partition(" ")  # as in "core-7 (tight)"
    if like is None and is_named_city(stem):
        like = load_instance(stem)
        plain["like"] = {"name": stem, "digest": like.digest}
    for name, value in _fields_of(city).items():
        if like is None or not _are_equal(value, getattr(like, name)):
            plain[name] = _plain(value)
    return plain | {"days": [_plain_city(day, like=city) for day in city.days]}


def _fields_of(city: Instance) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(city) if field.name != "days")
    return {name: getattr(city, name) for name in names}


def _are_equal(value: object, other: object) -> bool:
    if isinstance(value, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(value, other, equal_nan=True)
    return type(value) is type(other) and value == other


def _read(plain: Mapping[str, Any]) -> Instance | Case:
    try:
        city = _read_city(plain["city"])
        return _read_case(plain, city) if "regions" in plain else city
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"This spec's city is damaged ({error!r}).") from None


def _read_case(plain: Mapping[str, Any], city: Instance) -> Case:
    options = checked_options(plain["options"])
    stored = plain["regions"]
    regions = Regions.around(
        city,
        np.array(stored["region"], np.int64),
        options["epsilon"],
        stored["exact"],
        stored["source"],
        tuple(stored["names"]),
    )
    day = Day(city, regions, options, plain["day_index"])
    return case_of_day(day, objective_from(options["objective"]))


def _read_city(plain: Mapping[str, Any]) -> Instance:
    fields = dict(plain)
    if like := fields.pop("like", None):
        named = load_instance(like["name"])
        if named.digest != like["digest"]:
            raise InputError(f"The data of {like['name']} here is not that of the spec's city.")
        fields = _fields_of(named) | fields
    fields["days"] = [Instance(**fields | day) for day in fields["days"]]
    return Instance(**fields)
