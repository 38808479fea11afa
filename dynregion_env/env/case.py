"""What the env's arguments amount to: an instance, its regions, and the simulator's tables."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env._checks import InputError, number, suggestion
from dynregion_env._compat.attributes import EarlierCase
from dynregion_env._compat.records import without_unused
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.objective import Objective, ObjectiveLike, objective_from
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import InstanceLike, load_instance
from dynregion_env.instance.many_days import history
from dynregion_env.observation.features import ALL_FEATURES, FEATURES
from dynregion_env.observation.layout import (
    as_observations,
    checked_observations,
    lower_bounds,
    observation_size,
    positions,
)
from dynregion_env.observation.outlook import Schedule, build_schedule
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.build import build_city
from dynregion_env.simulator.city import most_at_once
from dynregion_env.simulator.cost import DEFAULT_WEIGHTS
from dynregion_env.simulator.parameters import Parameters
from dynregion_env.simulator.scenario import ScenarioLike, scenario_from
from dynregion_env.simulator.state import BUNDLE_METRICS, METRICS, OBJECTIVE_METRICS

Space = TypeVar("Space")
Result = TypeVar("Result")
Signature = ParamSpec("Signature")

_OF_ENVS = ("observation", "max_orders", "reward", "render_mode")


@top_level
class Case(Versioned, EarlierCase):
    """One city with its regions and parameters: all that a policy can know before a day starts.

    It is immutable, so copies of an env share it. An env takes a Case as its `instance`, and
    then none of these other arguments but `objective`.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        n_regions: The number of base regions.
        partition: Base regions of your own: a GeoJSON file, a table of restaurant and region, or a
            mapping. It sets their number.
        epsilon: A giver covers the receiver's restaurants within so many minutes of its own centre;
            0 for none.
        theta: In the last so many minutes of a shift, a courier picks up in the base region only.
        day: "sampled" draws a day like the recorded one, and "recorded" replays it.
        speed: In metres per minute; by default the instance's.
        epoch_minutes: The time between decisions.
        horizon: The day's length in minutes; by default 900, or more if the orders need it.
        wait_weight: The cost of a minute between an order's being ready and its pickup (RtP).
        lost_weight: The cost of an order that is not delivered by the horizon.
        outside_weight: The cost of a pickup outside the courier's base region.
        ftl_weight: The cost of a minute between a courier's first and last place (FtL), on average.
        ftmax_weight: The same for the furthest place (FtMax).
        objective: Your own cost, in place of that one: a function from a `Snapshot` to each
            env's cost so far, or "module:function". docs/extending.md has examples.
        scenario: Shocks to the day: a `Scenario`, a mapping of its fields, or a preset's name.
        dispatch: "paper", or "early" to send a courier in time to be there when the meal is ready.
        max_bundle: The most orders of one restaurant on one trip. Their extra minutes on the road
            count as waiting.
        **unknown: The weights of any further terms of the cost, as NAME_weight. Anything else is
            refused.

    Attributes:
        instance: The city, at the given speed.
        regions: Who belongs where, and who can help whom.
        horizon: The day's length in minutes.
        n_epochs: Its number of steps.
    """

    # For one day of a city of many: the city's case, and the day's place in it.
    whole: "Case | None" = None
    day_index: int | None = None
    parameters: Parameters
    objective: Objective | None = None

    def __init__(
        self,
        instance: InstanceLike = "synthetic-small",
        *,
        n_regions: int = 4,
        partition: PartitionLike | None = None,
        epsilon: float = 25,
        theta: float = 10,
        day: str = "sampled",
        speed: float | None = None,
        epoch_minutes: float = 5,
        horizon: float | None = None,
        wait_weight: float = 1,
        lost_weight: float = 100,
        outside_weight: float = 10,
        ftl_weight: float = 0.5,
        ftmax_weight: float = 0.5,
        objective: ObjectiveLike = None,
        scenario: ScenarioLike = None,
        dispatch: str = "paper",
        max_bundle: int = 1,
        **unknown: float,
    ) -> None:
        _refuse_unknown(unknown)
        arguments = case_arguments(locals(), unknown) | {"scenario": scenario_from(scenario)}
        self.parameters = Parameters.from_arguments(arguments)
        self.objective = objective_from(objective)
        self.instance = load_instance(instance)
        if speed is not None:
            self.instance = self.instance.at_speed(speed)
        self.horizon, self.n_epochs = self.parameters.day_length(self.instance)
        self.epsilon = number("epsilon", epsilon)
        self.regions = Regions.build(self.instance, n_regions, epsilon, partition)
        self.city = build_city(self.instance, self.regions, self.parameters)

    def arguments(self) -> dict[str, Any]:
        """Describe the case for a record.

        Returns:
            The env's arguments as plain values, with the defaults filled in. `dispatch`,
            `max_bundle`, `partition` and `objective` are there only if they are used.
        """
        parameters = self.parameters
        record: dict[str, Any] = {
            "instance": self.instance.name,
            "n_regions": self.regions.n_regions,
            "epsilon": self.epsilon,
            "speed": self.instance.speed,
            "theta": float(parameters.theta),
            "day": parameters.day_kind,
            "epoch_minutes": float(parameters.epoch_minutes),
            "horizon": self.horizon,
            **{name: float(weight) for name, weight in parameters.weights.items()},
            "scenario": str(parameters.scenario),
            "dispatch": parameters.dispatch,
            "max_bundle": parameters.max_bundle,
        }
        if self.regions.source != Regions.source:
            record["partition"] = self.regions.name
        if self.objective is not None:
            from dynregion_env.env.trial_day import record_of

            city = (self.whole or self).instance
            record["objective"] = str(record_of(self.objective, city, self.horizon))
        return without_unused(record, DEFAULTS)

    @property
    def n_bits(self) -> int:
        """An action's length: one bit for each pair, or one ignored bit."""
        return max(1, len(self.regions.pairs))

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names in `info["metrics"]`."""
        names = METRICS
        if self.parameters.max_bundle > 1:
            names += BUNDLE_METRICS
        if self.objective is not None:
            names += OBJECTIVE_METRICS
        return names

    @property
    def foretells(self) -> bool:
        """Whether the demand model is made from the very day that is played.

        That is so on a city's only recorded day.
        """
        return self.parameters.day_kind == "recorded" and not (self.whole or self).instance.days

    @property
    def demand_days(self) -> list[Instance]:
        """The recorded days from which the demand model is made.

        For a real day of a city of many they are other days, which tell nothing of its future.
        """
        if self.whole is None or self.day_index is None or self.parameters.day_kind == "sampled":
            return [self.instance]
        return history(self.whole.instance, self.day_index)

    @functools.cached_property
    def most_on_duty(self) -> int:
        """The most couriers who are ever on duty at once."""
        days = (self.whole or self).instance.days or [self.instance]
        return max(most_at_once(day.on_time, day.off_time) for day in days)

    @functools.cached_property
    def most_couriers(self) -> int:
        """The most shifts that any day has, and at least 1."""
        days = (self.whole or self).instance.days or [self.instance]
        return max(1, *(day.n_couriers for day in days))

    @functools.cached_property
    def observation_size(self) -> int:
        """The default observation's length."""
        return observation_size(self.city)

    @functools.cached_property
    def schedule(self) -> Schedule:
        """What the previews expect of each region's couriers and orders."""
        return build_schedule(self.city, guessing=self.foretells)

    def open_pairs(self, observation: Observation) -> Flags:
        """Find the supports that could move an order or a courier in this epoch.

        Args:
            observation: A flat observation, or a batch of them.

        Returns:
            A flag for each pair.
        """
        unassigned, drawn, receiver_ready, giver_ready = (
            observation[..., places] > 0 for places in self._gates
        )
        can_commit = receiver_ready | giver_ready | (self.parameters.dispatch == "early")
        is_open: Flags = (unassigned & can_commit) | drawn
        return is_open

    def positions(self, table: str, feature: str) -> Ints:
        """Find a feature in the flat observation.

        Args:
            table: "city", "regions", "pairs" or "zones"; with previews also "terms", "outlook" or
                "previews". "giver" and "receiver" hold that region's features for each pair.
            feature: Its name, as docs/observation.md has it.

        Returns:
            Its index for each row of the table.
        """
        return positions(self.city, table, feature)

    def checked(self, observation: ArrayLike) -> Observation:
        """Check what a policy is handed.

        Args:
            observation: One flat observation or a batch of them, with or without previews.

        Returns:
            The same values, as a contiguous float32 array.

        Raises:
            InputError: If it is not of this case.
        """
        flat = as_observations(observation)
        if flat.shape[-1] == self._size_with_previews:
            return flat
        return checked_observations(flat, self.observation_size)

    def action_space(self) -> spaces.MultiBinary:
        """Make the space of one env's actions.

        Returns:
            A bit for each pair.
        """
        return self.marked(spaces.MultiBinary(self.n_bits))

    def observation_space(self, previews: bool = False) -> spaces.Box:
        """Make the space of one env's flat observations.

        Args:
            previews: Whether it is for observation="previews".

        Returns:
            A box within [-1, 1].
        """
        low = lower_bounds(self.city, ALL_FEATURES if previews else FEATURES)
        return spaces.Box(low, np.ones_like(low), dtype=np.float32)

    def marked(self, space: Space) -> Space:
        """Note the regions in a space. A saved model keeps its spaces, and so knows its city.

        Args:
            space: Any Gymnasium space.

        Returns:
            The same one, with an attribute `regions`.
        """
        vars(space)["regions"] = self.regions.centres.round().tolist(), self.regions.pairs.tolist()
        return space

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @functools.cached_property
    def _size_with_previews(self) -> int:
        return observation_size(self.city, ALL_FEATURES)

    @functools.cached_property
    def _gates(self) -> list[Ints]:
        return [
            self.positions("pairs", "unassigned"),
            self.positions("pairs", "drawn"),
            self.positions("receiver", "ready"),
            self.positions("giver", "ready"),
        ]

    def _state(self) -> dict[str, Any]:
        if self.whole is not None:
            return {"whole": self.whole, "day_index": self.day_index, "objective": self.objective}
        return {
            "instance": self.instance,
            "regions": self.regions,
            "epsilon": self.epsilon,
            "objective": self.objective,
            "parameters": self.parameters.as_arguments(),
        }

    def _restore(self, state: dict[str, Any], version: int) -> None:
        if "whole" in state:
            vars(self).update(vars(case_on(state["whole"], state["day_index"])))
            self.objective = state.get("objective", self.objective)
            return
        vars(self).update(state)
        self.parameters = Parameters.from_arguments(state["parameters"])
        self.horizon, self.n_epochs = self.parameters.day_length(self.instance)
        self.city = build_city(self.instance, self.regions, self.parameters)


# Each argument of a Case, with its default.
DEFAULTS: dict[str, Any] = {
    name: parameter.default
    for name, parameter in inspect.signature(Case).parameters.items()
    if parameter.kind is not parameter.VAR_KEYWORD
} | DEFAULT_WEIGHTS


class UnknownArgument(InputError, TypeError):
    """Python raises TypeError for this mistake, so callers may catch either."""


@functools.lru_cache(64)
def case_on(whole: Case, day_index: int) -> Case:
    """One day of a city of many, with the city's regions and horizon."""
    case = object.__new__(Case)
    case.whole = whole
    case.day_index = day_index
    case.instance = whole.instance.days[day_index]
    case.regions = whole.regions.on(case.instance)
    case.epsilon = whole.epsilon
    case.objective = whole.objective
    case.horizon = whole.horizon
    case.n_epochs = whole.n_epochs
    case.parameters = dataclasses.replace(whole.parameters, horizon=whole.horizon)
    others = case.demand_days if whole.parameters.day_kind == "recorded" else []
    case.city = build_city(case.instance, case.regions, case.parameters, others)
    return case


def case_arguments(
    named: Mapping[str, Any],
    further: Mapping[str, Any],
    without: Collection[str] = (),
) -> dict[str, Any]:
    """What a function that spells out the arguments of a Case passes on to it.

    `named` is the function's `locals()`, and `further` its other keywords. It uses those in
    `without` in its own way.
    """
    passed_on = DEFAULTS.keys() - set(without)
    return {name: value for name, value in named.items() if name in passed_on} | dict(further)


def case_from(arguments: Mapping[str, Any]) -> Case:
    """Our own tools build many envs on one Case, even on a machine that lacks its files."""
    instance = arguments["instance"]
    if not isinstance(instance, Case):
        return Case(**arguments)
    return case_under(instance, arguments["objective"])


def case_under(case: Case, objective: ObjectiveLike | Objective) -> Case:
    """The same one, with that objective if there is any."""
    if objective is None:
        return case
    other = object.__new__(Case)
    vars(other).update(vars(case))
    other.objective = objective_from(objective)
    return other


def takes_a_case_alone(function: Callable[Signature, Result]) -> Callable[Signature, Result]:
    """For a constructor that uses `case_from`, which would ignore the arguments beside a Case."""

    @functools.wraps(function)
    def checked(*arguments: Signature.args, **keywords: Signature.kwargs) -> Result:
        if any(isinstance(value, Case) for value in (*arguments, keywords.get("instance"))):
            own = inspect.signature(function).parameters.keys() - DEFAULTS.keys()
            for name in keywords.keys() - own - {"instance", "objective"}:
                raise InputError(f"A Case has all its arguments already, so leave out {name}.")
        return function(*arguments, **keywords)

    return checked


def _refuse_unknown(names: Mapping[str, object]) -> None:
    for name in names:
        if name in DEFAULT_WEIGHTS:
            continue
        hint = suggestion(name, [*DEFAULTS, *_OF_ENVS])
        if name in _OF_ENVS:
            hint = (
                " here: it changes what an agent gets from gym.make, and not the day that is played"
            )
        # TorchRL looks for Python's own wording.
        raise UnknownArgument(f"DynRegions-v0 got an unexpected keyword argument {name!r}{hint}.")
