"""What observation="lookahead" adds to a question: where a yes and a no lead on the known orders.

The rollouts start from a forecast without a future, so they know only what the observations do.
"""

import functools

import numpy as np

from dynregion_env._arrays import Array, Floats, Observation
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import Round, asked_pair, has_question
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.fitted import end_values
from dynregion_env.observation.questions import LOOKAHEAD_SCALE, N_FEATURES, STOPS, scaled
from dynregion_env.pairwise.judges import NO, YES, Judge, Trial, allocate_judge, weigh_answers
from dynregion_env.simulator.city import City, Params
from dynregion_env.simulator.epoch import Scratch
from dynregion_env.simulator.state import States
from dynregion_env.simulator.terms import COST_TERMS


def judge_of_lookahead(day: Day) -> Judge:
    params, values = _priced_as_previews(day)
    return allocate_judge(day.room, params, values, STOPS, future="none", n_futures=1)


@functools.lru_cache(256)
def _priced_as_previews(day: Day) -> tuple[Array[Params], Floats]:
    """The city's parameters and the end values, with the cost of a whole usual day.

    The day's own prices would tell how many orders it has.
    """
    orders_per_courier = max(day.city.usual_orders(), 1) / max(day.instance.n_couriers, 1)
    factors = {"order": 1.0, "courier": orders_per_courier}
    prices = {term.argument: day.weights[term.argument] * factors[term.per] for term in COST_TERMS}
    params = day.city.params.copy()
    params["prices"] = list(prices.values())
    return params, end_values(prices)


@inlined
def look_ahead(
    city: City,
    states: States,
    scratch: Scratch,
    round_: Round,
    judge: Judge,
    trial: Trial,
    question: Observation,
) -> None:
    """Write the entries that follow those of `pose`. Without a question, they are zeros."""
    entries = question[N_FEATURES:]
    if not has_question(round_):
        for entry in range(len(entries)):
            entries[entry] = 0
        return

    # The key draws the refusals and the hidden ready times, so it must not be the day's own.
    status = states.status[0]
    key = branch(np.uint64(status.epoch), status.n_placed)
    by_rule = np.int64(round_.by_rule[asked_pair(round_)])
    weigh_answers(city, states, scratch, round_, judge, trial, round_.rule, by_rule, key)

    n_stops = len(judge.stops)
    for stop in range(n_stops):
        yes = judge.worths[YES][stop]
        no = judge.worths[NO][stop]
        entries[stop] = scaled(yes.rewards - no.rewards, LOOKAHEAD_SCALE)
        entries[n_stops + stop] = scaled(yes.with_end - no.with_end, LOOKAHEAD_SCALE)


LOOK_AHEAD = Kernel(look_ahead, "the lookahead of pairwise policies")
