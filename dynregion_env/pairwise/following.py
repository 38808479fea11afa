"""A pairwise env, under a user's wrappers, that follows a day which another env plays.

The wrappers expect each `step` to return the next question. After an epoch's last answer, that
question exists only once the other env has stepped. So they run in a greenlet, which is a
coroutine that can pause in the middle of their calls.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet
from gymnasium.vector.utils import iterate

from dynregion_env._arrays import Action, Flags
from dynregion_env._checks import InputError, describe
from dynregion_env._gym_types import ResetResult, SingleEnv, StepResult, VectorEnv
from dynregion_env.env.case import Case
from dynregion_env.env.rounds import GO_ON, NO_ANSWER
from dynregion_env.env.simulation import Simulation, apply_objective
from dynregion_env.env.snapshots import take_snapshot
from dynregion_env.pairwise.asking import Asked
from dynregion_env.pairwise.env import PairwiseEnv
from dynregion_env.pairwise.lookahead import LOOK_AHEAD
from dynregion_env.pairwise.simulation import PairwiseSimulation
from dynregion_env.pairwise.stepping import begin_day, end_step, note_epoch
from dynregion_env.pairwise.vector import PairwiseVectorEnv
from dynregion_env.toolkit.layers import require_trained_statistics

Wrapper: TypeAlias = Callable[[Any], Any]

MAX_IDLE_STEPS = 10_000  # a wrapper may collect one answer over several steps, but not for ever


class _Clock(NamedTuple):
    """Some fields of a status. Python is slow to read them as attributes of the record."""

    seed: int
    episode: int
    epoch: int
    over: bool

    @classmethod
    def of(cls, simulation: Simulation, row: int) -> Self:
        return cls._make(simulation.status[name].item(row) for name in cls._fields)


class Follower:
    """An `Asker` under wrappers. It has the same methods."""

    def __init__(
        self, origin: Simulation, row: int, observation: str, wrappers: Sequence[Wrapper]
    ) -> None:
        self._origin = origin
        self._row = row
        self._simulation = _FollowingSimulation(origin.case, observation)
        self.env = _wrapped(self._simulation, wrappers)
        self._day: greenlet | None = None  # it is paused between calls
        self._moment = b""

    @property
    def supports(self) -> Action:
        return self._simulation.answers()

    @property
    def is_within_day(self) -> bool:
        """Whether the wrappers remember earlier epochs of the day which the env is playing."""
        if not self._day:
            return False
        own = _Clock.of(self._simulation, 0)
        theirs = _Clock.of(self._origin, self._row)
        is_same_day = (own.seed, own.episode) == (theirs.seed, theirs.episode)
        return is_same_day and own.epoch <= theirs.epoch and not theirs.over

    def forget_day(self) -> None:
        self._day = None
        self._moment = b""

    def begin_epoch(self) -> Asked | None:
        moment = self._origin.moment(self._row)
        if moment == self._moment:  # the wrappers cannot go through an epoch twice
            return None
        self._moment = moment

        clock = _Clock.of(self._origin, self._row)
        goes_on = self.is_within_day and clock.epoch > _Clock.of(self._simulation, 0).epoch
        self._simulation.mirror(self._origin, self._row)
        if goes_on:
            return self._resume()

        seed = clock.seed if clock.episode == 1 else None
        self._day = greenlet(_play)
        self._day.gr_context = getcurrent().gr_context
        return self._resume(self.env, self._simulation, seed)

    def answer(self, action: object) -> Asked | None:
        return self._resume(action)

    def _resume(self, *values: object) -> Asked | None:
        assert self._day is not None
        self._day.parent = getcurrent()
        asked: Asked | None = self._day.switch(*values)
        self._simulation.report_to(self._origin)
        return asked


def _play(env: SingleEnv, simulation: "_FollowingSimulation", seed: int | None) -> None:
    """The usual loop of a day, which pauses for each answer."""
    simulation.expect_reset()
    observation, _ = env.reset(seed=seed)
    n_idle_steps = 0
    while not simulation.has_ended:
        action = _pause(Asked(observation))
        n_answers = simulation.steps[0]
        observation, _, terminated, truncated, _ = env.step(action)
        if (terminated or truncated) and not simulation.has_ended:
            raise InputError("a wrapper ended the episode before the day was over")
        n_idle_steps = n_idle_steps + 1 if simulation.steps[0] == n_answers else 0
        if n_idle_steps > MAX_IDLE_STEPS:
            raise InputError(f"a wrapper kept {MAX_IDLE_STEPS:,} steps in a row from the env")


def _pause(result: Asked | None) -> Any:
    """Until the follower resumes the day."""
    caller = getcurrent().parent
    assert caller is not None
    return caller.switch(result)


class _FollowingSimulation(PairwiseSimulation):
    """Its reward is the day's own. While the wrappers are built, it plays days of its own."""

    def __init__(self, case: Case, observation: str) -> None:
        super().__init__([case], n_envs=1, n_threads=1, observation=observation, reward="scalar")
        self._is_following = False
        self._may_reset = False
        self._go_on = GO_ON.caller()
        self._look_ahead = LOOK_AHEAD.caller()

    @property
    def has_ended(self) -> bool:
        return bool(self.status["over"].item())

    def expect_reset(self) -> None:
        self._is_following = True
        self._may_reset = True

    def answers(self) -> Action:
        return self._slots[0].round_.supports

    def start(
        self, seeds: Mapping[int, int], chosen: Flags | bool = True, day_index: int | None = None
    ) -> None:
        if not self._is_following:
            return super().start(seeds, chosen, day_index)
        if not self._may_reset:
            raise InputError("a wrapper reset the env within the day")
        self._may_reset = False
        begin_day(self._progress[0])
        note_epoch(self._progress[0], self.status[0])
        self._ask(NO_ANSWER)

    def step(self, actions: Action, truncated: Flags | None = None) -> None:
        if not self._is_following:
            return super().step(actions, truncated)
        if self._may_reset:
            raise InputError("a wrapper stepped the env without passing its reset on")
        if not self.has_ended:
            self._ask(actions.item())
        status = self.status[0]
        progress = self._progress[0]
        total_reward = -status.objective if self._has_objective else status.total_reward
        end_step(progress, status, total_reward - progress.total_reward)

    def _ask(self, answer: int) -> None:
        """Take the answer, and wait until there is a question again, or the day is over."""
        while not self.has_ended:
            city, states, round_, _, judge, trial, _ = self._slots[0]
            question = self._questions[0]
            has_question = self._go_on(city, states, round_, answer, question)
            if self.looks_ahead:
                self._look_ahead(city, states, self._batch.scratch, round_, judge, trial, question)
            if has_question:
                return
            if self.status["epoch"].item() + 1 < self.case.n_epochs:
                _pause(None)
            else:
                self._play_last_epoch()
            note_epoch(self._progress[0], self.status[0])
            answer = NO_ANSWER

    def _play_last_epoch(self) -> None:
        """Nobody calls a policy after it, and the wrappers should see the day end."""
        batch = self._batch
        batch.states.supports[0] = self.answers()
        batch.step()
        if self.case.objective is not None:
            apply_objective(self.case.objective, take_snapshot(batch), batch.states.status)

    def __reduce_ex__(self, protocol: object) -> Any:
        """A copy plays a day of its own."""
        return object.__new__, (PairwiseSimulation,), self.__getstate__()


def _wrapped(simulation: PairwiseSimulation, wrappers: Sequence[Wrapper]) -> SingleEnv:
    """Wrappers that refuse a single env get a vector env of one."""
    env = PairwiseEnv(simulation.case, observation=simulation.question, reward="scalar")
    try:
        single: SingleEnv = _around(env, simulation, wrappers)
    except (AssertionError, AttributeError, TypeError) as for_single:
        envs = PairwiseVectorEnv(
            1,
            num_threads=1,
            instance=simulation.case,
            observation=simulation.question,
            reward="scalar",
        )
        try:
            return _OnlyRow(_around(envs, simulation, wrappers))
        except (AssertionError, AttributeError, TypeError) as for_vector:
            raise InputError(
                f"The wrappers take neither a single pairwise env, for {describe(for_single)}, nor "
                f"a vector env, for {describe(for_vector)}."
            ) from for_single
    return single


def _around(
    base: PairwiseEnv | PairwiseVectorEnv,
    simulation: PairwiseSimulation,
    wrappers: Sequence[Wrapper],
) -> Any:
    base._simulation = simulation
    env: Any = base
    for wrapper in wrappers:
        env = wrapper(env)
    if getattr(env, "unwrapped", None) is not base:
        raise InputError("A wrapper gives back another env than the one it was handed.")
    require_trained_statistics(env, "the policy")
    return env


class _OnlyRow(gymnasium.Env[Any, Any]):
    """A vector env of one, as a single env."""

    def __init__(self, envs: VectorEnv) -> None:
        self.env = self.envs = envs  # those who look through layers know both names
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space

    def reset(self, *, seed: int | None = None, options: object = None) -> ResetResult:
        observations, info = self.env.reset(seed=seed)
        return self._first(observations), info

    def step(self, action: Any) -> StepResult:
        observations, rewards, terminated, truncated, info = self.env.step(np.array([action]))
        return self._first(observations), rewards[0], terminated[0], truncated[0], info

    def _first(self, observations: Any) -> Any:
        return next(iterate(self.env.observation_space, observations))
