"""One policy's day as the plain values that the script reads. Places are in whole metres."""

import json
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from dynregion_env._arrays import Floats, Ints
from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.frames import courier_frame, order_frame
from dynregion_env.env.simulation import Simulation
from dynregion_env.evaluation.days import play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.pictures.maps import region_colours
from dynregion_env.pictures.scene import couriers_at_work, whole_ways
from dynregion_env.regions.hull import hull_corners

Plain: TypeAlias = dict[str, object]

_OF_ORDERS = ["order", "restaurant", "x", "y", "courier", "outside"]
_ORDERS_TIMES = ["placement_time", "ready_time", "assignment_time", "pickup_time", "dropoff_time"]
_OF_COURIERS = ["courier", "region", "on_time", "off_time", "left_time", "ftl"]
_COURIERS_FLAGS = ["no_show", "unrestricted"]


class Recording(NamedTuple):
    """The lists and the arrays have a row for the day's start, and one for each epoch's end."""

    label: str
    case: Case
    times: list[float]
    costs: Floats  # so far
    terms: Floats  # the same by term
    supports: list[list[int]]
    couriers: list[Ints]  # for each at work: its row in their table, the activity, x and y
    tables: Plain  # of the whole day

    def supports_at(self, epoch: int) -> list[list[int]]:
        """Their givers and receivers."""
        pairs: list[list[int]] = self.case.regions.pairs[self.supports[epoch]].tolist()
        return pairs

    def plain(self, frames: Sequence[int]) -> Plain:
        """The couriers' places are the bulk, so they are there for these epochs only."""
        case = self.case
        return {
            "label": self.label,
            "regions": [_region(case, region) for region in range(case.regions.n_regions)],
            "pairs": [_pair(case, *pair) for pair in case.regions.pairs.tolist()],
            "costs": self.costs.tolist(),
            "terms": self.terms.T.round(4).tolist(),
            "supports": self.supports,
            "frames": [self.couriers[epoch].tolist() for epoch in frames],
            **self.tables,
        }


def record(entry: Entry, seed: int) -> Recording:
    env, policy = entry.fresh()
    simulation = simulation_of(env)
    times = []
    costs = []
    charges = []
    supports = []
    couriers = []
    for _ in play(env, policy, entry.label, seed):
        city = simulation.case_in_play().city
        state = simulation.state_in_play()
        status = state.status
        times.append(round(float(status.time), 2))
        costs.append(float(status.cost if status.over else 0 - status.total_reward))
        charges.append(np.array(status.costs))
        supports.append(np.flatnonzero(state.supports[: len(city.pairs)]).tolist())
        at_work = couriers_at_work(city, state)
        columns = [at_work.rows, at_work.activities, at_work.places]
        couriers.append(np.column_stack(columns).round().astype(np.int64))

    sees_future = entry.sees_future or simulation.was_foreseen
    return Recording(
        label=f"{entry.label} (sees the future)" if sees_future else entry.label,
        case=simulation.case_in_play(),
        times=times,
        costs=np.array(costs),
        terms=np.cumsum(charges, axis=0),
        supports=supports,
        couriers=couriers,
        tables=_tables(simulation),
    )


def _tables(simulation: Simulation) -> Plain:
    case = simulation.case_in_play()
    known = simulation.known(0)
    restaurants = pd.DataFrame(case.instance.restaurant_xy, columns=["x", "y"]).assign(
        restaurant=case.instance.restaurant_ids, region=case.regions.restaurant_region
    )
    ways = whole_ways(case.city, simulation.state_in_play())
    return {
        "restaurants": _table(restaurants),
        "orders": _table(order_frame(known)[_OF_ORDERS + _ORDERS_TIMES]),
        "couriers": _table(courier_frame(known).filter(_OF_COURIERS + _COURIERS_FLAGS)),
        "ways": [[[round(time, 2), round(x), round(y)] for time, x, y in way] for way in ways],
    }


def _region(case: Case, region: int) -> Plain:
    places = case.instance.restaurant_xy[case.regions.restaurant_region == region]
    return {
        "label": case.regions.labels[region],
        "colour": to_hex(region_colours(region)),
        "centre": _whole(case.regions.centres[region]),
        "outline": _whole(hull_corners(places)),
    }


def _pair(case: Case, giver: int, receiver: int) -> Plain:
    places = case.instance.restaurant_xy
    covered = places[case.regions.expansion_set(giver, receiver)]
    own = places[case.regions.restaurant_region == giver]
    return {
        "giver": giver,
        "receiver": receiver,
        "restaurants": len(covered),
        "outline": _whole(hull_corners(np.concatenate([own, covered]))),
    }


def _table(frame: pd.DataFrame) -> object:
    """Its `columns`, and its rows as `data`. What is missing becomes null."""
    rounded = frame.round({"x": 0, "y": 0})
    return json.loads(rounded.to_json(orient="split", index=False, double_precision=2))


def _whole(values: ArrayLike) -> object:
    return np.round(np.asarray(values)).astype(np.int64).tolist()
