"""Counts of couriers and orders, by region, pair and zone."""

from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.features import Views
from dynregion_env.simulator.roster import next_epoch
from dynregion_env.simulator.routes import in_regular_period
from dynregion_env.simulator.state import LEAVES, OFF, Days

SOON_MINUTES = 15.0
CREW_CHANGE_MINUTES = 30.0


@inlined
def count_couriers(city: City, day: Days, plain: Views) -> None:
    rules, time, due = city.rules[0], day.clock.time, next_epoch(city, day)
    for index in range(len(city.regions)):
        region, crew = plain.regions[index], day.crews[index]
        regular = free = soon_free = leaving = arriving = 0
        for slot in range(crew.first, crew.end):
            leaves, off = day.roster[LEAVES, slot], day.roster[OFF, slot]
            regular += in_regular_period(rules, off, time)
            free += leaves < due
            soon_free += leaves < time + SOON_MINUTES
            leaving += off <= time + CREW_CHANGE_MINUTES
        for row in range(crew.first_block, city.regions[index].end_block):
            if city.blocks[row].on > time + CREW_CHANGE_MINUTES:
                break
            arriving += city.blocks[row].on > time
        region.regular, region.terminal = regular, crew.end - crew.first - regular
        region.free = region.spare = free
        region.soon_free, region.leaving, region.arriving = soon_free, leaving, arriving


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
        if order.dropoff > time:
            on_duty = block.off >= time
            zone, region = city.zones[template.zone], plain.regions[template.region]
            region.underway += 1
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
