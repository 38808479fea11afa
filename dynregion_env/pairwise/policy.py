"""From answers to the pairwise env's questions to a policy for DynRegions-v0."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import EnvLike
from dynregion_env._pickles import top_level
from dynregion_env.env.day import Day
from dynregion_env.pairwise.base import checked_answers
from dynregion_env.pairwise.features import N_FEATURES
from dynregion_env.pairwise.rounds import GO_ON, NO_ANSWER, Round, allocate_round
from dynregion_env.toolkit.experts import Expert
from dynregion_env.toolkit.present import Present, section_of

Decide: TypeAlias = Callable[[Observation], ArrayLike]


def pairwise_policy(decide: Decide) -> Callable[[EnvLike], Callable[[Observation], Action]]:
    """Make what was trained on DynRegionsPairwise-v0 a policy for `bench`, `suite` and `render`.

    The policy puts that env's very questions to `decide`, so it plays the same days.

    Args:
        decide: From an array of n questions, of shape (n, features), to n answers: 1 or True for
            yes. On a vector env, it gets a question of each env that still has one in this epoch.

    Returns:
        A factory: it takes a single or a vector env of DynRegions-v0, and gives the policy.

    Example:
        >>> from dynregion_env import PairwiseEnv, bench
        >>> cost = PairwiseEnv.feature_names.index("preview.cost")
        >>> greedy = pairwise_policy(lambda questions: questions[:, cost] < 0)
        >>> len(bench(policies={"greedy": greedy}, days=2))
        2
    """
    if not callable(decide):
        raise InputError(f"decide must be a function from questions to answers, not {decide!r}.")
    return functools.partial(PairwisePlayer, decide=decide)


@top_level
class PairwisePlayer(Expert):
    _derived = ("_rounds", "_go_on")

    def __init__(self, env: EnvLike, decide: Decide) -> None:
        self._n_bits = self.attach(env).n_bits
        self._present = Present(env)
        self._decide = decide
        self._derive()

    def act(self, observation: Observation) -> Action:
        n_rows = self._present.n_rows
        actions = np.zeros((n_rows, self._n_bits), np.int8)
        questions = np.zeros((n_rows, N_FEATURES), np.float32)

        answers = {row: NO_ANSWER for row, _ in self._present.running(observation)}
        while asking := [row for row in answers if self._asks(row, answers[row], questions[row])]:
            given = checked_answers(self._decide(questions[asking]), (len(asking),))
            answers = dict(zip(asking, given.tolist(), strict=True))

        for row, _ in self._present.running(observation):
            _, round_ = self._rounds[row]
            actions[row] = round_.supports
        return actions.reshape(*np.shape(observation)[:-1], self._n_bits)

    def _asks(self, row: int, answer: int, question: Observation) -> bool:
        """Take the row's last answer, and write its next question if there is one."""
        day, states, _ = section_of(self._present, row)
        if row not in self._rounds or self._rounds[row][0] is not day:
            self._rounds[row] = day, allocate_round(day)
        _, round_ = self._rounds[row]
        return self._go_on(day.city, states, round_, answer, question)

    def _derive(self) -> None:
        self._rounds: dict[int, tuple[Day, Round]] = {}
        self._go_on = GO_ON.caller()
