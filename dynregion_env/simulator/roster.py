"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env._arrays import Floats, Record
from dynregion_env.instance.travel import ROUNDING_SLACK
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.lanes import Lanes, ceil, padded, read, repeat, sqrt, where, write
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import LEAVES, OFF, REGIONAL, ROAMING, Days, X, Y

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def call_roster(city: City, day: Days) -> None:
    slot, n_regions = 0, len(city.regions)
    for region in range(n_regions):
        crew, end_block = day.crews[region], city.regions[region].end_block
        while crew.first_block < end_block and city.blocks[crew.first_block].off < day.clock.time:
            crew.first_block += 1
        slot = _close_crew(day, crew, slot, _enlist(city, day, region, REGIONAL, slot))
    end = slot
    if city.rules[0].unrestricted_share:
        for region in range(n_regions):
            end = _enlist(city, day, region, ROAMING, end)
    _close_crew(day, day.crews[n_regions], slot, end)


@inlined
def _enlist(city: City, day: Days, region: int, role: int, slot: int) -> int:
    """Put the region's couriers of that role on the roster from `slot` on, and return the next slot."""
    time, roster = day.clock.time, day.roster
    for row in range(day.crews[region].first_block, city.regions[region].end_block):
        block, courier = city.blocks[row], day.couriers[row]
        if block.on > time:
            break
        if block.off >= time and courier.role == role:
            roster[X, slot], roster[Y, slot] = position(courier, time)
            roster[LEAVES, slot], roster[OFF, slot] = max(time, courier.free_at), block.off
            day.slot_blocks[slot] = row
            slot += 1
    return slot


@inlined
def _close_crew(day: Days, crew: Record, first: int, end: int) -> int:
    crew.first, crew.end = first, end
    write(day.roster[OFF], end, repeat(-np.inf))
    return padded(end)


@inlined
def next_epoch(city: City, day: Days) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return float((day.clock.epoch + 1) * city.rules[0].epoch_minutes)


@inlined
def arc_costs(rules: Record, roster: Floats, start: int, x: float, y: float, ready: float, margin: float) -> Lanes:
    """The weights in (3a) of one order and the slots from `start`.

    A weight is infinite if the pickup falls in the block's last `margin` minutes, or after it.
    """
    east, north = x - read(roster[X], start), y - read(roster[Y], start)
    approach = ceil(sqrt(east * east + north * north) * rules.pace - ROUNDING_SLACK)
    arrival = read(roster[LEAVES], start) + approach + rules.pickup_walk
    pickup = where(arrival < ready, ready, arrival)
    allowed = pickup <= read(roster[OFF], start) - margin
    return where(allowed, pickup - ready + APPROACH_WEIGHT * approach, np.inf)
