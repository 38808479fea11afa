"""The cost: how much of each term an order or a courier has come to, and what that is charged.

A term's *price* is its weight, divided by the recorded number of orders or of couriers.
"""

from dynregion_env._arrays import Floats
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import Params
from dynregion_env.simulator.state import Courier, Order, Status
from dynregion_env.simulator.terms import FTL, FTMAX, LOST, N_TERMS, OUTSIDE, WAIT


@inlined
def add_order_amounts(params: Params, status: Status, order: Order, amounts: Floats) -> None:
    """What a placed order has come to so far. The day's cost and each region's are made of this."""
    amounts[WAIT] += max(0.0, min(order.pickup, status.time) - order.ready) + order.extra
    if status.over and is_lost(params, order):
        amounts[LOST] += 1


@inlined
def add_courier_amounts(courier: Courier, amounts: Floats) -> None:
    """The same for a courier."""
    amounts[OUTSIDE] += courier.n_outside
    amounts[FTL] += courier.ftl
    amounts[FTMAX] += courier.ftmax


@inlined
def is_lost(params: Params, order: Order) -> bool:
    return order.dropoff > params.horizon


@inlined
def charge(params: Params, status: Status, term: int, amount: float) -> None:
    """Take a change in a term's amount off this step's reward. Call it where the amount changes.

    tests/simulator/test_cost.py fails if a term's charges do not add up to its amounts.
    """
    cost = params.prices[term] * amount
    status.reward -= cost
    status.costs[term] += cost


@inlined
def clear_charges(status: Status) -> None:
    status.reward = 0.0
    for term in range(N_TERMS):
        status.costs[term] = 0.0


@inlined
def cash_in(params: Params, amounts: Floats) -> float:
    """Return the cost of the amounts, and set them back to zero."""
    cost = 0.0
    # Stored results depend on this order, in their last bit.
    for term in range(N_TERMS - 1, -1, -1):
        cost += params.prices[term] * amounts[term]
        amounts[term] = 0.0
    return cost
