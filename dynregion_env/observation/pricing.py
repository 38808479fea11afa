"""From the effects that a support would have to its row of the previews, in the cost's units."""

from dynregion_env._arrays import Floats
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.effects import (
    COMMITTED,
    COMMITTED_WAIT,
    DRAWN,
    DRAWN_LASTING_FTL,
    DRAWN_NEARER,
    DRAWN_PASSING_FTL,
    DRAWN_STRETCH,
    HELD_WAIT,
    LASTING_FTL,
    LATER_STRANDED,
    LATER_WAIT,
    LEFT,
    N_EFFECTS,
    OUTSIDE,
    PASSING_FTL,
    PLANNED,
    STRANDED,
    STRETCH,
    USED,
)
from dynregion_env.observation.features import PairPreview, Terms
from dynregion_env.simulator.city import City
from dynregion_env.simulator.terms import FTL, FTMAX, LOST, WAIT
from dynregion_env.simulator.terms import OUTSIDE as OUTSIDE_TERM

TYPICAL_APPROACH = 10  # minutes, at which `refusals` is the chance that an offer is declined


def set_terms(city: City, terms: Terms) -> None:
    """What differs between cities, and never changes in one."""
    params = city.params[0]
    n_recorded = max(params.n_recorded, 1)
    terms.wait_price = params.prices[WAIT] * n_recorded
    terms.lost_price = params.prices[LOST] * n_recorded
    terms.outside_price = params.prices[OUTSIDE_TERM] * n_recorded

    # In a city of many days, a usual day's number keeps that of the real one unknown.
    n_usual = max(city.usual_orders(), 1)
    terms.ftl_price = params.prices[FTL] * n_usual
    terms.ftmax_price = params.prices[FTMAX] * n_usual

    by_distance = TYPICAL_APPROACH * params.decline_per_minute
    terms.refusals = params.decline_rate + params.decline_outside + by_distance
    terms.early = params.early
    terms.bundles = params.max_bundle - 1


@inlined
def price_changes(
    row: PairPreview,
    terms: Terms,
    giver: Floats,
    receiver: Floats,
    giver_unmatched_price: float,
    receiver_unmatched_price: float,
) -> None:
    """`giver` and `receiver` are the changes in their effects. The second is used up."""
    row.matters = 1
    row.receiver_commits = receiver[COMMITTED]
    row.receiver_wait = terms.wait_price * (receiver[COMMITTED_WAIT] + receiver[HELD_WAIT])
    row.receiver_later_wait = terms.wait_price * receiver[LATER_WAIT]
    row.receiver_unmatched = receiver_unmatched_price * _n_unmatched(receiver)
    row.receiver_used = receiver[USED] + receiver[PLANNED + USED]

    row.giver_commits = giver[COMMITTED]
    row.giver_wait = terms.wait_price * (giver[COMMITTED_WAIT] + giver[HELD_WAIT])
    row.giver_later_wait = terms.wait_price * giver[LATER_WAIT]
    row.giver_unmatched = giver_unmatched_price * _n_unmatched(giver)
    row.giver_used = giver[USED] + giver[PLANNED + USED]
    row.giver_left = giver[LEFT]
    row.drawn = giver[DRAWN]
    row.drawn_nearer = giver[DRAWN_NEARER]

    both = receiver
    for effect in range(N_EFFECTS):
        both[effect] += giver[effect]
    row.outside = terms.outside_price * both[OUTSIDE]
    row.stretch = terms.ftmax_price * (both[STRETCH] + both[DRAWN_STRETCH])
    row.lasting_ftl = terms.ftl_price * (both[LASTING_FTL] + both[DRAWN_LASTING_FTL])
    row.passing_ftl = terms.ftl_price * (both[PASSING_FTL] + both[DRAWN_PASSING_FTL])
    planned_stretch = terms.ftmax_price * both[PLANNED + STRETCH]
    row.planned = planned_stretch + terms.ftl_price * both[PLANNED + LASTING_FTL]

    waits = row.receiver_wait + row.receiver_later_wait + row.giver_wait + row.giver_later_wait
    of_orders = waits + row.receiver_unmatched + row.giver_unmatched
    row.cost = of_orders + row.outside + row.stretch + row.lasting_ftl + row.planned


@inlined
def _n_unmatched(changes: Floats) -> float:
    return float(changes[STRANDED] + changes[LATER_STRANDED])
