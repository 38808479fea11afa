"""Everything that changes during a day, for a batch of days. Copying these arrays copies the days.

Each whole number in the simulator that is no count is a row in one of these spaces:

    Index       Rows of                           Sorted by            Its row in the instance
    ----------  --------------------------------  -------------------  -----------------------
    region      city.regions, day.spans           its median
    pair        city.pairs, day.supports          giver, receiver
    zone        city.zones                        region
    link        city.pair_zones, city.zone_pairs  pair; zone
    restaurant  city.restaurants                  zone                 city.restaurants[i].row
    courier     city.couriers, day.couriers       region, on time      city.couriers[i].row
    source      city.sources: recorded orders     placement time       city.sources[i].row
    order       day.orders; each copies a source  placement time
    turn        day.waiting, day.underway         when it was added
    column      day.on_duty, day.column_couriers  region, courier

A column is a courier's place in C(t), and so in the assignment matching. It changes with each epoch.
"""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Action, Floats, Records, record_type
from dynregion_env.machinery.jit import expanded
from dynregion_env.simulator.city import City

NOBODY = -1
REGIONAL, ROAMING, ABSENT = range(3)  # a courier's role; a roaming one is unrestricted
# The streams of a day's random key.
GAPS, CHOICES, THINNING, EXTRA, SURGES, NO_SHOWS, UNRESTRICTED, DECLINES, QUOTES, SCALE = range(10)

METRICS = (
    "cost", "orders", "lost", "delivered_share", "ctd_mean", "ctd_p90", "rtd_mean", "rtp_mean", "ftl_mean", "ftl_p95",
    "ftmax_mean", "base_share", "outside_pickups", "supports_mean", "no_shows", "declined",
)  # fmt: skip
BUNDLE_METRICS = ("bundle_mean",)  # reported only where a trip may carry several orders
COST_PARTS = ("wait_cost", "lost_cost", "outside_cost", "ftl_cost", "ftmax_cost")

CLOCK = record_type(
    seed="u8",
    episode="u8",  # days started since the seed was given
    key="u8",  # of this day's random numbers
    command="i8",  # what the next run does to this day
    epoch="i8",
    time="f8",  # t
    scale="f8",  # of this day's demand
    n_orders="i8",  # in the whole day
    n_placed="i8",
    n_waiting="i8",
    n_underway="i8",
    support_epochs="i8",
    reward="f8",
    **dict.fromkeys(COST_PARTS, "f8"),  # of this epoch; the reward is minus their sum
    total_reward="f8",  # of the day so far
    over="?",
    **dict.fromkeys(METRICS + BUNDLE_METRICS, "f8"),  # set when the day is over
)
ORDER = record_type(  # what every epoch reads comes first
    ready="f8",  # r_o, as far as it is known
    source="i4",
    courier="i4",
    follower="i4",  # the next order of its bundle; until a commitment, bundles are formed anew in each epoch
    follows="?",  # whether it is some order's follower
    is_urgent="?",  # whether an early courier could be committed to it, though it is not ready in this epoch
    pickup="f8",  # this and the next two are infinite until the order is committed
    dropoff="f8",
    assigned="f8",
    placement="f8",  # a_o
    next_restaurant="i4",  # where the courier repositions afterwards
    extra="f8",  # its minutes on the road beyond those of a trip of its own
    quote="f8",  # these two are set when the order is placed, and only with uncertain kitchens
    true_ready="f8",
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
    next_ftl="f8",  # what FtL becomes at home_restaurant
    node="i4",
    target_node="i4",
    home_restaurant="i4",  # the restaurant of the base region that is nearest to (x, y)
    role="i4",
    last_order="i4",
    n_orders="i4",
    n_outside="i4",
)
# The rows of `on_duty`: from where and when a courier can set off, the block's end, the minutes per metre, and scratch.
X, Y, LEAVES, OFF, PACE, APPROACH = range(6)
# A region's columns. Up to the next multiple of WIDTH follow columns that can take no order.
SPAN = record_type(
    first="i4",
    end="i4",
    first_courier="i4",  # the blocks before it have ended
    n_orders="i4",  # soon ready, and below those soon free; counted only for bundles
    n_couriers="i4",
)


class Day(NamedTuple):
    """The shapes are those of one day. In a batch, every array has one more axis in front."""

    clock: Records  # ()
    orders: Records  # (capacity,)
    waiting: Records  # (capacity,): the orders in U(t), oldest first
    underway: Records  # (2 couriers x max_bundle,): committed orders whose courier has not left the door
    couriers: Records  # (couriers,)
    supports: Action  # (pairs,), or (1,) without pairs
    # These follow from those above.
    on_duty: Floats  # (6, columns): C(t)
    column_couriers: Records  # (columns,)
    spans: Records  # (regions + 1,): the last one holds the roaming couriers of all regions


def allocate_days(city: City, n_days: int) -> Day:
    capacity, n_couriers = city.order_capacity(), len(city.couriers)
    return Day(
        clock=np.zeros(n_days, CLOCK),
        orders=np.zeros((n_days, capacity), ORDER),
        waiting=np.zeros((n_days, capacity), np.int32),
        underway=np.zeros((n_days, 2 * n_couriers * city.rules[0].max_bundle), np.int32),
        couriers=np.zeros((n_days, n_couriers), COURIER),
        supports=np.zeros((n_days, max(1, len(city.pairs))), np.int8),
        on_duty=np.zeros((n_days, APPROACH + 1, city.column_capacity())),
        column_couriers=np.zeros((n_days, city.column_capacity()), np.int32),
        spans=np.zeros((n_days, len(city.regions) + 1), SPAN),
    )


@expanded
def one_day(days: Day, row: int) -> Day:
    return Day(
        days.clock[row],
        days.orders[row],
        days.waiting[row],
        days.underway[row],
        days.couriers[row],
        days.supports[row],
        days.on_duty[row],
        days.column_couriers[row],
        days.spans[row],
    )
