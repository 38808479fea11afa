"""The search on a city's earlier days, and the confirmation on its later ones."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK, TUNING
from dynregion_env.evaluation.bench import Lineup, day_table
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.results import mean_and_interval
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import earlier_days, later_days
from dynregion_env.logs.fleets import demand_in, generated_fleet
from dynregion_env.regions.partitions import PartitionLike

REGIONS, ORDERS_IN_A_REGION = (2, 3, 4, 6, 9, 12, 18, 24), 30
EPSILONS, THETAS = (5, 10, 15, 25, 45), (0, 10, 20)
DYNAMIC = ("opc:threshold=1.0", "opc:threshold=1.5", "opc:threshold=2.0", "rule", "ppo-v2")  # the simplest first
MOST_DAYS, MOST_ORDERS = 24, 12_000  # of the earlier days that every setting plays
LEAST_GAIN = 0.01  # of the cost; what gains less is no better
TODAY = "today's regions"


class Setting(NamedTuple):
    policy: str
    n_regions: int = 1
    epsilon: float = 0
    theta: float = 0
    partition: PartitionLike | None = None

    @property
    def kind(self) -> str:
        return TODAY if self.partition is not None else self.policy.partition(":")[0]


class Trial(NamedTuple):
    """Some settings on common days."""

    days: pd.DataFrame  # as `bench` returns it; the policy is the setting's kind
    played: dict[str, tuple[Case, Outcome]]

    def gap(self, kind: str, other: str, metric: str = "cost") -> tuple[float, float]:
        by_day = self.days.pivot_table(metric, "seed", "policy", dropna=False)
        return mean_and_interval(by_day[kind] - by_day[other])

    def beats(self, kind: str, other: str) -> bool:
        costs = self.days.pivot_table("cost", "seed", "policy")
        return _beats(costs[kind], costs[other])


def _beats(costs: "pd.Series[float]", others: "pd.Series[float]") -> bool:
    """By more than the 95% interval over days, and by enough to matter."""
    gain, interval = mean_and_interval(others - costs)
    return bool(gain > max(np.nan_to_num(interval), LEAST_GAIN * others.mean()))


def search(
    city: Instance, counts: Sequence[int], today: PartitionLike | None, arguments: dict[str, Any], runner: Runner
) -> tuple[dict[str, Setting], str, pd.DataFrame]:
    """Each kind's best setting, simplest first; the simplest kind that the best does not beat; and all mean costs."""
    counts = counts or [m for m in REGIONS if m <= min(max(2, city.n_orders / ORDERS_IN_A_REGION), city.n_restaurants)]
    plans = build_cases([{"instance": city, "n_regions": m} for m in counts], runner.n_jobs, runner.progress)
    cuts = {
        m: dict(zip(city.restaurant_ids, one.regions.restaurant_region, strict=True))
        for m, one in zip(counts, plans, strict=True)
    }
    settings = [Setting("single")]
    if today is not None:
        settings.append(Setting("static", Case(city, partition=today).regions.n_regions, partition=today))
    settings += [Setting("static", m) for m in counts if m > 1]
    settings += [Setting(*one) for one in itertools.product(DYNAMIC, [m for m in counts if m > 1], EPSILONS, THETAS)]
    sample, cases, entries = _fewer_days(city), dict[object, Case](), []
    for one in settings:
        if (key := (one.kind == TODAY, *one[1:4])) not in cases:
            cases[key] = _case(sample, one._replace(partition=one.partition or cuts.get(one.n_regions)), arguments)
        entries.append(Entry(cases[key], "static" if one.policy == "single" else one.policy))
    with runner.running(entries, range(TUNING, TUNING + len(earlier_days(sample)))) as outcomes:
        costs = [pd.Series([day["cost"] for day in outcomes[entry].metrics]) for entry in entries]
    table = pd.DataFrame(settings).assign(kind=[one.kind for one in settings], cost=[one.mean() for one in costs])
    best = table.groupby("kind", sort=False)["cost"].idxmin()
    choice = next(kind for kind, row in best.items() if not _beats(costs[int(table["cost"].argmin())], costs[row]))
    return {str(kind): settings[row] for kind, row in best.items()}, str(choice), table.drop(columns="partition")


def confirm(city: Instance, settings: Mapping[str, Setting], arguments: dict[str, Any], runner: Runner) -> Trial:
    lineup: Lineup = {
        (city.name, one.n_regions, kind): Entry(_case(city, one, arguments), kind, one.policy)
        for kind, one in settings.items()
    }
    seeds = range(BENCHMARK, BENCHMARK + len(later_days(city)))
    with runner.running(list(lineup.values()), seeds) as outcomes:
        played = {entry.label: (entry.case, outcomes[entry]) for entry in lineup.values()}
        return Trial(day_table(lineup, outcomes, seeds), played)


def refleeted(city: Instance, factor: float) -> Instance:
    """With a generated fleet of about so many times the hours on each later day."""

    def changed(day: Instance) -> Instance:
        fleet = generated_fleet(demand_in(day), day.n_orders / (factor * courier_hours([day])))
        return dataclasses.replace(day, courier_ids=(), courier_xy=fleet.places, on_time=fleet.on, off_time=fleet.off)

    days = [*earlier_days(city), *map(changed, later_days(city))]
    return dataclasses.replace(city, days=days) if city.days else days[-1]


def courier_hours(days: Sequence[Instance]) -> float:
    return float(sum((day.off_time - day.on_time).sum() for day in days) / 60)


def _case(city: Instance, setting: Setting, arguments: dict[str, Any]) -> Case:
    own = {name: value for name, value in setting._asdict().items() if name != "policy"}
    return Case(city, day="recorded", **arguments | own)


def _fewer_days(city: Instance) -> Instance:
    """Evenly spread earlier days, so that a long log costs no more to search. Half as many later ones stay unplayed."""
    earlier, count = earlier_days(city), 2 * int(np.clip(MOST_ORDERS // max(city.n_orders, 1), 6, MOST_DAYS) // 2)
    if len(earlier) <= count:
        return city
    chosen = [earlier[turn] for turn in np.linspace(0, len(earlier) - 1, count).round().astype(int)]
    return dataclasses.replace(city, days=[*chosen, *later_days(city)[: count // 2]])
