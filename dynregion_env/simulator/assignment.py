"""The order-courier assignment step (the paper's section 4.2)."""

from dynregion_env.machinery.hints import rarely
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.lanes import WIDTH, write
from dynregion_env.machinery.matching import UNMATCHED, Matching, solver
from dynregion_env.simulator.behaviour import declines
from dynregion_env.simulator.city import City, Source
from dynregion_env.simulator.duty import arc_costs, n_columns, roaming_span
from dynregion_env.simulator.kitchens import reveal
from dynregion_env.simulator.routes import commit
from dynregion_env.simulator.state import NOBODY, Span, State
from dynregion_env.simulator.trips import commits, load

# w_o is this plus t - r_o. An order's age then cancels, and an overloaded region makes the soonest
# pickups first.
UNASSIGNED_WEIGHT = 2.0**20


@inlined
def _add_arcs(
    city: City,
    state: State,
    source: Source,
    size: int,
    ready: float,
    span: Span,
    margin: float,
    matching: Matching,
    group: int,
) -> int:
    """From one trip to the couriers of a span. Returns the matching's next unused group."""
    for start in range(span.first, span.end, WIDTH):
        costs = arc_costs(city, state, start, source, ready, margin)
        write(matching.arc_costs, group * WIDTH, costs * size)
        matching.arc_starts[group] = start
        group += 1
    return group


@inlined
def eligible_couriers(
    problem: tuple[City, State],
    turn: int,
    matching: Matching,
    group: int,
) -> tuple[int, float]:
    """C(o, t): the home couriers, roaming ones, and supporting ones outside their terminal period.

    A bundle is matched through its first order, and weighs as much as its orders. This lists the
    arcs of one row for `solver`.
    """
    city, state = problem
    params = city.params[0]
    order = state.orders[state.waiting[turn]]
    if rarely(order.follows):
        return group, 0.0

    source = city.sources[order.source]
    zone = city.zones[source.zone]
    size, ready = load(state, order)
    home = state.spans[zone.region]
    group = _add_arcs(city, state, source, size, ready, home, 0.0, matching, group)
    if rarely(params.unrestricted_share > 0):
        roaming = roaming_span(state)
        group = _add_arcs(city, state, source, size, ready, roaming, 0.0, matching, group)
    for link in range(zone.first_link, zone.end_link):
        pair = city.zone_pairs[link]
        if state.supports[pair]:
            guests = state.spans[city.pairs[pair].giver]
            group = _add_arcs(
                city, state, source, size, ready, guests, params.theta, matching, group
            )
    return group, size * (UNASSIGNED_WEIGHT + state.status.time - ready)


_solve = solver(eligible_couriers)


@inlined
def assign_orders(city: City, state: State, matching: Matching) -> None:
    """Solve (3a) to (3d), and commit the matches that are due."""
    _solve((city, state), state.status.n_waiting, n_columns(state), matching)

    for turn in range(state.status.n_waiting):
        row = state.waiting[turn]
        column = matching.rows[turn].column
        if column == UNMATCHED or not commits(city, state, state.orders[row], column):
            continue
        if declines(city, state, row, column):
            continue
        if rarely(city.params[0].ready_error > 0) and not reveal(city, state, row, column):
            continue
        commit(city, state, row, column)

    n_kept = 0
    for turn in range(state.status.n_waiting):
        row = state.waiting[turn]
        if state.orders[row].courier == NOBODY:
            state.waiting[n_kept] = row
            n_kept += 1
    state.status.n_waiting = n_kept
