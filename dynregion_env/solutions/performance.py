"""The metrics that mdrplib's evaluator reports, under its names."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.instance.instance import Instance
from dynregion_env.solutions.files import Delivery, Solution
from dynregion_env.solutions.routes import Atlas

STATISTICS = ["count", "mean", "std", "min", "10%", "90%", "max"]


class Performance(NamedTuple):
    delivered: int
    orders: int
    total_payment: float
    share_on_guarantee: float  # of couriers whose orders earn less than their hours
    statistics: pd.DataFrame  # a row for each metric, and STATISTICS as columns


def measure(instance: Instance, solution: Solution) -> Performance:
    deliveries = pd.DataFrame(solution.deliveries, columns=list(Delivery._fields))
    placed = deliveries["placement_time"].astype(float)
    ready = deliveries["ready_time"].astype(float)
    pickup = deliveries["pickup_time"].astype(float)
    dropoff = deliveries["dropoff_time"].astype(float)
    routes = Atlas(instance).routes(solution.moves)
    orders = Counter(deliveries["courier"])
    bundles = Counter(assignment.courier for assignment in solution.assignments)
    n_orders = np.array([orders[courier] for courier in instance.courier_ids])
    n_bundles = np.array([bundles[courier] for courier in instance.courier_ids])
    driving = np.array(
        [sum(leg.minutes for leg in routes[courier]) for courier in instance.courier_ids]
    )
    working = driving + instance.pickup_service * n_bundles + instance.dropoff_service * n_orders
    shift = instance.off_time - instance.on_time
    lasting = np.where(shift > 0, shift, np.nan)  # a shift of no length has no rates
    guaranteed = instance.pay_per_hour * shift / 60
    earned = instance.pay_per_order * n_orders
    payment = np.maximum(guaranteed, earned)
    metrics = {
        "click-to-door": dropoff - placed,
        "ready-to-door": dropoff - ready,
        "ready-to-pickup": pickup - ready,
        "click-to-door overage": (dropoff - placed - instance.target_ctd).clip(lower=0),
        "orders_per_hour": 60 * n_orders / lasting,
        "bundles_per_hour": 60 * n_bundles / lasting,
        "utilization": working / lasting,
        "guaranteed_earnings": guaranteed,
        "order_earnings": earned,
        "payment": payment,
        "orders_per_bundle": np.array(
            [len(assignment.orders) for assignment in solution.assignments]
        ),
    }
    described = {
        name: pd.Series(values, dtype=float).describe([0.1, 0.9])
        for name, values in metrics.items()
    }
    return Performance(
        delivered=len(deliveries),
        orders=instance.n_orders,
        total_payment=float(payment.sum()),
        share_on_guarantee=float(pd.Series(earned < guaranteed).mean()),
        statistics=pd.DataFrame(described).T[STATISTICS],
    )
