"""From answers to the pairwise env's questions to a policy for DynRegions-v0."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError, is_sequence
from dynregion_env._gym_types import EnvLike, SingleEnv, Space
from dynregion_env._pickles import Pickled, top_level
from dynregion_env.env.simulation import PREVIEWS, ROLLOUTS
from dynregion_env.machinery.sources import source_digest
from dynregion_env.observation.questions import checked_observation
from dynregion_env.pairwise.asking import Asker
from dynregion_env.pairwise.base import checked_answers
from dynregion_env.pairwise.env import PairwiseEnv
from dynregion_env.pairwise.following import Follower, Wrapper
from dynregion_env.toolkit.experts import Expert
from dynregion_env.toolkit.present import Present, place_of
from dynregion_env.toolkit.unwrapping import ChangedByWrapper

Decide: TypeAlias = Callable[[Any], ArrayLike]


def pairwise_policy(
    decide: Decide, *, observation: str = "question", wrappers: Sequence[Wrapper] = ()
) -> Callable[[EnvLike], Callable[[Observation], Action]]:
    """Make what was trained on DynRegionsPairwise-v0 a policy for `bench`, `suite` and `render`.

    The policy puts that env's very questions to `decide`, so it plays the same days.

    Args:
        decide: From a batch of n questions, of shape (n, features), to n answers: 1 or True for
            yes. Under wrappers, these are their observations and actions. On a vector env, it gets
            a question of each env that still has one in this epoch. If it has a method
            `reset(seed)`, benchmarks call that before each day.
        observation: That of the env in the training: "question" or "lookahead".
        wrappers: Those of the training, innermost first: each takes the pairwise env, and all are
            for single envs or all for vector envs. They are reset for each day. The reward that
            they get is that of reward="scalar", since the gain knows the future.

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
    if not is_sequence(wrappers) or not all(map(callable, wrappers)):
        raise InputError(
            f"wrappers must be a list of callables that take an env, not {wrappers!r}."
        )
    return functools.partial(
        PairwisePlayer,
        decide=decide,
        wrappers=tuple(wrappers),
        observation=checked_observation(observation),
    )


@top_level
class PairwisePlayer(Expert):
    _is_built_in = True
    _wrappers: Sequence[Wrapper] = ()
    _observation = "question"
    _derived = ("_askers", "wrapped_env")

    def __init__(
        self,
        env: EnvLike,
        decide: Decide,
        wrappers: Sequence[Wrapper] = (),
        observation: str = "question",
    ) -> None:
        try:
            self._n_bits = self.attach(env).n_bits
        except ChangedByWrapper as error:
            raise InputError(
                f"{error} The pairwise env's wrappers go in pairwise_policy(decide, wrappers=...)."
            ) from None
        self._present = Present(env)
        self._decide = decide
        self._wrappers = wrappers
        self._observation = observation
        self._derive()
        self._asker(0)  # wrappers that do not fit must fail here

    @functools.cached_property
    def wrapped_env(self) -> SingleEnv:
        """The pairwise env under the wrappers. Each row of a vector env has another like it."""
        first = self._asker(0)
        if isinstance(first, Follower):
            return first.env
        return PairwiseEnv(self._present.case, observation=self._observation, reward="scalar")

    @property
    def fingerprint(self) -> list[object]:
        """A benchmark plays its stored days again if this changes."""
        code = source_digest([self._decide, self._wrappers])
        parts = [code, getattr(self._decide, "fingerprint", None)]
        if self._observation != "question":  # runs of earlier releases did not name the default
            parts.append(self._observation)
        return parts

    def reset(self, seed: int) -> None:
        for asker in self._askers.values():
            asker.forget_day()
        if hasattr(self._decide, "reset"):
            self._decide.reset(seed)

    def act(self, observation: Observation) -> Action:
        rows = [row for row, _ in self._present.running(observation)]
        try:
            self._go_through_epoch(rows)
        except BaseException:  # the wrappers were left in the middle of it
            for row in rows:
                self._asker(row).forget_day()
            raise

        actions = np.zeros((self._present.n_rows, self._n_bits), np.int8)
        for row in rows:
            actions[row] = self._asker(row).supports
        return actions.reshape(*np.shape(observation)[:-1], self._n_bits)

    def _go_through_epoch(self, rows: list[int]) -> None:
        simulation, _ = place_of(self._present, 0)
        # What the questions are made of.
        simulation.note_aid(ROLLOUTS if self._observation == "lookahead" else PREVIEWS)
        asked = {row: self._asker(row).begin_epoch() for row in rows}
        while questions := {row: own.observation for row, own in asked.items() if own}:
            batch = _stacked(list(questions.values()), self.wrapped_env.observation_space)
            answers = _each(self._decide(batch), len(questions), self.wrapped_env.action_space)
            for row, answer in zip(questions, answers, strict=True):
                asked[row] = self._asker(row).answer(answer)

    def _asker(self, row: int) -> Asker | Follower:
        if row not in self._askers:
            place = place_of(self._present, row)
            # Without wrappers nothing has to pause, which is twice as quick.
            if self._wrappers:
                self._askers[row] = Follower(*place, self._observation, self._wrappers)
            else:
                self._askers[row] = Asker(*place, self._observation)
        return self._askers[row]

    def _derive(self) -> None:
        self._askers: dict[int, Asker | Follower] = {}

    def _state(self) -> Pickled:
        for asker in self._askers.values():
            if asker.is_within_day:
                raise InputError(
                    "A pairwise policy with wrappers cannot be copied within a day, since they "
                    "would forget it."
                )
        return super()._state()


def _stacked(observations: list[Any], space: Space) -> Any:
    if isinstance(space, spaces.Box):
        return np.array(observations)
    return concatenate(space, observations, create_empty_array(space, len(observations)))


def _each(answers: Any, n_questions: int, space: Space) -> list[Any]:
    if isinstance(space, spaces.Discrete) and space.n == 2:
        return list(checked_answers(answers, (n_questions,)).tolist())
    if np.shape(answers) != (n_questions, *(space.shape or ())):
        raise InputError(
            f"There must be an action of {space} for each of {n_questions} questions, but the "
            f"answers have the shape {np.shape(answers)}."
        )
    return list(answers)
