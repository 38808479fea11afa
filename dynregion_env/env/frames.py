"""A day's orders and couriers as DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynregion_env._arrays import Floats, Ints
from dynregion_env.env.case import Case
from dynregion_env.simulator.scenario import changes_demand
from dynregion_env.simulator.state import ABSENT, NOBODY, ROAMING, State


def order_frame(case: Case, state: State) -> pd.DataFrame:
    instance = case.instance
    city = case.city
    orders = state.orders[: state.clock.n_placed]
    sources = city.sources[orders["source"]]
    couriers = orders["courier"]

    def if_assigned(field: str) -> Floats:
        return np.where(couriers == NOBODY, np.nan, orders[field])

    pickup = if_assigned("pickup")
    dropoff = if_assigned("dropoff")
    delivered = dropoff <= state.clock.time
    source_order = _labels(instance.order_ids, sources["row"])
    is_recorded = case.parameters.day_kind == "recorded" and not changes_demand(
        case.parameters.scenario
    )
    is_regional = (couriers != NOBODY) & (_looked_up(state.couriers["role"], couriers) != ROAMING)
    frame = pd.DataFrame(
        {
            "order": source_order if is_recorded else [f"o{row + 1}" for row in range(len(orders))],
            "source_order": source_order,
            "restaurant": _labels(instance.restaurant_ids, sources["restaurant"]),
            "region": sources["region"].astype(np.int64),
            "x": sources["door_x"],
            "y": sources["door_y"],
            "placement_time": orders["placement"],
            "ready_time": orders["ready"],
            "courier": _labels(instance.courier_ids, _looked_up(city.couriers["row"], couriers)),
            "outside": is_regional
            & (_looked_up(city.couriers["region"], couriers) != sources["region"]),
            "assignment_time": if_assigned("assigned"),
            "pickup_time": pickup,
            "dropoff_time": dropoff,
            "next_restaurant": _labels(
                instance.restaurant_ids,
                _looked_up(city.restaurants["row"], orders["next_restaurant"]),
            ),
            "delivered": delivered,
            "ctd": np.where(delivered, dropoff - orders["placement"], np.nan),
            "rtd": np.where(delivered, dropoff - orders["ready"], np.nan),
            "rtp": np.where(delivered, pickup - orders["ready"], np.nan),
        }
    )
    if case.parameters.scenario.ready_error:
        frame["quoted_time"] = orders["quote"]
    if case.parameters.max_bundle > 1:
        trips = frame.groupby(["courier", "assignment_time"], sort=False)
        frame = frame.assign(
            bundle=trips.ngroup(),
            bundle_size=trips["order"].transform("size"),
            extra_minutes=orders["extra"],
        )
    return frame


def courier_frame(case: Case, state: State) -> pd.DataFrame:
    instance = case.instance
    couriers = state.couriers[np.argsort(case.city.couriers["row"])]
    n_orders = couriers["n_orders"].astype(np.int64)
    n_outside = couriers["n_outside"].astype(np.int64)
    is_due = instance.on_time <= state.clock.time
    frame = pd.DataFrame(
        {
            "courier": list(instance.courier_ids),
            "region": case.regions.courier_region,
            "x": instance.courier_xy[:, 0],
            "y": instance.courier_xy[:, 1],
            "on_time": instance.on_time,
            "off_time": instance.off_time,
            "no_show": (couriers["role"] == ABSENT) & (is_due | state.clock.over),
            "unrestricted": (couriers["role"] == ROAMING) & is_due,
            "orders": n_orders,
            "outside_pickups": n_outside,
            "base_share": 1 - n_outside / np.where(n_orders, n_orders, np.nan),
            "ftl": couriers["ftl"] + 0.0,  # never -0.0
            "ftmax": couriers["ftmax"] + 0.0,
        }
    )
    if instance.courier_speed is not None:
        frame["speed"] = instance.courier_speed
    return frame


def _looked_up(column: Ints, rows: Ints) -> Ints:
    """NOBODY stays so."""
    return np.append(column, NOBODY)[rows]


def _labels(ids: Sequence[str], rows: Ints) -> "pd.Series[str]":
    """The ids in these rows; missing for NOBODY."""
    return pd.Series(
        np.array([*ids, None], dtype=object)[rows], dtype=pd.StringDtype(na_value=np.nan)
    )
