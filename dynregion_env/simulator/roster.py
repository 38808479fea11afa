"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env._arrays import Floats, Record
from dynregion_env._jit import inlined
from dynregion_env.instance.travel import ROUNDING_SLACK
from dynregion_env.simulator.city import City
from dynregion_env.simulator.lanes import Lanes, ceil, padded, read, repeat, sqrt, where, write
from dynregion_env.simulator.routes import position
from dynregion_env.simulator.state import LEAVES, OFF, Days, X, Y

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def call_roster(city: City, day: Days) -> None:
    time, roster, slot = day.clock.time, day.roster, 0
    for region in range(len(city.regions)):
        crew, end_block = day.crews[region], city.regions[region].end_block
        while crew.first_block < end_block and city.blocks[crew.first_block].off < time:
            crew.first_block += 1
        crew.first = slot
        for row in range(crew.first_block, end_block):
            block = city.blocks[row]
            if block.on > time:
                break
            if block.off >= time:
                courier = day.couriers[row]
                roster[X, slot], roster[Y, slot] = position(courier, time)
                roster[LEAVES, slot], roster[OFF, slot] = max(time, courier.free_at), block.off
                day.slot_blocks[slot] = row
                slot += 1
        write(roster[OFF], slot, repeat(-np.inf))
        crew.end, slot = slot, padded(slot)


@inlined
def next_epoch(city: City, day: Days) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return float((day.clock.epoch + 1) * city.rules[0].epoch_minutes)


@inlined
def arc_costs(
    rules: Record, roster: Floats, start: int, x: float, y: float, ready: float, margin: float
) -> Lanes:
    """The weights in (3a) of one order and the slots from `start`.

    A weight is infinite if the pickup falls in the block's last `margin` minutes, or after it.
    """
    east, north = x - read(roster[X], start), y - read(roster[Y], start)
    approach = ceil(sqrt(east * east + north * north) * rules.pace - ROUNDING_SLACK)
    arrival = read(roster[LEAVES], start) + approach + rules.pickup_walk
    pickup = where(arrival < ready, ready, arrival)
    allowed = pickup <= read(roster[OFF], start) - margin
    return where(allowed, pickup - ready + APPROACH_WEIGHT * approach, np.inf)
