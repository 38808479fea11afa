"""The order-courier assignment step (the paper's section 4.2)."""

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import WIDTH, write
from dynregion_env.machinery.matching import UNMATCHED, Matching, solver
from dynregion_env.simulator.behaviour import declines
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import arc_costs
from dynregion_env.simulator.kitchens import reveal
from dynregion_env.simulator.routes import commit
from dynregion_env.simulator.state import NOBODY, Day
from dynregion_env.simulator.trips import commits, load

# w_o is this plus t - r_o. An order's age then cancels, and an overloaded region makes the soonest pickups first.
UNASSIGNED_WEIGHT = 2.0**20


@inlined
def _add_span(
    city: City,
    day: Day,
    source: Record,
    trip: tuple[int, float],
    span: Record,
    margin: float,
    matching: Matching,
    group: int,
) -> int:
    size, ready = trip
    for start in range(span.first, span.end, WIDTH):
        costs = arc_costs(city, day, start, source, ready, margin)
        write(matching.arc_costs, group * WIDTH, costs * size)
        matching.arc_starts[group] = start
        group += 1
    return group


@inlined
def eligible_couriers(problem: tuple[City, Day], turn: int, matching: Matching, group: int) -> tuple[int, float]:
    """C(o, t): the home couriers, roaming ones, and supporting ones outside their terminal period.

    A bundle is matched through its first order, and weighs as much as its orders.
    """
    city, day = problem
    order = day.orders[day.waiting[turn]]
    if order.follows:
        return group, 0.0
    source, trip = city.sources[order.source], load(day, order)
    zone = city.zones[source.zone]
    group = _add_span(city, day, source, trip, day.spans[zone.region], 0.0, matching, group)
    if city.rules[0].unrestricted_share:
        group = _add_span(city, day, source, trip, day.spans[len(city.regions)], 0.0, matching, group)
    for link in range(zone.first_link, zone.end_link):
        pair = city.zone_pairs[link]
        if day.supports[pair]:
            guests = day.spans[city.pairs[pair].giver]
            group = _add_span(city, day, source, trip, guests, city.rules[0].theta, matching, group)
    size, ready = trip
    return group, size * (UNASSIGNED_WEIGHT + day.clock.time - ready)


_solve = solver(eligible_couriers)


@inlined
def assign_orders(city: City, day: Day, matching: Matching) -> None:
    """Solve (3a) to (3d), and commit the matches that are due."""
    _solve((city, day), day.clock.n_waiting, day.spans[len(day.spans) - 1].end, matching)
    for turn in range(day.clock.n_waiting):
        row, column = day.waiting[turn], matching.rows[turn].column
        if column == UNMATCHED or not commits(city, day, day.orders[row], column) or declines(city, day, row, column):
            continue
        if not city.rules[0].ready_error or reveal(city, day, row, column):
            commit(city, day, row, column)
    kept = 0
    for turn in range(day.clock.n_waiting):
        day.waiting[kept] = day.waiting[turn]
        kept += day.orders[day.waiting[turn]].courier == NOBODY
    day.clock.n_waiting = kept
