"""The cost: its terms, how much of each an order or a courier has come to, and their price.

A term's *price* is its weight, divided by the recorded number of orders or of couriers. Each term
that is declared here gets an argument NAME_weight in the env, a flag in the commands and the
trainer, a column in the results, and a part NAME_cost of the reward. docs/development.md has the
steps to add one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

from dynregion_env._arrays import Floats
from dynregion_env.machinery.jit import inlined

if TYPE_CHECKING:  # these records have an entry for each term
    from dynregion_env.simulator.city import Params
    from dynregion_env.simulator.state import Clock, Courier, Order


class CostTerm(NamedTuple):
    name: str
    default_weight: float
    per: Literal["order", "courier"]  # whose number it is divided by
    unit: str  # what the weight is the cost of
    can_fall: bool = False  # whether a step may take some of it back

    @property
    def argument(self) -> str:
        return f"{self.name}_weight"


COST_TERMS: list[CostTerm] = []


def _declare(term: CostTerm) -> int:
    """Returns the term's index in the prices, the amounts and the costs."""
    COST_TERMS.append(term)
    return len(COST_TERMS) - 1


WAIT = _declare(CostTerm("wait", 1, per="order", unit="a minute of RtP"))
LOST = _declare(CostTerm("lost", 100, per="order", unit="a lost order"))
OUTSIDE = _declare(CostTerm("outside", 10, per="order", unit="a pickup outside the base region"))
FTL = _declare(CostTerm("ftl", 0.5, per="courier", unit="a minute of mean FtL", can_fall=True))
FTMAX = _declare(
    CostTerm("ftmax", 0.5, per="courier", unit="a minute of mean FtMax", can_fall=True)
)

N_TERMS = len(COST_TERMS)
COST_PARTS = tuple(f"{term.name}_cost" for term in COST_TERMS)
DEFAULT_WEIGHTS = {term.argument: term.default_weight for term in COST_TERMS}


@inlined
def add_order_amounts(params: Params, clock: Clock, order: Order, amounts: Floats) -> None:
    """What a placed order has come to so far. The day's cost and each region's are made of this."""
    amounts[WAIT] += max(0.0, min(order.pickup, clock.time) - order.ready) + order.extra
    if clock.over and is_lost(params, order):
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
def charge(params: Params, clock: Clock, term: int, amount: float) -> None:
    """Take a change in a term's amount off this step's reward. Call it where the amount changes.

    tests/simulator/test_cost.py fails if a term's charges do not add up to its amounts.
    """
    cost = params.prices[term] * amount
    clock.reward -= cost
    clock.costs[term] += cost


@inlined
def clear_charges(clock: Clock) -> None:
    clock.reward = 0.0
    for term in range(N_TERMS):
        clock.costs[term] = 0.0


@inlined
def cash_in(params: Params, amounts: Floats) -> float:
    """Return the cost of the amounts, and set them back to zero."""
    cost = 0.0
    # Stored results depend on this order, in their last bit.
    for term in range(N_TERMS - 1, -1, -1):
        cost += params.prices[term] * amounts[term]
        amounts[term] = 0.0
    return cost
