"""The couriers on duty, C(t), and how soon each could pick up an order."""

import numpy as np

from dynregion_env._arrays import Record
from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import position, travel
from dynregion_env.simulator.state import Days

# Among equal RtP the shorter approach wins. A power of two keeps sums of whole minutes exact.
APPROACH_WEIGHT = 2.0**-20


@inlined
def call_roster(city: City, day: Days) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    for region in range(len(city.regions)):
        crew, end_block = day.crews[region], city.regions[region].end_block
        while crew.first_block < end_block and city.blocks[crew.first_block].off < time:
            crew.first_block += 1
        first = end = crew.middle
        for row in range(crew.first_block, end_block):
            block = city.blocks[row]
            if block.on > time:
                break
            if block.off < time:
                continue
            courier = day.couriers[row]
            free = courier.free_at < due
            slot = day.roster[first - 1 if free else end]
            first, end = first - free, end + (not free)
            slot.x, slot.y = position(courier, time)
            slot.leaves, slot.off, slot.block, slot.claimed = (
                max(time, courier.free_at),
                block.off,
                row,
                False,
            )
        crew.first, crew.end = first, end


@inlined
def next_epoch(city: City, day: Days) -> float:
    """t + f. An order is ready, and a courier free, if that happens before it."""
    return float((day.clock.epoch + 1) * city.rules[0].epoch_minutes)


@inlined
def pickup_time(rules: Record, slot: Record, ready: float, approach: float) -> float:
    return float(max(ready, slot.leaves + approach + rules.pickup_walk))


@inlined
def arc_cost(rules: Record, slot: Record, x: float, y: float, ready: float, margin: float) -> float:
    """The weight of (o, c) in (3a). It is infinite if the pickup falls in the block's last `margin` minutes."""
    approach = travel(rules, slot.x, slot.y, x, y)
    pickup = pickup_time(rules, slot, ready, approach)
    return pickup - ready + APPROACH_WEIGHT * approach if pickup <= slot.off - margin else np.inf
