"""Couriers who miss their block, serve any restaurant, or refuse an offer.

Draws are keyed by the courier's row in the instance, so they do not depend on the regions or the policy.
"""

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.randomness import DECLINES, NO_SHOWS, UNRESTRICTED, branch, uniform
from dynregion_env.simulator.routes import is_outside, travel
from dynregion_env.simulator.state import ABSENT, REGIONAL, ROAMING, Days, X, Y


@inlined
def draw_role(rules: Record, clock: Record, block: Record) -> int:
    if rules.no_show_share and uniform(branch(clock.key, NO_SHOWS), block.courier) < rules.no_show_share:
        return ABSENT
    share = rules.unrestricted_share
    return ROAMING if share and uniform(branch(clock.key, UNRESTRICTED), block.courier) < share else REGIONAL


@inlined
def declines(city: City, day: Days, row: int, slot: int) -> bool:
    """Whether the courier in `slot` refuses order `row` in this epoch."""
    rules = city.rules[0]
    if not rules.may_decline:
        return False
    template, block = city.templates[day.orders[row].template], city.blocks[day.slot_blocks[slot]]
    approach = travel(rules, day.roster[X, slot], day.roster[Y, slot], template.x, template.y)
    outside = is_outside(template, block, day.couriers[day.slot_blocks[slot]])
    chance = rules.decline_rate + rules.decline_per_minute * approach + rules.decline_outside * outside
    offers = branch(branch(branch(day.clock.key, DECLINES), block.courier), day.clock.epoch)
    refused = bool(uniform(offers, row) < chance)
    day.clock.declined += refused
    return refused
