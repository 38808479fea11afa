"""Each region's next hours: its scheduled couriers, its expected orders, and their wait without help."""

from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats, Record, Records
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import LEAVES, Day

SLOT_MINUTES = 5.0
SOON, LATER, RECENT = 9, 36, 24  # slots: ahead for the two outlooks, and back for the orders that correct them
ORDER_MINUTES = 28.0  # that an order usually takes a courier
GUESSED_ORDERS_PER_MINUTE = 1.5 / 60  # of a scheduled courier
# So many recent orders count as much as the expectation does.
MODEL_WEIGHT, GUESS_WEIGHT = 20.0, 3.0


class Schedule(NamedTuple):
    work: Floats  # (slots, regions): the scheduled courier minutes up to each slot
    orders: Floats  # (slots, regions): the expected orders up to it
    last_off: Floats  # (regions,)
    weight: float


def build_schedule(city: City, guessing: bool) -> Schedule:
    """`guessing` expects orders by the blocks and restaurants alone, where the demand model would foretell the day."""
    rules, blocks, n_regions = city.rules[0], city.couriers, len(city.regions)
    minutes = SLOT_MINUTES * np.arange(int(rules.horizon / SLOT_MINUTES) + LATER + 2)
    until = minutes.clip(max=rules.horizon)
    work, last_off = np.zeros((len(minutes), n_regions)), np.zeros(n_regions)
    for region, ranges in enumerate(city.regions):
        own = blocks[ranges["first_courier"] : ranges["end_courier"]]
        work[:, region] = (1 - rules.no_show_share) * (
            _minutes_since(own["on"], until) - _minutes_since(own["off"], until)
        )
        last_off[region] = own["off"].max(initial=0)
    if guessing:
        share = (city.regions["end_restaurant"] - city.regions["first_restaurant"]) / len(city.restaurants)
        orders = GUESSED_ORDERS_PER_MINUTE * (work + work.sum(axis=1, keepdims=True) * share) / 2
    else:
        model = city.sources["region"][rules.first_model :]
        share = np.bincount(model, minlength=n_regions) / max(len(model), 1)
        orders = rules.demand_scale * city.demand[until.clip(max=len(city.demand) - 1).astype(np.int64), None] * share
    return Schedule(work, orders, last_off, GUESS_WEIGHT if guessing else MODEL_WEIGHT)


def _minutes_since(times: Floats, until: Floats) -> Floats:
    """In total, at each of `until`."""
    ordered = np.sort(times)
    passed = np.searchsorted(ordered, until)
    total: Floats = passed * until - np.append(0, ordered.cumsum())[passed]
    return total


@inlined
def look_ahead(city: City, day: Day, schedule: Schedule, outlook: Records) -> None:
    now = int(day.clock.time / SLOT_MINUTES)
    since = max(0, now - RECENT)
    for row in range(day.clock.n_placed - 1, -1, -1):
        if day.orders[row].placement <= since * SLOT_MINUTES:
            break
        outlook[city.sources[day.orders[row].source].region].orders_soon += 1  # the recent ones, for a moment
    for index in range(len(city.regions)):
        region, orders, work = outlook[index], schedule.orders[:, index], schedule.work[:, index]
        trend = (region.orders_soon + schedule.weight) / (orders[now] - orders[since] + schedule.weight)
        region.couriers_soon, region.orders_soon, region.load_soon = _window(orders, work, now, SOON, trend)
        region.couriers_later, region.orders_later, region.load_later = _window(orders, work, now, LATER, trend)
        region.cover_left = max(0.0, schedule.last_off[index] - day.clock.time)


@inlined
def _window(orders: Floats, work: Floats, now: int, slots: int, trend: float) -> tuple[float, float, float]:
    """The mean couriers, the orders in an hour, and their ratio."""
    couriers = max(0.0, work[now + slots] - work[now]) / (slots * SLOT_MINUTES)
    hourly = trend * max(0.0, orders[now + slots] - orders[now]) * 60 / (slots * SLOT_MINUTES)
    return couriers, hourly, hourly / (couriers + 0.25)


@inlined
def queue_unmatched(city: City, day: Day, schedule: Schedule, index: int, region: Record, terms: Record) -> float:
    """Price the unmatched orders, who queue for the region's minutes. Returns the last one's price, or a first's."""
    time, horizon, span = day.clock.time, city.rules[0].horizon, day.spans[index]
    now, work, needed, price = int(time / SLOT_MINUTES), schedule.work[:, index], 1e-6, 0.0
    for column in range(span.first, span.end):
        needed += (
            min(day.on_duty[LEAVES, column] + ORDER_MINUTES, city.couriers[day.column_couriers[column]].off) - time
        )
    slot = now
    for turn in range(max(1, int(region.unmatched))):
        while slot * SLOT_MINUTES < horizon and work[slot] - work[now] < max(needed, 1e-6):
            slot += 1
        is_lost = slot * SLOT_MINUTES >= horizon
        price = terms.wait_price * (min(slot * SLOT_MINUTES, horizon) - time) + terms.lost_price * is_lost
        if turn < region.unmatched:
            region.unaided_wait += price
            region.stranded += is_lost
        needed += ORDER_MINUTES
    return price
