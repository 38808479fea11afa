"""A copy of a day's present, with another future or its own."""

import math

import numpy as np

from dynregion_env._arrays import Array
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.simulator.behaviour import draw_role
from dynregion_env.simulator.city import City
from dynregion_env.simulator.demand import draw_orders, draw_scale
from dynregion_env.simulator.kitchens import redraw_truth
from dynregion_env.simulator.state import State
from dynregion_env.simulator.trips import next_epoch

FUTURES = ("sampled", "none", "true")
SAMPLED, NONE, TRUE = range(3)


@inlined
def copy_state(state: State, copy: State, first_order: int, end_order: int) -> None:
    """All but the status, the orders outside that range, and what `list_on_duty` makes."""
    _copy_rows(state.orders, copy.orders, first_order, end_order)
    _copy_rows(state.waiting, copy.waiting, 0, state.status.n_waiting)
    _copy_rows(state.underway, copy.underway, 0, state.status.n_underway)
    _copy_rows(state.couriers, copy.couriers, 0, len(state.couriers))
    _copy_rows(state.supports, copy.supports, 0, len(state.supports))
    _copy_rows(state.spans, copy.spans, 0, len(state.spans))


@inlined
def _copy_rows(table: np.ndarray, copy: np.ndarray, first: int, end: int) -> None:
    # Unsigned, so that no row is checked for being negative.
    for row in range(np.uint64(first), np.uint64(end)):
        copy[row] = table[row]


@inlined
def redraw_future(
    city: City,
    state: State,
    seed: np.uint64,
    with_orders: bool,
    nearby: Array[int],
) -> None:
    """Replace all that is not known yet: later orders, ready times, roles and refusals."""
    params = city.params[0]
    status = state.status
    status.seed = branch(branch(seed, 1), 0)  # a real day's key is from stream 0 of its seed
    status.key = status.seed

    status.n_orders = status.n_placed
    minute = min(int(status.time), len(city.demand) - 1)
    draw_scale(params, status, status.n_placed, params.demand_scale * city.demand[minute])

    if params.ready_error:
        due = next_epoch(city, state)
        for turn in range(status.n_waiting):
            row = state.waiting[turn]
            if state.orders[row].ready >= due:
                redraw_truth(params, status, city.sources, state.orders[row], row, due)
    if with_orders:
        draw_orders(city, state, math.floor(status.time) + 1, sampled=True, nearby=nearby)
    if params.no_show_share or params.unrestricted_share:
        for row in range(len(city.couriers)):
            if city.couriers[row].on > status.time:
                state.couriers[row].role = draw_role(params, status, city.couriers[row])
