"""Logs of many days, simulated from known parameters."""

import functools

import numpy as np
import pandas as pd

from dynregion_env import import_logs
from tests.helpers import finish, make

TRUTH = {"speed": 200, "pickup_service": 6, "dropoff_service": 6}
PREPARATION = 20
SPREAD = 8


def orders(n_days, per_day=120, seed=0):
    """Two clusters of stores, of which a day uses only some."""
    random = np.random.RandomState(seed)
    count = n_days * per_day
    stores = [47, 15] + random.normal(0, 0.004, (40, 2)) + [[0, 0], [0, 0.04]] * 20
    store = random.randint(40, size=count)
    doors = stores[store] + random.normal(0, 0.012, (count, 2))
    minutes = 1440 * np.repeat(np.arange(n_days), per_day) + random.randint(660, 1020, count)
    placed = pd.Timestamp("2024-05-01") + pd.to_timedelta(minutes, "min")
    preparation = random.gamma((PREPARATION / SPREAD) ** 2, SPREAD**2 / PREPARATION, count).round()
    places = dict(
        zip(
            ("pickup_lat", "pickup_lng", "dropoff_lat", "dropoff_lng"),
            [*stores[store].T, *doors.T],
            strict=True,
        )
    )
    times = {"placement_time": placed, "ready_time": placed + pd.to_timedelta(preparation, "min")}
    return pd.DataFrame(
        {
            "order_id": [f"o{row}" for row in range(count)],
            "store_id": 700 + store,
            **places,
            **times,
        }
    )


@functools.cache
def delivered(n_days=9):
    """With what the simulator made of them, under TRUTH."""
    log = orders(n_days)
    parts = []
    for name, day in import_logs(log, each_day=True, report=None, **TRUTH).items():
        finish(env := make(instance=day, n_regions=1, day="recorded", dispatch="early"), "static")
        played = env.orders().set_index("order")
        times = {
            f"{ours}_time": pd.Timestamp(name)
            + pd.to_timedelta(played[f"{theirs}_time"], "min").dt.round("s")
            for ours, theirs in (("picked_up", "pickup"), ("delivered", "dropoff"))
        }
        parts.append(pd.DataFrame(times))
    return log.join(pd.concat(parts), "order_id")
