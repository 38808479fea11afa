"""All that is fixed before a day starts, as the author of a policy sees it."""

import functools
from types import SimpleNamespace
from typing import Any, Self, TypeVar, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env._pickles import Pickled, Versioned, top_level
from dynregion_env.env.day import Day
from dynregion_env.env.trial_day import record_of
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import Instance, InstanceLike
from dynregion_env.instance.lookup import load_instance
from dynregion_env.observation.features import ALL_FEATURES, FEATURES
from dynregion_env.observation.layout import (
    as_observations,
    checked_observations,
    lower_bounds,
    observation_size,
    positions,
)
from dynregion_env.observation.outlook import Schedule
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.objective import Objective, ObjectiveLike, objective_from
from dynregion_env.simulator.options import (
    ALWAYS_RECORDED,
    Options,
    checked_options,
    listing_options,
    without_unused,
)
from dynregion_env.simulator.scenario import lets_couriers_leave
from dynregion_env.simulator.state import (
    BUNDLE_METRICS,
    LEAVING_METRICS,
    METRICS,
    OBJECTIVE_METRICS,
)

Marked = TypeVar("Marked")

# The instance, the regions and the objective hold what became of these.
_USED_UP = ("speed", "n_regions", "partition", "objective")


@top_level
@listing_options
class Case(Versioned):
    """One city with its regions and parameters: all that a policy can know before a day starts.

    It is immutable, so copies of an env share it. An env takes a Case as its `instance`, and
    any other arguments of the env then replace the case's own.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        **unknown: The env's options, which docs/environment.md lists. Anything else is refused.

    Attributes:
        instance: The city, at the given speed.
        regions: Who belongs where, and who can help whom.
        horizon: The day's length in minutes.
        n_epochs: Its number of steps.
    """

    objective: Objective | None = None

    def __init__(self, instance: InstanceLike = DEFAULT_CITY, **unknown: Unpack[Options]) -> None:
        options = checked_options(unknown)
        self.objective = objective_from(options["objective"])
        city = load_instance(instance)
        if options["speed"] is not None:
            city = city.at_speed(options["speed"])
        regions = Regions.build(
            city, options["n_regions"], options["epsilon"], options["partition"]
        )
        self._describe(Day(city, regions, options))

    def arguments(self) -> dict[str, Any]:
        """Describe the case for a record.

        Returns:
            The env's arguments as plain values, with the defaults filled in. `dispatch`,
            `max_bundle`, `partition` and `objective` are there only if they are used.
        """
        record = {
            "instance": self.instance.name,
            **dict.fromkeys(ALWAYS_RECORDED),
            **self.day.options,
        }
        record |= {
            "n_regions": self.regions.n_regions,
            "speed": self.instance.speed,
            "horizon": self.horizon,
            "scenario": str(self.day.scenario),
            "partition": None,
            "objective": None,
        }
        if self.regions.source != Regions.source:
            record["partition"] = self.regions.name
        if self.objective is not None:
            record["objective"] = str(record_of(self.objective, self.day.all_days, self.horizon))
        return without_unused(record)

    @property
    def n_bits(self) -> int:
        """An action's length: one bit for each pair, or one ignored bit."""
        return max(1, len(self.regions.pairs))

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names in `info["metrics"]`."""
        names = METRICS
        if self.day.options["max_bundle"] > 1:
            names += BUNDLE_METRICS
        if lets_couriers_leave(self.day.scenario):
            names += LEAVING_METRICS
        if self.objective is not None:
            names += OBJECTIVE_METRICS
        return names

    @property
    def foretells(self) -> bool:
        """Whether the demand model is made from the very day that is played.

        That is so on a city's only recorded day.
        """
        return self.day.foretells

    @property
    def demand_days(self) -> list[Instance]:
        """The recorded days from which the demand model is made.

        For a real day of a city of many they are other days, which tell nothing of its future.
        """
        return self.day.demand_days

    @property
    def most_on_duty(self) -> int:
        """The most couriers who are ever on duty at once."""
        return self.day.most_on_duty

    @property
    def most_couriers(self) -> int:
        """The most shifts that any day has, and at least 1."""
        return self.day.most_couriers

    @functools.cached_property
    def observation_size(self) -> int:
        """The default observation's length."""
        return observation_size(self.city)

    @property
    def schedule(self) -> Schedule:
        """What the previews expect of each region's couriers and orders."""
        return self.day.schedule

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
        can_commit = receiver_ready | giver_ready | (self.day.options["dispatch"] == "early")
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

    def marked(self, space: Marked) -> Marked:
        """Note the regions in a space. A saved model keeps its spaces, and so knows its city.

        Args:
            space: Any Gymnasium space.

        Returns:
            The same one, with an attribute `regions`.
        """
        vars(space)["regions"] = self.regions.centres.round().tolist(), self.regions.pairs.tolist()
        return space

    # Earlier releases had these.
    @property
    def day_index(self) -> int | None:
        """For the case of one day of a city of many, that day's place among them."""
        return self.day.index

    turn = day_index

    @property
    def whole(self) -> "Case | None":
        """For the case of one day of a city of many, the city's."""
        if self.day.index is None:
            return None
        city = self.day.all_days
        return case_on(self, Day(city, self.regions.on(city), self.day.options))

    @property
    def parameters(self) -> SimpleNamespace:
        """The options, as attributes."""
        options = {**self.day.options, "scenario": self.day.scenario}
        return SimpleNamespace(**options, day_kind=options["day"], weights=self.day.weights)

    rules = parameters

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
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

    def _describe(self, day: Day) -> None:
        self.day = day
        self.instance = day.instance
        self.regions = day.regions
        self.city = day.city
        self.epsilon = day.options["epsilon"]
        self.horizon, self.n_epochs = day.length

    def _state(self) -> Pickled:
        return {
            "instance": self.day.all_days,
            "regions": self.regions,
            "options": own_options(self),
            "day_index": self.day.index,
            "objective": self.objective,
        }

    def _restore(self, state: Pickled, version: int) -> None:
        self.objective = state["objective"]
        options = checked_options(state["options"])
        self._describe(Day(state["instance"], state["regions"], options, state["day_index"]))


def case_of_day(day: Day, objective: Objective | None) -> Case:
    case = object.__new__(Case)
    case.objective = objective
    case._describe(day)
    return case


@functools.lru_cache(64)
def case_on(case: Case, day: Day) -> Case:
    """The case of another day of the same city."""
    return case_of_day(day, case.objective)


def case_under(case: Case, objective: ObjectiveLike) -> Case:
    """The same one, with that objective if there is any."""
    return case if objective is None else case_of_day(case.day, objective_from(objective))


def case_with(case: Case, given: Options) -> Case:
    """The same one, but for these options."""
    if given.keys() <= {"objective"}:
        return case_under(case, given.get("objective"))
    options = checked_options({**own_options(case), **given})
    city = case.day.all_days
    if options["speed"] is not None:
        city = city.at_speed(options["speed"])

    epsilon = options["epsilon"]
    own = case.regions
    if "n_regions" in given or options["partition"] is not None:
        regions = Regions.build(city, options["n_regions"], epsilon, options["partition"])
    elif options["speed"] is not None and own.source == Regions.source:
        regions = Regions.build(city, own.n_regions, epsilon)  # the p-median is of travel times
    else:
        regions = Regions.around(
            city, own.restaurant_region, epsilon, own.exact, own.source, own.given_names
        )
    objective = objective_from(options["objective"]) or case.objective
    return case_of_day(Day(city, regions, options, case.day.index), objective)


def own_options(case: Case) -> dict[str, object]:
    """Those that its instance, its regions and its objective do not hold."""
    return {name: value for name, value in case.day.options.items() if name not in _USED_UP}
