"""What the env's arguments amount to: an instance, its regions, the rules and the simulator's tables."""

import dataclasses
import functools
import inspect
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Ints, Observation
from dynregion_env._checks import InputError, number, suggestion
from dynregion_env._compat.records import without_unused
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import InstanceLike, load_instance
from dynregion_env.instance.many_days import history
from dynregion_env.instance.recipes import DEFAULT_CITY
from dynregion_env.observation.features import (
    ALL_FEATURES,
    FEATURES,
    as_observations,
    checked_observations,
    lower_bounds,
    observation_size,
    positions,
)
from dynregion_env.observation.outlook import Schedule, build_schedule
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.regions.regions import DEFAULT_REGIONS, Regions
from dynregion_env.simulator.city import build_city, most_at_once
from dynregion_env.simulator.parameters import Rules
from dynregion_env.simulator.scenario import ScenarioLike, scenario_from
from dynregion_env.simulator.state import BUNDLE_METRICS, METRICS

Space = TypeVar("Space")
_OF_ENVS = ("observation", "max_orders", "reward", "render_mode")


@top_level
class Case(Versioned):
    """One city with its regions and rules. Immutable, so copies of an env share it.

    It takes the arguments of `DynRegionsEnv`, and that takes a Case as its `instance`. Its public attributes are
    `instance`, `regions`, `horizon`, `n_epochs`, and those with a docstring.
    """

    # For one day of a city of many: the city's case, and the day's place in it.
    whole: "Case | None" = None
    turn: int | None = None

    def __init__(
        self,
        instance: InstanceLike = DEFAULT_CITY,
        *,
        n_regions: int = DEFAULT_REGIONS,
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
        scenario: ScenarioLike = None,
        partition: PartitionLike | None = None,
        dispatch: str = "paper",
        max_bundle: int = 1,
        **unknown: object,
    ) -> None:
        for name in unknown:
            hint = suggestion(name, [*DEFAULTS, *_OF_ENVS])  # TorchRL looks for Python's own wording
            if name in _OF_ENVS:
                hint = " here: it changes what an agent gets from gym.make, and not the day that is played"
            raise UnknownArgument(f"DynRegions-v0 got an unexpected keyword argument {name!r}{hint}.")
        self.rules = Rules(
            theta=theta,
            day=day,
            epoch_minutes=epoch_minutes,
            horizon=horizon,
            wait_weight=wait_weight,
            lost_weight=lost_weight,
            outside_weight=outside_weight,
            ftl_weight=ftl_weight,
            ftmax_weight=ftmax_weight,
            scenario=scenario_from(scenario),
            dispatch=dispatch,
            max_bundle=max_bundle,
        )
        self.instance = load_instance(instance)
        if speed is not None:
            self.instance = self.instance.at_speed(speed)
        self.horizon, self.n_epochs = self.rules.day_length(self.instance)
        self.epsilon = number("epsilon", epsilon)
        self.regions = Regions.build(self.instance, n_regions, epsilon, partition)
        self.city = build_city(self.instance, self.regions, self.rules)

    def arguments(self) -> dict[str, Any]:
        """The env's arguments with the defaults filled in, as plain values for a record."""
        record: dict[str, Any] = {
            "instance": self.instance.name,
            "n_regions": self.regions.n_regions,
            "epsilon": self.epsilon,
            "speed": self.instance.speed,
            "theta": float(self.rules.theta),
            "day": self.rules.day,
            "epoch_minutes": float(self.rules.epoch_minutes),
            "horizon": self.horizon,
            **{name: float(value) for name, value in vars(self.rules).items() if name.endswith("_weight")},
            "scenario": str(self.rules.scenario),
            "dispatch": self.rules.dispatch,
            "max_bundle": self.rules.max_bundle,
        }
        if self.regions.source != Regions.source:
            record["partition"] = self.regions.name
        return without_unused(record, DEFAULTS)

    @property
    def n_bits(self) -> int:
        """An action's length: one bit for each pair, or one ignored bit."""
        return max(1, len(self.regions.pairs))

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names in `info["metrics"]`."""
        return METRICS + BUNDLE_METRICS * (self.rules.max_bundle > 1)

    @property
    def foretells(self) -> bool:
        """Whether the demand model is made from the very day that is played, as on a city's only recorded day."""
        return self.rules.day == "recorded" and not (self.whole or self).instance.days

    @property
    def demand_days(self) -> list[Instance]:
        """The recorded days from which the demand model is made.

        For a real day of a city of many, they are other days, so that they tell nothing of its future.
        """
        if self.whole is None or self.turn is None or self.rules.day == "sampled":
            return [self.instance]
        return history(self.whole.instance, self.turn)

    @functools.cached_property
    def most_on_duty(self) -> int:
        days = (self.whole or self).instance.days or [self.instance]
        return max(most_at_once(day.on_time, day.off_time) for day in days)

    @functools.cached_property
    def observation_size(self) -> int:
        """An observation's length."""
        return observation_size(self.city)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return build_schedule(self.city, guessing=self.foretells)

    @functools.cached_property
    def _gates(self) -> list[Ints]:
        names = ("pairs", "unassigned"), ("pairs", "drawn"), ("receiver", "ready"), ("giver", "ready")
        return [self.positions(*name) for name in names]

    def open_pairs(self, observation: Observation) -> Flags:
        """For each pair, whether its support could move an order or a courier in this epoch."""
        unassigned, drawn, receiver_ready, giver_ready = (observation[..., places] > 0 for places in self._gates)
        is_open: Flags = (unassigned & (receiver_ready | giver_ready | (self.rules.dispatch == "early"))) | drawn
        return is_open

    def positions(self, table: str, feature: str) -> Ints:
        """Where an observation has the feature, for each row of "city", "regions", "pairs" or "zones".

        The tables "giver" and "receiver" hold that region's features for each pair. observation="previews" also has
        "terms", "outlook" and "previews".
        """
        return positions(self.city, table, feature)

    def checked(self, observation: ArrayLike) -> Observation:
        """One observation or a batch of them, with or without previews, as contiguous float32. Else it raises."""
        flat = as_observations(observation)
        if flat.shape[-1] == self._size_with_previews:
            return flat
        return checked_observations(flat, self.observation_size)

    @functools.cached_property
    def _size_with_previews(self) -> int:
        return observation_size(self.city, ALL_FEATURES)

    def action_space(self) -> spaces.MultiBinary:
        return self.marked(spaces.MultiBinary(self.n_bits))

    def marked(self, space: Space) -> Space:
        """The space with an attribute `regions`, which a saved model keeps, and by which it knows its city."""
        vars(space)["regions"] = self.regions.centres.round().tolist(), self.regions.pairs.tolist()
        return space

    def observation_space(self, previews: bool = False) -> spaces.Box:
        low = lower_bounds(self.city, ALL_FEATURES if previews else FEATURES)
        return spaces.Box(low, np.ones_like(low), dtype=np.float32)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _state(self) -> dict[str, Any]:
        if self.whole is not None:
            return {"whole": self.whole, "turn": self.turn}
        return {"instance": self.instance, "regions": self.regions, "epsilon": self.epsilon, "rules": vars(self.rules)}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        if "whole" in state:
            return vars(self).update(vars(case_on(state["whole"], state["turn"])))
        self.instance, self.regions, self.epsilon = state["instance"], state["regions"], state["epsilon"]
        self.rules = Rules(**state["rules"])
        self.horizon, self.n_epochs = self.rules.day_length(self.instance)
        self.city = build_city(self.instance, self.regions, self.rules)


@functools.lru_cache(64)
def case_on(whole: Case, turn: int) -> Case:
    """One day of a city of many, with the city's regions and horizon."""
    case, day = object.__new__(Case), whole.instance.days[turn]
    case.whole, case.turn, case.instance, case.regions = whole, turn, day, whole.regions.on(day)
    case.epsilon, case.horizon, case.n_epochs = whole.epsilon, whole.horizon, whole.n_epochs
    case.rules = dataclasses.replace(whole.rules, horizon=whole.horizon)
    others = case.demand_days if whole.rules.day == "recorded" else []
    case.city = build_city(day, case.regions, case.rules, others)
    return case


def case_from(instance: InstanceLike | Case = DEFAULT_CITY, **arguments: Any) -> Case:
    """Lets our own tools build many envs on one Case, even on a machine that lacks its files."""
    return instance if isinstance(instance, Case) and not arguments else Case(instance, **arguments)  # type: ignore[arg-type]


class UnknownArgument(InputError, TypeError):
    """Python raises TypeError for this mistake, so callers may catch either."""


_PARAMETERS = inspect.signature(Case).parameters
DEFAULTS = {name: parameter.default for name, parameter in _PARAMETERS.items() if name != "unknown"}
