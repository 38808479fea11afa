"""Counts of couriers and orders, by region, pair and zone."""

from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import Views
from dynregion_env.simulator.roster import next_epoch
from dynregion_env.simulator.routes import in_regular_period
from dynregion_env.simulator.state import LEAVES, OFF, Days

SOON_MINUTES = 15.0
CREW_CHANGE_MINUTES = 30.0
STAYING_MINUTES = 60.0  # with so much of the block left, later orders will replace a courier's FtL


@inlined
def count_couriers(city: City, day: Days, plain: Views) -> None:
    rules, time, due = city.rules[0], day.clock.time, next_epoch(city, day)
    for index in range(len(city.regions)):
        region, crew = plain.regions[index], day.crews[index]
        regular = free = soon_free = leaving = arriving = 0
        block_minutes = staying = staying_ftl = staying_ftmax = 0.0
        for slot in range(crew.first, crew.end):
            leaves, off = day.roster[LEAVES, slot], day.roster[OFF, slot]
            regular += in_regular_period(rules, off, time)
            free += leaves < due
            soon_free += leaves < time + SOON_MINUTES
            leaving += off <= time + CREW_CHANGE_MINUTES
            courier, left = day.couriers[day.slot_blocks[slot]], max(0.0, off - leaves)
            stays = min(1.0, left * (1 / STAYING_MINUTES))
            block_minutes, staying = block_minutes + left, staying + stays
            staying_ftl += stays * courier.ftl
            staying_ftmax += stays * courier.ftmax
        for row in range(crew.first_block, city.regions[index].end_block):
            if city.blocks[row].on > time + CREW_CHANGE_MINUTES:
                break
            arriving += city.blocks[row].on > time
        region.regular, region.terminal = regular, crew.end - crew.first - regular
        region.free = region.spare = free
        region.soon_free, region.leaving, region.arriving = soon_free, leaving, arriving
        region.block_minutes, region.staying = block_minutes, staying
        region.staying_ftl, region.staying_ftmax = staying_ftl, staying_ftmax


@inlined
def count_unassigned(city: City, day: Days, plain: Views) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    for turn in range(day.clock.n_waiting):
        order = day.orders[day.waiting[turn]]
        template = city.templates[order.template]
        region = plain.regions[template.region]
        plain.zones[template.zone].unassigned += 1
        region.unassigned += 1
        region.ready += order.ready < due
        region.soon_ready += order.ready < time + SOON_MINUTES
        region.longest_wait = max(region.longest_wait, time - order.ready)


@inlined
def count_underway(city: City, day: Days, plain: Views) -> None:
    time, due = day.clock.time, next_epoch(city, day)
    for turn in range(day.clock.n_underway):
        order = day.orders[day.underway[turn]]
        template, block = city.templates[order.template], city.blocks[order.block]
        courier = day.couriers[order.block]
        stays = min(1.0, max(0.0, block.off - courier.free_at) * (1 / STAYING_MINUTES))
        plain.regions[block.region].owed_ftl += (1 - stays) * (courier.next_ftl - courier.ftl)
        if order.dropoff > time:
            on_duty = block.off >= time
            zone, region = city.zones[template.zone], plain.regions[template.region]
            region.underway += 1
            region.owed_wait += max(0.0, order.pickup - time)
            region.own_underway += on_duty and block.region == template.region
            for link in range(zone.first_link, zone.end_link):
                pair = city.zone_pairs[link]
                plain.pairs[pair].underway += 1
                plain.pairs[pair].giver_underway += on_duty and block.region == city.pairs[pair].giver
        leaves_now = order.dropoff + city.rules[0].dropoff_walk < due
        if leaves_now and in_regular_period(city.rules[0], block.off, order.dropoff):
            zone = city.zones[city.stops[template.door_stop].zone]
            for link in range(zone.first_link, zone.end_link):
                pair = city.zone_pairs[link]
                plain.pairs[pair].drawn += block.region == city.pairs[pair].giver
