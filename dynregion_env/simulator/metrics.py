"""The metrics of the paper's section 3.2, and the cost. A mean of nothing is NaN."""

import numpy as np

from dynregion_env._arrays import Array, Floats
from dynregion_env.machinery.jit import Kernel, compiled
from dynregion_env.simulator.city import City, Params
from dynregion_env.simulator.cost import add_courier_amounts, add_order_amounts, cash_in, is_lost
from dynregion_env.simulator.routes import has_left
from dynregion_env.simulator.state import ABSENT, NOBODY, Courier, Order, States, Status, state_at


@compiled
def measure_day(
    params: Params,
    status: Status,
    orders: Array[Order],
    couriers: Array[Courier],
    sample: Floats,
    amounts: Floats,
) -> None:
    """When it is over. `sample` and `amounts` are scratch, and the second must be zero."""
    for row in range(status.n_orders):
        add_order_amounts(params, status, orders[row], amounts)
    status.cost = cash_in(params, amounts)
    for row in range(len(couriers)):
        add_courier_amounts(couriers[row], amounts)
    status.cost += cash_in(params, amounts)
    status.builtin_cost = status.cost

    _measure_orders(params, status, orders, sample)
    _measure_couriers(status, couriers, sample)
    status.supports_mean = status.support_epochs / params.n_epochs


def _add_region_costs(city: City, states: States, amounts: Floats, costs: Floats) -> None:
    """Each region's part of the first env's cost so far: that of its orders and its couriers."""
    params = city.params[0]
    state = state_at(states, 0)
    for row in range(state.status.n_placed):
        order = state.orders[row]
        add_order_amounts(params, state.status, order, amounts)
        costs[city.sources[order.source].region] += cash_in(params, amounts)
    for row in range(len(state.couriers)):
        add_courier_amounts(state.couriers[row], amounts)
        costs[city.couriers[row].region] += cash_in(params, amounts)


ADD_REGION_COSTS = Kernel(_add_region_costs, "each region's cost")


@compiled
def _measure_orders(params: Params, status: Status, orders: Array[Order], sample: Floats) -> None:
    n_carried = n_trips = n_delivered = 0
    total_ctd = total_rtd = total_rtp = 0.0
    worst_ctd = worst_rtd = worst_rtp = 0.0
    for row in range(status.n_orders):
        order = orders[row]
        if order.courier != NOBODY:
            n_carried += 1
            if not order.follows:
                n_trips += 1
        if is_lost(params, order):
            continue

        ctd = order.dropoff - order.placement
        sample[n_delivered] = ctd
        n_delivered += 1
        total_ctd += ctd
        total_rtd = total_rtd + order.dropoff - order.ready
        total_rtp = total_rtp + order.pickup - order.ready
        worst_ctd = max(worst_ctd, ctd)
        worst_rtd = max(worst_rtd, order.dropoff - order.ready)
        worst_rtp = max(worst_rtp, order.pickup - order.ready)

    status.orders = status.n_orders
    status.lost = status.n_orders - n_delivered
    status.bundle_mean = _mean(n_carried, n_trips)
    status.delivered_share = _mean(n_delivered, status.n_orders)

    # As in the paper's section 5, a lost order gets the worst value among the delivered ones.
    for row in range(n_delivered, status.n_orders):
        sample[row] = worst_ctd
    n_counted = status.n_orders if n_delivered else 0
    status.ctd_mean = _mean(total_ctd + status.lost * worst_ctd, n_counted)
    status.rtd_mean = _mean(total_rtd + status.lost * worst_rtd, n_counted)
    status.rtp_mean = _mean(total_rtp + status.lost * worst_rtp, n_counted)
    status.ctd_p90 = _quantile(sample, n_counted, 0.9)


@compiled
def _measure_couriers(status: Status, couriers: Array[Courier], sample: Floats) -> None:
    n_present = n_working = n_left = 0
    total_ftl = total_ftmax = total_outside = total_base_share = 0.0
    for row in range(len(couriers)):
        courier = couriers[row]
        if courier.role == ABSENT:
            continue
        sample[n_present] = courier.ftl + 0.0  # never -0.0
        n_present += 1
        total_ftl += courier.ftl
        total_ftmax += courier.ftmax
        total_outside += courier.n_outside
        n_left += has_left(courier)
        if courier.n_orders:
            n_working += 1
            total_base_share += 1 - courier.n_outside / courier.n_orders

    status.ftl_mean = _mean(total_ftl, n_present)
    status.ftl_p95 = _quantile(sample, n_present, 0.95)
    status.ftmax_mean = _mean(total_ftmax, n_present)
    status.no_shows = len(couriers) - n_present
    status.left_early = n_left
    status.base_share = _mean(total_base_share, n_working)
    status.outside_pickups = total_outside


@compiled
def _mean(total: float, count: int) -> float:
    return total / count if count else np.nan


@compiled
def _quantile(values: Floats, count: int, share: float) -> float:
    """`np.quantile(values[:count], share)`, in place, since compiled code creates no arrays."""
    if count == 0:
        return np.nan
    place = share * (count - 1)
    rank = int(place)

    # Hoare's selection brings the value of that rank to its place, with no smaller one behind it.
    low = 0
    high = count - 1
    while low < high:
        pivot = values[rank]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < rank:
            low = left
        if rank < left:
            high = right

    following = values[count - 1]
    for row in range(rank + 1, count):
        following = min(following, values[row])
    return float(values[rank] + (place - rank) * (following - values[rank]))
