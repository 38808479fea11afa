"""The order-courier assignment step (the paper's section 4.2)."""

from dynregion_env._arrays import Record
from dynregion_env._jit import inlined
from dynregion_env.simulator.city import City
from dynregion_env.simulator.matching import UNMATCHED, Matching, clear_column, solver
from dynregion_env.simulator.roster import arc_cost, next_epoch, pickup_time
from dynregion_env.simulator.routes import commit, travel
from dynregion_env.simulator.state import Days

# w_o is this plus t - r_o, so that an overloaded region serves its oldest orders first.
UNASSIGNED_WEIGHT = 2.0**20


@inlined
def _add_crew(
    city: City, day: Days, order: Record, region: int, margin: float, matching: Matching, n_arcs: int
) -> int:
    template, crew = city.templates[order.template], day.crews[region]
    rules, x, y, ready = city.rules[0], template.x, template.y, order.ready
    for slot in range(crew.first, crew.end):
        matching.arc_columns[n_arcs] = slot
        matching.arc_costs[n_arcs] = arc_cost(rules, day.roster[slot], x, y, ready, margin)
        n_arcs += 1
    return n_arcs


@inlined
def _eligible_couriers(problem: tuple[City, Days], turn: int, matching: Matching) -> tuple[int, float]:
    """C(o, t): the home crew, and supporting crews outside their terminal period."""
    city, day = problem
    order = day.orders[day.waiting[turn]]
    zone = city.zones[city.templates[order.template].zone]
    n_arcs = _add_crew(city, day, order, zone.region, 0.0, matching, 0)
    for link in range(zone.first_link, zone.end_link):
        pair = city.zone_pairs[link]
        if day.supports[pair]:
            n_arcs = _add_crew(
                city, day, order, city.pairs[pair].giver, city.rules[0].theta, matching, n_arcs
            )
    return n_arcs, UNASSIGNED_WEIGHT + day.clock.time - order.ready


_solve = solver(_eligible_couriers)


@inlined
def assign_orders(city: City, day: Days, matching: Matching) -> None:
    """Solve (3a) to (3d), and commit the matches with max(r_o, e_c) < t + f."""
    for region in range(len(day.crews)):
        for slot in range(day.crews[region].first, day.crews[region].end):
            clear_column(matching, slot)
    _solve((city, day), day.clock.n_waiting, matching)

    rules, due, kept = city.rules[0], next_epoch(city, day), 0
    for turn in range(day.clock.n_waiting):
        row, match = day.waiting[turn], matching.rows[turn].column
        order = day.orders[row]
        if match != UNMATCHED and max(order.ready, day.roster[match].leaves) < due:
            template, chosen = city.templates[order.template], day.roster[match]
            approach = travel(rules, chosen.x, chosen.y, template.x, template.y)
            commit(city, day, row, chosen, pickup_time(rules, chosen, order.ready, approach))
        else:
            day.waiting[kept] = row
            kept += 1
    day.clock.n_waiting = kept
