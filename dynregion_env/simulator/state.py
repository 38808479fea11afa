"""Everything that changes during a day. Copying these arrays copies the day.

Each whole number in the simulator that is no count is a row in one of these spaces:

    Index       Rows of                               Sorted by          Its row in the instance
    ----------  ------------------------------------  -----------------  -----------------------
    region      city.regions, state.spans             its median
    pair        city.pairs, state.supports            giver, receiver
    zone        city.zones                            region
    link        city.pair_zones, city.zone_pairs      pair; zone
    restaurant  city.restaurants                      zone               city.restaurants[i].row
    courier     city.couriers, state.couriers         region, on time    city.couriers[i].row
    source      city.sources: the recorded orders     placement time     city.sources[i].row
    order       state.orders; each copies a source    placement time
    turn        state.waiting, state.underway         when it was added
    column      state.on_duty, state.column_couriers  region, courier

A column is a courier's place among those on duty, C(t), and so in the assignment matching. It
changes with each epoch.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from dynregion_env._arrays import Action, Array, Floats, Int32, Record, dtype_of, fields_of
from dynregion_env.machinery.jit import expanded
from dynregion_env.simulator.city import Room
from dynregion_env.simulator.terms import N_TERMS

NOBODY = -1
REGIONAL, ROAMING, ABSENT = range(3)  # a courier's role; a roaming one is unrestricted

# The streams of a day's random key.
GAPS, CHOICES, THINNING, EXTRA, SURGES, NO_SHOWS, UNRESTRICTED, DECLINES, QUOTES, SCALE = range(10)
LEAVING_FAR, LEAVING_IDLE, GAINS = range(10, 13)

# The rows of `on_duty`.
X = 0  # from where the courier can set off
Y = 1
LEAVES = 2  # and when
OFF = 3  # the block's end
PACE = 4  # minutes per metre
APPROACH = 5  # scratch


class Metrics(Record):
    """They are set when the day is over. docs/environment.md says what each one means."""

    cost: float
    orders: float
    lost: float
    delivered_share: float
    ctd_mean: float
    ctd_p90: float
    rtd_mean: float
    rtp_mean: float
    ftl_mean: float
    ftl_p95: float
    ftmax_mean: float
    base_share: float
    outside_pickups: float
    supports_mean: float
    no_shows: float
    declined: float


class BundleMetrics(Record):
    """They are reported only where a trip may carry several orders."""

    bundle_mean: float


class LeavingMetrics(Record):
    """They are reported only where couriers may leave."""

    left_early: float


class ObjectiveMetrics(Record):
    """They are reported only under a user's objective, which then gives the `cost`."""

    builtin_cost: float


METRICS = tuple(fields_of(Metrics))
BUNDLE_METRICS = tuple(fields_of(BundleMetrics))
LEAVING_METRICS = tuple(fields_of(LeavingMetrics))
OBJECTIVE_METRICS = tuple(fields_of(ObjectiveMetrics))


class Status(LeavingMetrics, ObjectiveMetrics, BundleMetrics, Metrics):
    """What a day has once: its time, its counts, its rewards and at last its metrics."""

    seed: np.uint64
    episode: np.uint64  # days started since the seed was given
    key: np.uint64  # of this day's random numbers
    command: int  # what the next run does to this day
    epoch: int
    time: float  # t
    scale: float  # of this day's demand
    n_orders: int  # in the whole day
    n_placed: int
    n_waiting: int
    n_underway: int
    support_epochs: int
    reward: float
    costs: Annotated[Floats, ("f8", N_TERMS)]  # of this epoch; the reward is minus their sum
    total_reward: float  # of the day so far, by the built-in cost
    objective: float  # a user's cost so far; the env sets it
    over: bool


class Order(Record):
    """What every epoch reads comes first."""

    ready: float  # r_o, as far as it is known
    source: Int32
    courier: Int32
    follower: Int32  # the next order of its bundle; until a commitment, each epoch bundles anew
    follows: bool  # whether it is some order's follower
    is_urgent: bool  # whether an early courier could be committed to it, though it is not ready
    pickup: float  # this and the next two are infinite until the order is committed
    dropoff: float
    assigned: float
    placement: float  # a_o
    next_restaurant: Int32  # where the courier repositions afterwards
    extra: float  # its minutes on the road beyond those of a trip of its own
    quote: float  # these two are set when the order is placed, and only with uncertain kitchens
    true_ready: float


class Courier(Record):
    x: float  # the start location or the last door
    y: float
    free_at: float  # e_c
    target_x: float  # where the courier repositions, or (x, y)
    target_y: float
    trip: float  # usual minutes from (x, y) to the target
    ftl: float
    ftmax: float
    reached: float  # FtMax without the target, from which the courier may yet be diverted
    next_ftl: float  # what FtL becomes at home_restaurant
    left_at: float  # before the block's end; infinite until that has happened
    node: Int32
    target_node: Int32
    home_restaurant: Int32  # the restaurant of the base region that is nearest to (x, y)
    role: Int32
    last_order: Int32
    n_orders: Int32
    n_outside: Int32
    n_dropoffs: Int32  # counted only under a leave_far_rate


class Span(Record):
    """A region's columns. Up to the next multiple of WIDTH follow columns that take no order."""

    first: Int32
    end: Int32
    first_courier: Int32  # the blocks before it have ended
    n_orders: Int32  # that are soon ready; counted only for bundles
    n_couriers: Int32  # who are soon free; likewise


class State(NamedTuple):
    """One env's day."""

    status: Status
    orders: Array[Order]  # (capacity,)
    waiting: Array[int]  # (capacity,): the orders in U(t), oldest first
    underway: Array[int]  # committed orders whose courier has not left the door
    couriers: Array[Courier]  # (couriers,)
    supports: Action  # (pairs,), or (1,) without pairs
    # These follow from those above.
    on_duty: Floats  # (6, columns): C(t)
    column_couriers: Array[int]  # (columns,)
    spans: Array[Span]  # (regions + 1,): the last one holds the roaming couriers of all regions


class States(NamedTuple):
    """The same for a batch: each array has one more axis in front."""

    status: Array[Status]
    orders: Array[Array[Order]]
    waiting: Array[Array[int]]
    underway: Array[Array[int]]
    couriers: Array[Array[Courier]]
    supports: Action
    on_duty: Floats
    column_couriers: Array[Array[int]]
    spans: Array[Array[Span]]


def allocate_states(room: Room, n_envs: int) -> States:
    def zeros(dtype: DTypeLike, *shape: int) -> Any:
        return np.zeros((n_envs, *shape), dtype)

    return States(
        status=zeros(dtype_of(Status)),
        orders=zeros(dtype_of(Order), room.orders),
        waiting=zeros(np.int32, room.orders),
        underway=zeros(np.int32, room.underway),
        couriers=zeros(dtype_of(Courier), room.couriers),
        supports=zeros(np.int8, room.bits),
        on_duty=zeros(np.float64, APPROACH + 1, room.columns),
        column_couriers=zeros(np.int32, room.columns),
        spans=zeros(dtype_of(Span), room.regions + 1),
    )


def state_in_row(states: States, row: int) -> State:
    return State(
        states.status[row],
        states.orders[row],
        states.waiting[row],
        states.underway[row],
        states.couriers[row],
        states.supports[row],
        states.on_duty[row],
        states.column_couriers[row],
        states.spans[row],
    )


state_at = expanded(state_in_row)  # for compiled code
