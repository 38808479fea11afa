"""Counts of couriers and orders, by region, pair and zone."""

from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.layout import Views
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import roaming_span
from dynregion_env.simulator.routes import has_left, in_regular_period
from dynregion_env.simulator.state import LEAVES, NOBODY, OFF, ROAMING, State
from dynregion_env.simulator.trips import is_ready, next_epoch

SOON_MINUTES = 15.0
BLOCK_CHANGE_MINUTES = 30.0
STAYING_MINUTES = 60.0  # with so much of the block left, later orders will replace a courier's FtL


@inlined
def count_couriers(city: City, state: State, plain: Views) -> None:
    params = city.params[0]
    time = state.status.time
    for index in range(len(city.regions)):
        region = plain.regions[index]
        span = state.spans[index]
        _count_columns(city, state, region, span.first, span.end, params.theta)

        # By the schedule, which knows nothing of no-shows.
        n_arriving = 0
        next_on = params.horizon
        for row in range(span.first_courier, city.regions[index].end_courier):
            on = city.couriers[row].on
            if on > time:
                next_on = min(next_on, on)
                if on > time + BLOCK_CHANGE_MINUTES:
                    break
                n_arriving += 1
        region.arriving = n_arriving
        region.next_arrival = next_on - time

    # Roaming couriers count at home, and have no terminal period.
    roaming = roaming_span(state)
    for column in range(roaming.first, roaming.end):
        home = city.couriers[state.column_couriers[column]].region
        _count_columns(city, state, plain.regions[home], column, column + 1, theta=0.0)


@inlined
def _count_columns(
    city: City,
    state: State,
    region: RegionFeatures,
    first: int,
    end: int,
    theta: float,
) -> None:
    time = state.status.time
    due = next_epoch(city, state)
    n_regular = n_free = n_soon_free = n_leaving = 0
    block_minutes = total_staying = staying_ftl = staying_ftmax = 0.0
    for column in range(first, end):
        leaves = state.on_duty[LEAVES, column]
        off = state.on_duty[OFF, column]
        if time <= off - theta:
            n_regular += 1
        if leaves < due:
            n_free += 1
        if leaves < time + SOON_MINUTES:
            n_soon_free += 1
        if off <= time + BLOCK_CHANGE_MINUTES:
            n_leaving += 1

        courier = state.couriers[state.column_couriers[column]]
        stays = staying(off - leaves)
        block_minutes += max(0.0, off - leaves)
        total_staying += stays
        staying_ftl += stays * courier.ftl
        staying_ftmax += stays * courier.ftmax

    region.regular += n_regular
    region.terminal += end - first - n_regular
    region.free += n_free
    region.spare += n_free
    region.soon_free += n_soon_free
    region.leaving += n_leaving
    region.block_minutes += block_minutes
    region.staying += total_staying
    region.staying_ftl += staying_ftl
    region.staying_ftmax += staying_ftmax


@inlined
def staying(minutes_left: float) -> float:
    """From 0 to 1: how sure it is that later orders will replace the courier's present FtL."""
    return min(1.0, max(0.0, minutes_left) * (1 / STAYING_MINUTES))


@inlined
def count_unassigned(city: City, state: State, plain: Views) -> None:
    time = state.status.time
    due = next_epoch(city, state)
    for turn in range(state.status.n_waiting):
        order = state.orders[state.waiting[turn]]
        source = city.sources[order.source]
        region = plain.regions[source.region]
        plain.zones[source.zone].unassigned += 1
        region.unassigned += 1
        if is_ready(order, due):
            region.ready += 1
        if order.ready < time + SOON_MINUTES:
            region.soon_ready += 1
        region.longest_wait = max(region.longest_wait, time - order.ready)


@inlined
def count_underway(city: City, state: State, plain: Views, for_pairs: bool) -> None:
    """For the regions, and if asked, for the pairs too."""
    params = city.params[0]
    time = state.status.time
    due = next_epoch(city, state)
    for turn in range(state.status.n_underway):
        order = state.orders[state.underway[turn]]
        source = city.sources[order.source]
        block = city.couriers[order.courier]
        courier = state.couriers[order.courier]
        ends_trip = order.follower == NOBODY
        is_gone = has_left(courier)
        if ends_trip:
            stays = 0.0 if is_gone else staying(block.off - courier.free_at)
            plain.regions[block.region].owed_ftl += (1 - stays) * (courier.next_ftl - courier.ftl)

        if order.dropoff > time:
            # Algorithm 1 counts an order for its courier's region only while the courier is on
            # duty.
            carrier = block.region if block.off >= time and not is_gone else NOBODY
            region = plain.regions[source.region]
            region.underway += 1
            region.owed_wait += max(0.0, order.pickup - time)
            if carrier == source.region:
                region.own_underway += 1
            if for_pairs:
                _count_in_pairs(city, plain, source.zone, carrier)

        if is_gone or not (for_pairs and ends_trip and order.dropoff + params.dropoff_walk < due):
            continue
        if courier.role != ROAMING and in_regular_period(params, block.off, order.dropoff):
            _count_drawn(city, plain, city.restaurants[source.door_restaurant].zone, block.region)


@inlined
def _count_in_pairs(city: City, plain: Views, zone: int, carrier: int) -> None:
    for link in range(city.zones[zone].first_link, city.zones[zone].end_link):
        pair = city.zone_pairs[link]
        plain.pairs[pair].underway += 1
        if city.pairs[pair].giver == carrier:
            plain.pairs[pair].giver_underway += 1


@inlined
def _count_drawn(city: City, plain: Views, zone: int, home: int) -> None:
    """For a courier of the region `home` who leaves a door that is nearest to that zone."""
    for link in range(city.zones[zone].first_link, city.zones[zone].end_link):
        pair = city.zone_pairs[link]
        if city.pairs[pair].giver == home:
            plain.pairs[pair].drawn += 1
