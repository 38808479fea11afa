"""Ready times that are only quoted.

`order.ready` is always what is known, so nothing else in the simulator can read the truth.
"""

import math

from dynregion_env._arrays import Array
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.machinery.randomness import branch, normal, uniform
from dynregion_env.simulator.city import City, Params, Source
from dynregion_env.simulator.demand import model_source, preparation
from dynregion_env.simulator.routes import is_outside
from dynregion_env.simulator.state import NOBODY, QUOTES, Order, State, Status

MAX_TRIES = 200


@compiled
def quote(params: Params, status: Status, order: Order, due: float) -> None:
    """For the order that is being placed. The error is in whole minutes."""
    error = params.ready_error * normal(branch(status.key, QUOTES), status.n_placed)
    order.true_ready = order.ready
    order.quote = order.ready + math.floor(error + 0.5)
    update_known(order, due)


@inlined
def update_known(order: Order, due: float) -> None:
    """The truth is known once it lies before the next epoch. Until then, that it does not."""
    if order.true_ready < due:
        order.ready = order.true_ready
    else:
        order.ready = max(order.quote, due)


@compiled
def reveal(city: City, state: State, first: int, column: int) -> bool:
    """At a commitment, the trip's true times become known.

    Returns False, and reveals nothing, if the courier's block would end before them.
    """
    who = state.column_couriers[column]
    block = city.couriers[who]
    latest = block.off
    if is_outside(city.sources[state.orders[first].source], block, state.couriers[who]):
        latest -= city.params[0].theta

    row = first
    while row != NOBODY:
        if state.orders[row].true_ready > latest:
            return False
        row = state.orders[row].follower

    row = first
    while row != NOBODY:
        order = state.orders[row]
        order.ready = order.true_ready
        row = order.follower
    return True


@compiled
def redraw_truth(
    params: Params,
    status: Status,
    sources: Array[Source],
    order: Order,
    row: int,
    due: float,
) -> None:
    """For a forecast: a recorded preparation that has not ended, as likely as the quote
    makes it.
    """
    key = branch(branch(status.key, QUOTES), row)
    order.true_ready = order.ready
    for attempt in range(MAX_TRIES):
        source = sources[model_source(params, sources, uniform(key, 2 * attempt))]
        ready = order.placement + preparation(source)
        if ready < due:
            continue
        likelihood = math.exp(-0.5 * ((ready - order.quote) / params.ready_error) ** 2)
        if uniform(key, 2 * attempt + 1) < likelihood:
            order.true_ready = ready
            return
