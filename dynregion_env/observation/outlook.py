"""Each region's next hours: its scheduled couriers, its expected orders, and their unaided wait."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Array, Floats, zeroed
from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import compiled, inlined
from dynregion_env.observation.features import Outlook, Terms
from dynregion_env.observation.pricing import set_terms
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import has_left
from dynregion_env.simulator.state import LEAVES, State

SLOT_MINUTES = 5.0
SOON_SLOTS = 9
LATER_SLOTS = 36
RECENT_SLOTS = 24  # whose orders correct the expectation

ORDER_MINUTES = 28.0  # that an order usually takes a courier
GUESSED_ORDERS_PER_MINUTE = 1.5 / 60  # of a scheduled courier

# So many recent orders count as much as the expectation does.
MODEL_WEIGHT = 20.0
GUESS_WEIGHT = 3.0


class Schedule(NamedTuple):
    """What the previews know of a day before it starts."""

    work: Floats  # (slots, regions): the scheduled courier minutes up to each slot
    orders: Floats  # (slots, regions): the expected orders up to it
    last_off: Floats  # (regions,)
    weight: Floats  # (1,): of the expectation, in recent orders
    terms: Array[Terms]  # (1,)


def build_schedule(city: City, *, guessing: bool) -> Schedule:
    """`guessing` expects orders by the blocks and the restaurants alone.

    That is for where the demand model would foretell the day.
    """
    params = city.params[0]
    n_regions = len(city.regions)
    n_slots = int(params.horizon / SLOT_MINUTES) + LATER_SLOTS + 2
    until = (SLOT_MINUTES * np.arange(n_slots)).clip(max=params.horizon)

    terms = zeroed(Terms, 1)
    set_terms(city, terms[0])

    work = np.zeros((n_slots, n_regions))
    last_off = np.zeros(n_regions)
    for index, region in enumerate(city.regions):
        blocks = city.couriers[region.first_courier : region.end_courier]
        scheduled = _minutes_since(blocks["on"], until) - _minutes_since(blocks["off"], until)
        work[:, index] = (1 - params.no_show_share) * scheduled
        last_off[index] = blocks["off"].max(initial=0)

    if guessing:
        n_restaurants = city.regions["end_restaurant"] - city.regions["first_restaurant"]
        by_restaurants = work.sum(axis=1, keepdims=True) * (n_restaurants / len(city.restaurants))
        orders = GUESSED_ORDERS_PER_MINUTE * (work + by_restaurants) / 2
        return Schedule(work, orders, last_off, np.array([GUESS_WEIGHT]), terms)

    model_regions = city.sources["region"][params.first_model :]
    share = np.bincount(model_regions, minlength=n_regions) / max(len(model_regions), 1)
    minutes = until.clip(max=len(city.demand) - 1).astype(np.int64)
    orders = params.demand_scale * city.demand[minutes, None] * share
    return Schedule(work, orders, last_off, np.array([MODEL_WEIGHT]), terms)


def _minutes_since(times: Floats, until: Floats) -> Floats:
    """In total, at each of `until`."""
    ordered = np.sort(times)
    n_passed = np.searchsorted(ordered, until)
    total: Floats = n_passed * until - np.append(0, ordered.cumsum())[n_passed]
    return total


@inlined
def look_ahead(city: City, state: State, schedule: Schedule, outlook: Array[Outlook]) -> None:
    now = int(state.status.time / SLOT_MINUTES)
    since = max(0, now - RECENT_SLOTS)
    weight = schedule.weight[0]

    # For a moment, `orders_soon` counts the recent orders.
    for row in range(state.status.n_placed - 1, -1, -1):
        order = state.orders[row]
        if order.placement <= since * SLOT_MINUTES:
            break
        outlook[city.sources[order.source].region].orders_soon += 1

    for index in range(len(city.regions)):
        region = outlook[index]
        orders = schedule.orders[:, index]
        n_recent = region.orders_soon
        trend = (n_recent + weight) / (orders[now] - orders[since] + weight)

        work_soon = _work(city, state, schedule, index, now, now + SOON_SLOTS)
        work_later = _work(city, state, schedule, index, now, now + LATER_SLOTS)
        soon = _window(orders, work_soon, now, SOON_SLOTS, trend)
        later = _window(orders, work_later, now, LATER_SLOTS, trend)
        region.couriers_soon, region.orders_soon, region.load_soon = soon
        region.couriers_later, region.orders_later, region.load_later = later

        last_off = schedule.last_off[index]
        if rarely(city.params[0].may_leave):
            last_off = _last_off_of_those_who_stay(city, state, index)
        region.cover_left = max(0.0, last_off - state.status.time)


@inlined
def _work(city: City, state: State, schedule: Schedule, region: int, first: int, end: int) -> float:
    """The courier minutes that the region can expect between two slots."""
    minutes: float = schedule.work[end, region] - schedule.work[first, region]
    if rarely(city.params[0].may_leave):
        minutes -= _forgone_work(city, state, region, first * SLOT_MINUTES, end * SLOT_MINUTES)
    return minutes


@compiled
def _forgone_work(city: City, state: State, region: int, start: float, end: float) -> float:
    """What the schedule counts in that time for the couriers who have left."""
    params = city.params[0]
    minutes = 0.0
    for row in range(city.regions[region].first_courier, city.regions[region].end_courier):
        block = city.couriers[row]
        if block.on > state.status.time:
            break
        if has_left(state.couriers[row]):
            minutes += max(0.0, min(block.off, end, params.horizon) - max(block.on, start))
    return (1 - params.no_show_share) * minutes


@compiled
def _last_off_of_those_who_stay(city: City, state: State, region: int) -> float:
    last_off = 0.0
    for row in range(city.regions[region].first_courier, city.regions[region].end_courier):
        if not has_left(state.couriers[row]):
            last_off = max(last_off, city.couriers[row].off)
    return last_off


@inlined
def _window(
    orders: Floats,
    work: float,
    now: int,
    n_slots: int,
    trend: float,
) -> tuple[float, float, float]:
    """The mean number of couriers, the orders in an hour, and their ratio."""
    minutes = n_slots * SLOT_MINUTES
    n_couriers = max(0.0, work) / minutes
    hourly = trend * max(0.0, orders[now + n_slots] - orders[now]) * 60 / minutes
    return n_couriers, hourly, hourly / (n_couriers + 0.25)


@inlined
def queue_unmatched(
    city: City,
    state: State,
    schedule: Schedule,
    index: int,
    region: Outlook,
    terms: Terms,
) -> float:
    """Price the orders of region `index` that have no courier.

    They are assumed to queue for the region's couriers, and to take ORDER_MINUTES of a courier's
    time each. Returns the last one's price; without any, what a first one's would be.
    """
    time = state.status.time
    horizon = city.params[0].horizon
    span = state.spans[index]

    # Each courier on duty first finishes the present order, and then the matched one.
    needed = 1e-6
    for column in range(span.first, span.end):
        off = city.couriers[state.column_couriers[column]].off
        needed += min(state.on_duty[LEAVES, column] + ORDER_MINUTES, off) - time

    now = int(time / SLOT_MINUTES)
    slot = now
    price = 0.0
    for position in range(max(1, int(region.unmatched))):
        while slot * SLOT_MINUTES < horizon:
            if _work(city, state, schedule, index, now, slot) >= max(needed, 1e-6):
                break
            slot += 1
        is_lost = slot * SLOT_MINUTES >= horizon
        price = terms.wait_price * (min(slot * SLOT_MINUTES, horizon) - time)
        if is_lost:
            price += terms.lost_price
        if position < region.unmatched:
            region.unaided_wait += price
            if is_lost:
                region.stranded += 1
        needed += ORDER_MINUTES
    return price
