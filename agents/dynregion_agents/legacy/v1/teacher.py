"""Lessons: the learner plays a day, and the planner's rollouts say what the supports that it weighs
would gain.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.legacy.v1.policy import PpoV1Policy, Sweep
from dynregion_agents.weights import Weights
from dynregion_baselines.search import Search
from dynregion_env import DynRegionsEnv
from dynregion_env.toolkit import EFFECTS, Case, Forecast

FUTURES = 4
MOST_PAIRS = 6
EPOCHS = 10
LONG_EPOCHS = 30  # where an order has no courier and may be lost
# As the observation scales the unassigned orders per courier; above it, that is only a queue.
OVERLOADED = 0.45
FULLY_TAUGHT_ORDERS = 1200  # in a larger city only some decisions get a lesson

_UNMATCHED = [len(EFFECTS) * part + EFFECTS.index("unmatched") for part in range(3)]


class Lessons(NamedTuple):
    inputs: NDArray[np.float16]
    gains: NDArray[np.float32]  # in minutes of waiting
    weights: NDArray[np.float32]  # less on a day whose gains are noisy


def lessons_of_day(case: Case, learner: Weights, seed: int) -> Lessons:
    """Before the learner's first lesson, `rule` plays in its place."""
    env = DynRegionsEnv(case)
    search = Search(case, MOST_PAIRS)
    random = np.random.default_rng(seed)
    policy = PpoV1Policy(env, learner, urgency=False)
    observation, info = env.reset(seed=seed)
    futures = env.forecast(FUTURES, num_threads=1)
    load = case.positions("city", "unassigned_per_courier")[0]

    inputs = []
    gains = []
    while not info:
        action = np.zeros(case.n_bits, np.int8)
        is_taught = random.random() * case.instance.n_orders < FULLY_TAUGHT_ORDERS
        is_calm = bool(observation[load] < OVERLOADED)
        for index, sweep in enumerate(policy.sweeps(0, observation, action)):
            if not is_taught:
                continue
            if index == 0:
                futures.refill(int(random.integers(2**63)))
            chosen = _doubtful(sweep, random)
            inputs.append(sweep.inputs[chosen])
            gains.append(_gains(search, futures, sweep, chosen, calm=is_calm))
        if not learner.facts["steps"]:
            action = search.base_policy(observation)
        observation, _, _, _, info = env.step(action)

    if not gains:
        nothing = np.zeros(0, np.float32)
        return Lessons(np.zeros((0, policy.n_inputs), np.float16), nothing, nothing)
    each = np.concatenate(gains)
    weight = 20 / (10 + each.std(axis=1).mean())
    compact = np.concatenate(inputs).clip(-6e4, 6e4).astype(np.float16)
    return Lessons(
        compact, each.mean(axis=1, dtype=np.float32), np.full(len(each), weight, np.float32)
    )


def _doubtful(sweep: Sweep, random: np.random.Generator) -> NDArray[np.int64]:
    """A few of the pairs, mostly those whose estimate is near the decision."""
    chances = np.exp(-np.abs(sweep.gains) / 12) + 0.08
    drawn = random.permutation(np.flatnonzero(random.random(len(chances)) < 1.5 * chances))
    chosen: NDArray[np.int64] = drawn[:MOST_PAIRS] if len(drawn) else np.array([chances.argmax()])
    return chosen


def _gains(
    search: Search, futures: Forecast, sweep: Sweep, chosen: NDArray[np.int64], *, calm: bool
) -> NDArray[np.float64]:
    actions = np.tile(sweep.action, (1 + len(chosen), 1))
    actions[np.arange(1, len(actions)), sweep.pairs[chosen]] = 1
    stranded = calm and sweep.inputs[chosen][:, _UNMATCHED].sum(axis=1).any()
    returns = search.returns(futures, actions, LONG_EPOCHS if stranded else EPOCHS)
    gains: NDArray[np.float64] = (returns[1:] - returns[0]) / search.minute(futures)
    return gains
