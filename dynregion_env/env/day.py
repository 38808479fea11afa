"""One recorded day of a city, ready to be played as it is, or sampled from."""

import functools

from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import history
from dynregion_env.observation.outlook import Schedule, build_schedule
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.build import build_city
from dynregion_env.simulator.city import Room, most_at_once
from dynregion_env.simulator.horizon import day_length
from dynregion_env.simulator.options import Options, weights_in
from dynregion_env.simulator.scenario import scenario_from
from dynregion_env.simulator.terms import DEFAULT_WEIGHTS


class Day:
    """It never changes.

    Without an `index`, it is the instance's own day. In a city of many days, that is a typical one,
    which stands for them until one is chosen.
    """

    def __init__(
        self, all_days: Instance, regions: Regions, options: Options, index: int | None = None
    ) -> None:
        self.all_days = all_days
        self.options = options
        self.index = index
        self.scenario = scenario_from(options["scenario"])
        self.length = day_length(all_days, options["horizon"], options["epoch_minutes"])
        self.instance = all_days
        self.regions = regions
        if index is not None:
            self.instance = all_days.days[index]
            self.regions = regions.on(self.instance)

        # A real day's demand model is made from others, which tell nothing of its future.
        is_recorded = options["day"] == "recorded"
        others = history(all_days, index) if is_recorded and index is not None else []
        self.demand_days = others or [self.instance]
        self.foretells = is_recorded and not all_days.days
        self.city = build_city(self.instance, self.regions, options, self.length, others)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return build_schedule(self.city, guessing=self.foretells)

    @functools.cached_property
    def room(self) -> Room:
        return self.city.room()

    @property
    def weights(self) -> dict[str, float]:
        """Of the cost's terms, by their arguments' names."""
        return dict(zip(DEFAULT_WEIGHTS, weights_in(self.options), strict=True))

    # These two are of all days, so that arrays and spaces fit each.
    @functools.cached_property
    def most_on_duty(self) -> int:
        days = self.all_days.days or [self.all_days]
        return max(most_at_once(day.on_time, day.off_time) for day in days)

    @functools.cached_property
    def most_couriers(self) -> int:
        days = self.all_days.days or [self.all_days]
        return max(1, *(day.n_couriers for day in days))


@functools.lru_cache(64)
def day_at(typical: Day, index: int) -> Day:
    """In a city of many days."""
    return Day(typical.all_days, typical.regions, typical.options, index)
