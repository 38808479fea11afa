"""One policy's day as the plain values that page.js reads. Places are in whole metres."""

import json
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.frames import courier_frame, order_frame
from dynregion_env.env.simulation import Simulation
from dynregion_env.evaluation.days import play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.pictures.maps import region_colours
from dynregion_env.pictures.scene import couriers_at_work
from dynregion_env.regions.hull import hull_corners

Plain: TypeAlias = dict[str, object]

_OF_ORDERS = ["order", "restaurant", "x", "y", "courier", "outside"]
_ORDERS_TIMES = ["placement_time", "ready_time", "assignment_time", "pickup_time", "dropoff_time"]
_OF_COURIERS = ["courier", "region", "x", "y", "on_time", "off_time", "left_time", "ftl"]


def recorded_day(entry: Entry, seed: int, every: int) -> Plain:
    env, policy = entry.fresh()
    simulation = simulation_of(env)
    frames = []
    for epoch, _ in enumerate(play(env, policy, entry.label, seed)):
        if epoch % every == 0 or not simulation.is_running:
            frames.append(_frame(simulation))

    case = simulation.case_in_play()
    known = simulation.known(0)
    restaurants = pd.DataFrame(case.instance.restaurant_xy, columns=["x", "y"]).assign(
        restaurant=case.instance.restaurant_ids, region=case.regions.restaurant_region
    )
    sees_future = entry.sees_future or simulation.was_foreseen
    return {
        "label": f"{entry.label} (sees the future)" if sees_future else entry.label,
        "city": case.instance.name,
        "regions": [_region(case, region) for region in range(case.regions.n_regions)],
        "pairs": [_pair(case, giver, receiver) for giver, receiver in case.regions.pairs.tolist()],
        "restaurants": _table(restaurants),
        "orders": _table(order_frame(known)[_OF_ORDERS + _ORDERS_TIMES]),
        "couriers": _table(courier_frame(known).filter(_OF_COURIERS)),
        "frames": frames,
    }


def _frame(simulation: Simulation) -> Plain:
    city = simulation.case_in_play().city
    state = simulation.state_in_play()
    couriers = couriers_at_work(city, state)
    status = state.status
    return {
        "time": float(status.time),
        "cost": float(status.cost if status.over else 0 - status.total_reward),
        "supports": np.flatnonzero(state.supports[: len(city.pairs)]).tolist(),
        # For each: the row in the table of couriers, the activity, x and y.
        "couriers": _whole(np.column_stack([couriers.rows, couriers.activities, couriers.places])),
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
