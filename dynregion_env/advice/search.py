"""The search on a city's earlier days, and how to choose."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.advice.trials import STATIC, TODAY, Setting, is_clearly_cheaper
from dynregion_env.env.case import Case
from dynregion_env.env.seeds import TUNING
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.entries import Entry
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.results import day_rows
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import earlier_days, later_days
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.simulator.options import CaseArguments, CommonOptions

REGION_COUNTS = (2, 3, 4, 6, 9, 12, 18, 24)
MIN_ORDERS_IN_A_REGION = 30
EPSILONS = (5, 10, 15, 25, 45)
THETAS = (0, 10, 20)
# The simplest first.
POLICIES = ("opc:threshold=1.0", "opc:threshold=1.5", "opc:threshold=2.0", "rule")
NETWORK = "ppo-v3"  # it comes after those

# Of the earlier days that every setting plays.
MIN_DAYS = 6
MAX_DAYS = 24
MAX_ORDERS = 12_000


class Method(NamedTuple):
    """What an answer's folder keeps from its first run on."""

    network: str  # the learned policy that is tried
    criterion: str  # the cost to choose by, as a column of results


class Findings(NamedTuple):
    settings: dict[str, Setting]  # each option's best, simplest first
    costs: pd.DataFrame  # of those: a row for each day, and a column for each option
    table: pd.DataFrame  # every setting that was tried, with its mean costs


def search(
    city: Instance,
    region_counts: Sequence[int],
    today: PartitionLike | None,
    arguments: CommonOptions,
    runner: Runner,
    method: Method,
) -> Findings:
    region_counts = region_counts or _usual_region_counts(city)
    settings = _grid(city, region_counts, today, [*POLICIES, method.network])
    sample = _with_fewer_days(city)
    entries = _entries(settings, sample, _partitions(city, region_counts, runner), arguments)
    seeds = range(TUNING, TUNING + len(earlier_days(sample)))
    with runner.running(entries, seeds) as outcomes:
        days = [
            pd.DataFrame(day_rows(entry, outcomes[entry], seeds, setting.n_regions))
            for setting, entry in zip(settings, entries, strict=True)
        ]

    table = pd.DataFrame(settings).drop(columns="partition")
    table["kind"] = [setting.option for setting in settings]
    for cost in ("cost", WITHOUT_OUTSIDE):
        table[cost] = [own[cost].mean() for own in days]
    best_rows = table.groupby("kind", sort=False)[method.criterion].idxmin()
    costs = {option: days[row][method.criterion] for option, row in best_rows.items()}
    return Findings(
        settings={str(option): settings[row] for option, row in best_rows.items()},
        costs=pd.DataFrame(costs),
        table=table,
    )


def choose(costs: pd.DataFrame) -> str:
    """From a column of daily costs for each option, simplest first.

    An option replaces the choice so far only if it is clearly cheaper, and no simpler one has a
    lower mean. So a noisy option gains nothing by being hard to beat.
    """
    options = list(costs.columns)
    means = costs.mean()
    choice = options[0]
    for index, option in enumerate(options[1:], 1):
        has_lowest_mean = means[option] < means[options[:index]].min()
        if has_lowest_mean and is_clearly_cheaper(costs[option], costs[choice]):
            choice = option
    return choice


def _usual_region_counts(city: Instance) -> list[int]:
    most = min(max(2, city.n_orders / MIN_ORDERS_IN_A_REGION), city.n_restaurants)
    return [count for count in REGION_COUNTS if count <= most]


def _grid(
    city: Instance,
    region_counts: Sequence[int],
    today: PartitionLike | None,
    policies: Sequence[str],
) -> list[Setting]:
    """Simplest first."""
    cuts = [count for count in region_counts if count > 1]
    settings = [Setting(SINGLE)]
    if today is not None:
        settings.append(
            Setting(STATIC, Case(city, partition=today).regions.n_regions, partition=today)
        )
    settings += [Setting(STATIC, count) for count in cuts]
    settings += [Setting(*values) for values in itertools.product(policies, cuts, EPSILONS, THETAS)]
    return settings


def _partitions(
    city: Instance, region_counts: Sequence[int], runner: Runner
) -> dict[int, PartitionLike]:
    """The regions of the whole city, so that a sample of its days does not draw its own."""
    arguments = [CaseArguments(instance=city, n_regions=count) for count in region_counts]
    return {
        case.regions.n_regions: dict(
            zip(city.restaurant_ids, case.regions.restaurant_region, strict=True)
        )
        for case in build_cases(arguments, runner.n_jobs, progress=runner.progress)
    }


def _entries(
    settings: Sequence[Setting],
    city: Instance,
    partitions: Mapping[int, PartitionLike],
    arguments: CommonOptions,
) -> list[Entry]:
    cases: dict[object, Case] = {}  # policies share one
    entries = []
    for setting in settings:
        key = setting.option == TODAY, setting.n_regions, setting.epsilon, setting.theta
        if key not in cases:
            partition = (
                setting.partition if setting.option == TODAY else partitions.get(setting.n_regions)
            )
            cases[key] = setting._replace(partition=partition).case(city, arguments)
        entries.append(Entry(cases[key], STATIC if setting.policy == SINGLE else setting.policy))
    return entries


def _with_fewer_days(city: Instance) -> Instance:
    """Evenly spread earlier days, so that a long log costs no more to search."""
    earlier = earlier_days(city)
    n_days = int(np.clip(MAX_ORDERS // max(city.n_orders, 1), MIN_DAYS, MAX_DAYS))
    n_days -= n_days % 2
    if len(earlier) <= n_days:
        return city

    chosen = [
        earlier[index] for index in np.linspace(0, len(earlier) - 1, n_days).round().astype(int)
    ]
    unplayed = later_days(city)[: n_days // 2]  # they make the chosen ones the earlier two thirds
    return dataclasses.replace(city, days=[*chosen, *unplayed])
