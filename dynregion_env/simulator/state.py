"""Everything that changes during a day, for a batch of days. Copying these arrays copies the days."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Floats, Observation, Records, record_type
from dynregion_env.machinery.jit import expanded
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import observation_size

NOBODY = -1
REGIONAL, ROAMING, ABSENT = range(3)  # a courier's role; a roaming one is unrestricted

METRICS = (
    "cost",
    "orders",
    "lost",
    "delivered_share",
    "ctd_mean",
    "ctd_p90",
    "rtd_mean",
    "rtp_mean",
    "ftl_mean",
    "ftl_p95",
    "ftmax_mean",
    "base_share",
    "outside_pickups",
    "supports_mean",
    "no_shows",
    "declined",
)

CLOCK = record_type(
    seed="u8",
    episode="u8",  # days started since the seed was given
    key="u8",  # of this day's random numbers
    command="i8",  # what the next run does to this day
    epoch="i8",
    time="f8",  # t
    n_orders="i8",  # in the whole day
    n_placed="i8",
    n_waiting="i8",
    n_underway="i8",
    support_epochs="i8",
    reward="f8",
    total_reward="f8",  # of the day so far
    over="?",
    **dict.fromkeys(METRICS, "f8"),  # set when the day is over
)
ORDER = record_type(
    placement="f8",  # a_o
    ready="f8",  # r_o
    assigned="f8",  # this and the next two are infinite until the order is committed
    pickup="f8",
    dropoff="f8",
    template="i4",
    block="i4",  # its courier
    next_stop="i4",  # where the courier repositions afterwards
)
COURIER = record_type(
    x="f8",  # the start location or the last door
    y="f8",
    free_at="f8",  # e_c
    target_x="f8",  # where the courier repositions, or (x, y)
    target_y="f8",
    trip="f8",  # minutes from (x, y) to the target
    ftl="f8",
    ftmax="f8",
    reached="f8",  # FtMax without the target, from which the courier may yet be diverted
    next_ftl="f8",  # what FtL becomes at home_stop
    home_stop="i4",  # the restaurant of the base region that is nearest to (x, y)
    role="i4",
    last_order="i4",
    n_orders="i4",
    n_outside="i4",
)
# The roster's rows: from where and when a courier can set off, and the block's end.
X, Y, LEAVES, OFF = range(4)
# A region's slots on the roster. Up to the next multiple of WIDTH follow slots that can take no order.
CREW = record_type(first="i4", end="i4", first_block="i4")


class Days(NamedTuple):
    """The shapes are those of one day. In a batch, every array has one more axis in front."""

    clock: Records  # ()
    orders: Records  # (capacity,), by placement time
    waiting: Records  # (capacity,): the rows of U(t), oldest first
    underway: Records  # (2 couriers,): rows of committed orders whose courier has not left the door
    couriers: Records  # (couriers,), in the order of City.blocks
    roster: Floats  # (4, slots): the couriers on duty, C(t)
    slot_blocks: Records  # (slots,): each one's row in couriers
    crews: Records  # (regions + 1,): the last one holds the roaming couriers of all regions
    supports: Action  # (pairs,), or (1,) without pairs
    observation: Observation  # (features,)


def allocate_days(city: City, n_days: int) -> Days:
    capacity, n_couriers = city.order_capacity(), len(city.blocks)
    return Days(
        clock=np.zeros(n_days, CLOCK),
        orders=np.zeros((n_days, capacity), ORDER),
        waiting=np.zeros((n_days, capacity), np.int32),
        underway=np.zeros((n_days, 2 * n_couriers), np.int32),
        couriers=np.zeros((n_days, n_couriers), COURIER),
        roster=np.zeros((n_days, 4, city.slot_capacity())),
        slot_blocks=np.zeros((n_days, city.slot_capacity()), np.int32),
        crews=np.zeros((n_days, len(city.regions) + 1), CREW),
        supports=np.zeros((n_days, max(1, len(city.pairs))), np.int8),
        observation=np.zeros((n_days, observation_size(city)), np.float32),
    )


@expanded
def one_day(days: Days, row: int) -> Days:
    return Days(
        days.clock[row],
        days.orders[row],
        days.waiting[row],
        days.underway[row],
        days.couriers[row],
        days.roster[row],
        days.slot_blocks[row],
        days.crews[row],
        days.supports[row],
        days.observation[row],
    )
