"""Counts of couriers and orders, by region, pair and zone."""

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.features import Views
from dynregion_env.simulator.city import City
from dynregion_env.simulator.routes import in_regular_period
from dynregion_env.simulator.state import LEAVES, NOBODY, OFF, ROAMING, Day
from dynregion_env.simulator.trips import is_ready, next_epoch

SOON_MINUTES = 15.0
BLOCK_CHANGE_MINUTES = 30.0
STAYING_MINUTES = 60.0  # with so much of the block left, later orders will replace a courier's FtL


@inlined
def count_couriers(city: City, day: Day, plain: Views) -> None:
    time = day.clock.time
    for index in range(len(city.regions)):
        region, span = plain.regions[index], day.spans[index]
        _count_columns(city, day, region, span.first, span.end, city.rules[0].theta)
        arriving, next_on = 0, city.rules[0].horizon  # by the schedule, which knows nothing of no-shows
        for row in range(span.first_courier, city.regions[index].end_courier):
            on = city.couriers[row].on
            if on > time:
                next_on = min(next_on, on)
                if on > time + BLOCK_CHANGE_MINUTES:
                    break
                arriving += 1
        region.arriving, region.next_arrival = arriving, next_on - time
    roaming = day.spans[len(city.regions)]
    for column in range(roaming.first, roaming.end):  # they count at home, and have no terminal period
        _count_columns(
            city, day, plain.regions[city.couriers[day.column_couriers[column]].region], column, column + 1, 0.0
        )


@inlined
def _count_columns(city: City, day: Day, region: Record, first: int, end: int, theta: float) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    regular = free = soon_free = leaving = 0
    block_minutes = stayers = staying_ftl = staying_ftmax = 0.0
    for column in range(first, end):
        leaves, off = day.on_duty[LEAVES, column], day.on_duty[OFF, column]
        courier, stays = day.couriers[day.column_couriers[column]], staying(off - leaves)
        regular += time <= off - theta
        free += leaves < due
        soon_free += leaves < time + SOON_MINUTES
        leaving += off <= time + BLOCK_CHANGE_MINUTES
        block_minutes += max(0.0, off - leaves)
        stayers += stays
        staying_ftl += stays * courier.ftl
        staying_ftmax += stays * courier.ftmax
    region.regular += regular
    region.terminal += end - first - regular
    region.free += free
    region.spare += free
    region.soon_free += soon_free
    region.leaving += leaving
    region.block_minutes += block_minutes
    region.staying += stayers
    region.staying_ftl += staying_ftl
    region.staying_ftmax += staying_ftmax


@inlined
def staying(minutes_left: float) -> float:
    return min(1.0, max(0.0, minutes_left) * (1 / STAYING_MINUTES))


@inlined
def count_unassigned(city: City, day: Day, plain: Views) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        source = city.sources[order.source]
        region = plain.regions[source.region]
        plain.zones[source.zone].unassigned += 1
        region.unassigned += 1
        region.ready += is_ready(order, due)
        region.soon_ready += order.ready < time + SOON_MINUTES
        region.longest_wait = max(region.longest_wait, time - order.ready)


@inlined
def count_underway(city: City, day: Day, plain: Views, for_pairs: bool) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    for turn in range(day.clock.n_underway):
        order = day.orders[day.underway[turn]]
        source, block = city.sources[order.source], city.couriers[order.courier]
        courier = day.couriers[order.courier]
        stays, is_last = staying(block.off - courier.free_at), order.follower == NOBODY
        plain.regions[block.region].owed_ftl += is_last * (1 - stays) * (courier.next_ftl - courier.ftl)
        if order.dropoff > time:
            on_duty = block.off >= time
            zone, region = city.zones[source.zone], plain.regions[source.region]
            region.underway += 1
            region.owed_wait += max(0.0, order.pickup - time)
            region.own_underway += on_duty and block.region == source.region
            for link in range(zone.first_link, zone.end_link if for_pairs else 0):
                pair = city.zone_pairs[link]
                plain.pairs[pair].underway += 1
                plain.pairs[pair].giver_underway += on_duty and block.region == city.pairs[pair].giver
        leaves_now = for_pairs and is_last and order.dropoff + city.rules[0].dropoff_walk < due
        if leaves_now and courier.role != ROAMING and in_regular_period(city.rules[0], block.off, order.dropoff):
            zone = city.zones[city.restaurants[source.door_restaurant].zone]
            for link in range(zone.first_link, zone.end_link):
                pair = city.zone_pairs[link]
                plain.pairs[pair].drawn += block.region == city.pairs[pair].giver
