"""The metrics of the paper's section 3.2 and the cost, for a finished day. A mean of nothing is NaN."""

import numpy as np

from dynregion_env._arrays import Floats, Record, Records
from dynregion_env.machinery.jit import compiled
from dynregion_env.simulator.state import ABSENT, NOBODY


@compiled
def measure_day(rules: Record, clock: Record, orders: Records, couriers: Records, sample: Floats) -> None:
    clock.cost = _measure_orders(rules, clock, orders, sample) + _measure_couriers(rules, clock, couriers, sample)
    clock.supports_mean = clock.support_epochs / rules.n_epochs


@compiled
def _measure_orders(rules: Record, clock: Record, orders: Records, sample: Floats) -> float:
    """Set the order metrics, and return the orders' part of the cost."""
    delivered = carried = trips = 0
    waited = ctd = rtd = rtp = worst_ctd = worst_rtd = worst_rtp = 0.0
    for row in range(clock.n_orders):
        order = orders[row]
        waited += max(0.0, min(order.pickup, rules.horizon) - order.ready) + order.extra
        if order.courier != NOBODY:
            carried, trips = carried + 1, trips + (not order.follows)
        if order.dropoff <= rules.horizon:
            sample[delivered] = order.dropoff - order.placement
            ctd, worst_ctd = ctd + sample[delivered], max(worst_ctd, sample[delivered])
            rtd, worst_rtd = rtd + order.dropoff - order.ready, max(worst_rtd, order.dropoff - order.ready)
            rtp, worst_rtp = rtp + order.pickup - order.ready, max(worst_rtp, order.pickup - order.ready)
            delivered += 1
    clock.orders, clock.lost = clock.n_orders, clock.n_orders - delivered
    clock.bundle_mean = _mean(carried, trips)
    clock.delivered_share = _mean(delivered, clock.n_orders)
    # The paper's rule (section 5): a lost order gets the worst value among the delivered ones.
    for row in range(delivered, clock.n_orders):
        sample[row] = worst_ctd
    counted = clock.n_orders if delivered else 0
    clock.ctd_mean = _mean(ctd + clock.lost * worst_ctd, counted)
    clock.rtd_mean = _mean(rtd + clock.lost * worst_rtd, counted)
    clock.rtp_mean = _mean(rtp + clock.lost * worst_rtp, counted)
    clock.ctd_p90 = _quantile(sample, counted, 0.9)
    return float(rules.wait_price * waited + rules.lost_price * clock.lost)


@compiled
def _measure_couriers(rules: Record, clock: Record, couriers: Records, sample: Floats) -> float:
    """Set the courier metrics, and return the couriers' part of the cost."""
    present = working = 0
    ftl = ftmax = outside = base_share = 0.0
    for row in range(len(couriers)):
        courier = couriers[row]
        sample[present] = courier.ftl + 0.0  # never -0.0
        present += courier.role != ABSENT
        ftl, ftmax, outside = ftl + courier.ftl, ftmax + courier.ftmax, outside + courier.n_outside
        if courier.n_orders:
            working += 1
            base_share += 1 - courier.n_outside / courier.n_orders
    clock.ftl_mean, clock.ftmax_mean = _mean(ftl, present), _mean(ftmax, present)
    clock.ftl_p95 = _quantile(sample, present, 0.95)
    clock.no_shows = len(couriers) - present
    clock.base_share, clock.outside_pickups = _mean(base_share, working), outside
    return float(rules.ftl_price * ftl + rules.ftmax_price * ftmax + rules.outside_price * outside)


@compiled
def _mean(total: float, count: int) -> float:
    return total / count if count else np.nan


@compiled
def _quantile(values: Floats, count: int, share: float) -> float:
    """`np.quantile(values[:count], share)` by Hoare's selection, in place: compiled code creates no arrays."""
    if count == 0:
        return np.nan
    place = share * (count - 1)
    rank, low, high = int(place), 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    following = values[count - 1]
    for row in range(rank + 1, count):
        following = min(following, values[row])
    return float(values[rank] + (place - rank) * (following - values[rank]))
