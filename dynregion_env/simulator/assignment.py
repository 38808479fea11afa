"""The order-courier assignment step (the paper's section 4.2)."""

from dynregion_env._arrays import Record
from dynregion_env.machinery.jit import inlined
from dynregion_env.simulator.behaviour import declines
from dynregion_env.simulator.city import City
from dynregion_env.simulator.lanes import WIDTH, write
from dynregion_env.simulator.matching import UNMATCHED, Matching, solver
from dynregion_env.simulator.roster import arc_costs, next_epoch
from dynregion_env.simulator.routes import commit
from dynregion_env.simulator.state import LEAVES, Days

# w_o is this plus t - r_o. An order's age then cancels, and an overloaded region makes the soonest pickups first.
UNASSIGNED_WEIGHT = 2.0**20


@inlined
def _add_crew(city: City, day: Days, order: Record, crew: Record, margin: float, matching: Matching, group: int) -> int:
    template = city.templates[order.template]
    for start in range(crew.first, crew.end, WIDTH):
        costs = arc_costs(city.rules[0], day.roster, start, template.x, template.y, order.ready, margin)
        write(matching.arc_costs, group * WIDTH, costs)
        matching.arc_starts[group] = start
        group += 1
    return group


@inlined
def _eligible_couriers(problem: tuple[City, Days], turn: int, matching: Matching, group: int) -> tuple[int, float]:
    """C(o, t): the home crew, roaming couriers, and supporting crews outside their terminal period."""
    city, day = problem
    order = day.orders[day.waiting[turn]]
    zone = city.zones[city.templates[order.template].zone]
    group = _add_crew(city, day, order, day.crews[zone.region], 0.0, matching, group)
    if city.rules[0].unrestricted_share:
        group = _add_crew(city, day, order, day.crews[len(city.regions)], 0.0, matching, group)
    for link in range(zone.first_link, zone.end_link):
        pair = city.zone_pairs[link]
        if day.supports[pair]:
            guests = day.crews[city.pairs[pair].giver]
            group = _add_crew(city, day, order, guests, city.rules[0].theta, matching, group)
    return group, UNASSIGNED_WEIGHT + day.clock.time - order.ready


_solve = solver(_eligible_couriers)


@inlined
def assign_orders(city: City, day: Days, matching: Matching) -> None:
    """Solve (3a) to (3d), and commit the matches with max(r_o, e_c) < t + f."""
    _solve((city, day), day.clock.n_waiting, day.crews[len(day.crews) - 1].end, matching)
    due, kept = next_epoch(city, day), 0
    for turn in range(day.clock.n_waiting):
        row, slot = day.waiting[turn], matching.rows[turn].column
        urgent = slot != UNMATCHED and max(day.orders[row].ready, day.roster[LEAVES, slot]) < due
        if urgent and not declines(city, day, row, slot):
            commit(city, day, row, slot)
        else:
            day.waiting[kept] = row
            kept += 1
    day.clock.n_waiting = kept
