"""Couriers who miss their block, serve any restaurant, or refuse an offer.

Draws are keyed by the courier's row in the instance, so neither the regions nor the policy change
them.
"""

from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.randomness import branch, uniform
from dynregion_env.simulator.city import Block, City, Params
from dynregion_env.simulator.hours import minutes_on_road
from dynregion_env.simulator.routes import is_outside
from dynregion_env.simulator.state import (
    ABSENT,
    DECLINES,
    LEAVES,
    NO_SHOWS,
    REGIONAL,
    ROAMING,
    UNRESTRICTED,
    State,
    Status,
)
from dynregion_env.simulator.ways import approach_minutes


@inlined
def draw_role(params: Params, status: Status, block: Block) -> int:
    if _happens(params.no_show_share, status, NO_SHOWS, block):
        return ABSENT
    if _happens(params.unrestricted_share, status, UNRESTRICTED, block):
        return ROAMING
    return REGIONAL


@inlined
def _happens(chance: float, status: Status, stream: int, block: Block) -> bool:
    return chance > 0 and uniform(branch(status.key, stream), block.row) < chance


@inlined
def declines(city: City, state: State, row: int, column: int) -> bool:
    """Whether the courier in `column` refuses order `row` in this epoch. A refusal is counted."""
    params = city.params[0]
    if not params.may_decline:
        return False

    source = city.sources[state.orders[row].source]
    who = state.column_couriers[column]
    block = city.couriers[who]
    way = approach_minutes(city, state, column, source)
    approach = minutes_on_road(params, state.on_duty[LEAVES, column], way)
    chance = params.decline_rate + params.decline_per_minute * approach
    if is_outside(source, block, state.couriers[who]):
        chance += params.decline_outside

    offers = branch(branch(branch(state.status.key, DECLINES), block.row), state.status.epoch)
    refuses = uniform(offers, row) < chance
    if refuses:
        state.status.declined += 1
    return refuses
