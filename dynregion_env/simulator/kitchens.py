"""Ready times that are only quoted. `order.ready` is always what is known, so nothing else can read the truth."""

import math

from dynregion_env._arrays import Record, Records
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.randomness import branch, normal, uniform
from dynregion_env.simulator.city import City
from dynregion_env.simulator.demand import model_source
from dynregion_env.simulator.routes import is_outside
from dynregion_env.simulator.state import NOBODY, QUOTES, Day

MOST_TRIES = 200


@compiled
def quote(rules: Record, clock: Record, order: Record, due: float) -> None:
    """For the order that is being placed. The error is in whole minutes."""
    order.true_ready = order.ready
    order.quote = order.ready + math.floor(rules.ready_error * normal(branch(clock.key, QUOTES), clock.n_placed) + 0.5)
    update_known(order, due)


@inlined
def update_known(order: Record, due: float) -> None:
    """The truth, once it lies before the next epoch. Until then the meal is known not to be ready before that."""
    order.ready = order.true_ready if order.true_ready < due else max(order.quote, due)


@compiled
def reveal(city: City, day: Day, first: int, column: int) -> bool:
    """At a commitment, the trip's true times become known. It falls through if the block would end before them."""
    block, courier = city.couriers[day.column_couriers[column]], day.couriers[day.column_couriers[column]]
    latest = block.off - city.rules[0].theta * is_outside(city.sources[day.orders[first].source], block, courier)
    row = first
    while row != NOBODY:
        if day.orders[row].true_ready > latest:
            return False
        row = day.orders[row].follower
    row = first
    while row != NOBODY:
        day.orders[row].ready, row = day.orders[row].true_ready, day.orders[row].follower
    return True


@compiled
def redraw_truth(rules: Record, clock: Record, sources: Records, order: Record, row: int, due: float) -> None:
    """For a forecast: a recorded preparation time, as likely as the quote makes it, that has not ended yet."""
    key = branch(branch(clock.key, QUOTES), row)
    order.true_ready = order.ready
    for turn in range(MOST_TRIES):
        source = sources[model_source(rules, sources, uniform(key, 2 * turn))]
        ready = order.placement + (source.ready - source.placement)
        if ready >= due and uniform(key, 2 * turn + 1) < math.exp(
            -0.5 * ((ready - order.quote) / rules.ready_error) ** 2
        ):
            order.true_ready = ready
            return
