"""Couriers who miss their block, serve any restaurant, or refuse an offer.

Draws are keyed by the courier's row in the instance, so they do not depend on the regions or the policy.
"""

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.randomness import branch, uniform
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import is_outside
from dynregion_env.simulator.state import ABSENT, DECLINES, NO_SHOWS, REGIONAL, ROAMING, UNRESTRICTED, Day
from dynregion_env.simulator.ways import approach_minutes


@inlined
def draw_role(rules: Record, clock: Record, block: Record) -> int:
    if rules.no_show_share and uniform(branch(clock.key, NO_SHOWS), block.row) < rules.no_show_share:
        return ABSENT
    share = rules.unrestricted_share
    return ROAMING if share and uniform(branch(clock.key, UNRESTRICTED), block.row) < share else REGIONAL


@inlined
def declines(city: City, day: Day, row: int, column: int) -> bool:
    """Whether the courier in `column` refuses order `row` in this epoch."""
    rules = city.rules[0]
    if not rules.may_decline:
        return False
    source, block = city.sources[day.orders[row].source], city.couriers[day.column_couriers[column]]
    approach = approach_minutes(city, day, column, source)
    outside = is_outside(source, block, day.couriers[day.column_couriers[column]])
    chance = rules.decline_rate + rules.decline_per_minute * approach + rules.decline_outside * outside
    offers = branch(branch(branch(day.clock.key, DECLINES), block.row), day.clock.epoch)
    refused = bool(uniform(offers, row) < chance)
    day.clock.declined += refused
    return refused
