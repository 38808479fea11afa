"""Playing a day of the pairwise env, and the same one in DynRegions-v0."""

from typing import NamedTuple

import numpy as np

from dynregion_env import PairwiseEnv, import_logs, load_instance
from tests.many_days import orders

MANY_DAYS = load_instance(import_logs(orders(6, 60), each_day=True, report=None))

column = PairwiseEnv.feature_names.index


class Step(NamedTuple):
    time: float
    pair: int | None
    question: np.ndarray
    answer: int
    reward: float
    gain: float | None


class PlayedDay(NamedTuple):
    steps: list[Step]
    metrics: dict[str, float]

    @property
    def total(self):
        return sum(step.reward for step in self.steps)


def random_answers(seed):
    random = np.random.RandomState(seed)
    return lambda question: int(random.uniform() < 1 / 3)


def play(env, answer_to, seed):
    question, info = env.reset(seed=seed)
    steps = []
    while "metrics" not in info:
        asked = env.time, env.pair, question
        answer = answer_to(question)
        question, reward, is_over, is_truncated, info = env.step(answer)
        assert is_over == ("metrics" in info)
        assert not is_truncated
        steps.append(Step(*asked, answer, reward, info.get("gain")))
    assert not question.any()
    return PlayedDay(steps, info["metrics"])


def same_day_in_v0(env, day, seed):
    """Its metrics, with the supports that were answered with yes."""
    _, info = env.reset(seed=seed)
    granted = [step for step in day.steps if step.answer and step.pair is not None]
    while not info:
        action = np.zeros(env.action_space.shape, np.int8)
        action[[step.pair for step in granted if step.time == env.time]] = 1
        *_, info = env.step(action)
    return info["metrics"]


def both_plans(env, by_rule, day, seed):
    """Play the day again in DynRegions-v0, with previews.

    Yields each step, and the epoch's supports with a no and with a yes, when the rule answers the
    later questions.
    """
    observation, info = env.reset(seed=seed)
    while not info:
        previews = env.views(observation, scaled=False).previews
        waiting = np.flatnonzero(previews["matters"])
        waiting = waiting[np.argsort(previews["cost"][waiting], kind="stable")].tolist()
        action = np.zeros(len(env.pairs), np.int8)
        for step in (step for step in day.steps if step.time == env.time):
            waiting = waiting[waiting.index(step.pair) :]
            plans = np.array([action, action])
            plans[:, waiting] = by_rule(observation)[waiting]
            plans[:, step.pair] = 0, 1
            yield step, plans
            action[step.pair] = step.answer
        observation, *_, info = env.step(action)
