"""Ways to run a city, played on common days and compared."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.bench import Lineup, day_table
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.results import mean_and_interval
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.simulator.options import CommonOptions

# An option is a family of settings: one region, today's regions, fixed regions, or those of one
# helping policy.
TODAY = "today's regions"
STATIC = "static"
HELPING = {
    "opc": "the published method",
    "rule": "a simple scoring rule",
    "ppo-v3": "a trained network",
    "ppo-v2": "a trained network",
}

MIN_GAIN = 0.01  # of the cost; what gains less is no better


class Setting(NamedTuple):
    policy: str
    n_regions: int = 1
    epsilon: float = 0
    theta: float = 0
    partition: PartitionLike | None = None

    @property
    def option(self) -> str:
        if self.partition is not None:
            return TODAY
        name, _, _ = self.policy.partition(":")
        return name

    def case(self, city: Instance, arguments: CommonOptions) -> Case:
        """On the city's real days. `arguments` are the env's others."""
        return Case(
            city,
            day="recorded",
            n_regions=self.n_regions,
            epsilon=self.epsilon,
            theta=self.theta,
            **arguments | {"partition": self.partition},
        )

    def __str__(self) -> str:
        if self.option in HELPING:
            return f"{self.n_regions} regions that help each other by {HELPING[self.option]}"
        if self.option == STATIC:
            return f"{self.n_regions} fixed regions"
        return "one region" if self.option == SINGLE else TODAY


class Trial(NamedTuple):
    """Each option's best setting, on a city's later days."""

    days: pd.DataFrame  # as `bench` returns it, with the option in the column "policy"
    played: dict[str, tuple[Case, Outcome]]

    def by_day(self, metric: str) -> pd.DataFrame:
        """A row for each day, and a column for each option."""
        return self.days.pivot_table(metric, "seed", "policy", dropna=False)

    def gap(self, option: str, other: str, metric: str) -> tuple[float, float]:
        """The mean of the first's values less the other's, and half its 95% interval."""
        values = self.by_day(metric)
        return mean_and_interval(values[option] - values[other])

    def has_help(self, option: str) -> bool:
        """Whether any courier picked up an order in another region."""
        _, outcome = self.played[option]
        return bool(outcome.helped)


def is_clearly_cheaper(costs: "pd.Series[float]", others: "pd.Series[float]") -> bool:
    """By more than the 95% interval over days, and by enough to matter."""
    gain, interval = mean_and_interval(others - costs)
    return bool(gain > max(np.nan_to_num(interval), MIN_GAIN * others.mean()))


def play_later_days(
    city: Instance,
    settings: Mapping[str, Setting],
    arguments: CommonOptions,
    runner: Runner,
) -> Trial:
    lineup: Lineup = {}
    for option, setting in settings.items():
        lineup[city.name, setting.n_regions, option] = Entry(
            setting.case(city, arguments), option, setting.policy
        )

    seeds = range(BENCHMARK, BENCHMARK + len(later_days(city)))
    with runner.running(list(lineup.values()), seeds) as outcomes:
        played = {entry.label: (entry.case, outcomes[entry]) for entry in lineup.values()}
        return Trial(day_table(lineup, outcomes, seeds), played)
