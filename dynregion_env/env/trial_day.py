"""The day on which an objective is tried, so that it is known by what it returns.

The day depends on the city and the horizon alone, so that all rows of a comparison share it.
"""

import copy
import dataclasses
import functools
import hashlib
import warnings

import numpy as np

from dynregion_env.env.batch import Batch
from dynregion_env.env.day import Day
from dynregion_env.env.objective_records import ObjectiveRecord
from dynregion_env.env.snapshots import take_snapshot
from dynregion_env.env.stepping import START
from dynregion_env.instance.instance import Instance
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.objective import Objective, ObjectiveError
from dynregion_env.simulator.options import checked_options
from dynregion_env.simulator.scenario import Scenario
from dynregion_env.simulator.snapshot import Snapshot

MOST_REGIONS = 12
# A hard day with every column, so that few terms of an objective stay at zero.
_SCENARIO = Scenario(
    no_show_share=0.3,
    unrestricted_share=0.1,
    decline_rate=0.05,
    ready_error=2,
    leave_far_rate=0.002,
)
_EVERYWHERE = 1e6  # minutes


def record_of(objective: Objective, city: Instance, horizon: float) -> ObjectiveRecord:
    """An objective that fails on the trial day gets no values. Its own day may still suit it."""
    day = hashlib.sha256(f"{city.digest} {horizon}".encode()).hexdigest()[:8]
    # It may hold a weight for each of its own regions, and so fail with more.
    for n_regions in range(min(MOST_REGIONS, city.n_restaurants), 0, -1):
        try:
            values = _values(objective, _moments(city, horizon, n_regions))
        except ObjectiveError:
            continue
        return ObjectiveRecord(objective.name, day, values)
    return ObjectiveRecord(objective.name, day, ())


def _values(objective: Objective, moments: list[Snapshot]) -> tuple[float, ...]:
    values = []
    with warnings.catch_warnings(action="ignore"):  # they would be about a day that nobody plays
        for snapshot in copy.deepcopy(moments):  # it may write to them
            values += objective.costs(snapshot, has_begun=np.ones(2, np.bool_)).tolist()
    return tuple(values)


@functools.lru_cache(MOST_REGIONS)
def _moments(city: Instance, horizon: float, n_regions: int) -> list[Snapshot]:
    """After each quarter of the orders, and at the end; without supports, and with all."""
    typical = dataclasses.replace(city, days=())
    regions = Regions.build(typical, n_regions, _EVERYWHERE, _strips(city, n_regions))
    options = {"day": "recorded", "horizon": horizon, "scenario": _SCENARIO, "max_bundle": 2}
    batch = Batch([Day(typical, regions, checked_options(options))], n_envs=2)
    batch.states.status["command"] = START
    batch.step()
    status = batch.states.status[0]

    moments = []
    for n_orders in (city.n_orders / 4, city.n_orders / 2, 3 * city.n_orders / 4, np.inf):
        while not status.over and status.n_placed <= n_orders:
            batch.states.supports[:] = [[0], [1]]
            batch.step()
        moments.append(copy.deepcopy(take_snapshot(batch)))
    return moments


def _strips(city: Instance, n_regions: int) -> dict[str, int]:
    """Regions from west to east, which need no solver."""
    west_to_east = np.argsort(city.restaurant_xy[:, 0], kind="stable")
    strips = np.array_split(west_to_east, n_regions)
    return {city.restaurant_ids[row]: region for region, rows in enumerate(strips) for row in rows}
