"""Logs that are simulated from known cities, so that advice can be held against the truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env import bench, import_logs, load_instance
from tests.helpers import finish, make

SPEED = 250
PREPARATION = 12
SPREAD = 4
OPENS = 660  # minutes
CLOSES = 1020
LAST_OFF = 1110
FIRST_DAY = pd.Timestamp("2024-05-01")


class KnownCity(NamedTuple):
    orders: pd.DataFrame  # with every column that a log can have
    shifts: pd.DataFrame

    def truth(self):
        return load_instance(
            import_logs(self.orders, self.shifts, each_day=True, speed=SPEED, report=None)
        )

    def cost_against_one_region(self, advice, partition):
        """The advice's cost on the later days of the true city, as a multiple of one region's.

        It leaves out the outside pickups, as `advise` does.
        """
        settings = {"epsilon": advice["epsilon"], "theta": advice["theta"], "partition": partition}
        policies = {"advised": advice["policy"], "single": "single"}
        days = bench(self.truth(), policies, dispatch="early", jobs=1, **settings)
        costs = days.groupby("policy")["cost_without_outside"].mean()
        return costs["advised"] / costs["single"]


def known_city(n_couriers, *, n_districts=2, starts="anywhere", seed=0, n_days=9, orders_a_day=80):
    """Districts lie 3 km apart.

    The couriers start "anywhere", "evenly" over the districts, or in "one district".
    """
    random = np.random.RandomState(seed)
    district = np.arange(24) % n_districts
    stores = np.column_stack([np.full(24, 47.0), 15 + 0.04 * district]) + random.normal(
        0, 0.004, (24, 2)
    )

    n_orders = n_days * orders_a_day
    store = random.randint(24, size=n_orders)
    doors = stores[store] + random.normal(0, 0.009, (n_orders, 2))
    minutes = OPENS + np.round((CLOSES - OPENS) * random.beta(2, 2, n_orders))
    placed = FIRST_DAY + pd.to_timedelta(
        1440 * (np.arange(n_orders) // orders_a_day) + minutes, "min"
    )
    preparation = random.gamma(
        (PREPARATION / SPREAD) ** 2, SPREAD**2 / PREPARATION, n_orders
    ).round()
    orders = pd.DataFrame(
        {
            "order_id": [f"o{row}" for row in range(n_orders)],
            "store_id": 700 + store,
            "pickup_lat": stores[store, 0],
            "pickup_lng": stores[store, 1],
            "dropoff_lat": doors[:, 0],
            "dropoff_lng": doors[:, 1],
            "placement_time": placed,
            "ready_time": placed + pd.to_timedelta(preparation, "min"),
        }
    )

    courier = np.tile(np.arange(n_couriers), n_days)
    start = {
        "anywhere": random.randint(24, size=len(courier)),
        "evenly": courier % 24,
        "one district": random.choice(np.flatnonzero(district == 0), len(courier)),
    }[starts]
    midnight = FIRST_DAY + pd.to_timedelta(np.repeat(np.arange(n_days), n_couriers), "D")
    shifts = pd.DataFrame(
        {
            "courier_id": [f"c{number}" for number in courier],
            "on_lat": stores[start, 0],
            "on_lng": stores[start, 1],
            "on_time": midnight + pd.Timedelta(minutes=OPENS),
            "off_time": midnight + pd.Timedelta(minutes=LAST_OFF),
        }
    )
    return KnownCity(orders.join(_outcomes(KnownCity(orders, shifts).truth()), "order_id"), shifts)


def _outcomes(city):
    """What became of each order, in one region under the early dispatcher."""
    parts = []
    for day in city.days:
        env = make(instance=day, n_regions=1, day="recorded", dispatch="early", horizon=1440)
        finish(env, "static")
        played = env.orders().set_index("order")
        midnight = pd.Timestamp(day.name)
        outcomes = {
            "picked_up_time": midnight
            + pd.to_timedelta(played["pickup_time"], "min").dt.round("s"),
            "delivered_time": midnight
            + pd.to_timedelta(played["dropoff_time"], "min").dt.round("s"),
            "rider_id": played["courier"],
        }
        parts.append(pd.DataFrame(outcomes))
    return pd.concat(parts)
