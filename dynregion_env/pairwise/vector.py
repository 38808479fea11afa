"""The native vector env of DynRegionsPairwise-v0."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from dynregion_env._arrays import Flags, Floats, Ints, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import Info
from dynregion_env._pickles import top_level
from dynregion_env.env.case import Case
from dynregion_env.env.native import NativeVectorEnv, thread_count
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.pairwise.base import Cities, PairwiseBase, cases_from, checked_answers
from dynregion_env.pairwise.gains import GainLike
from dynregion_env.pairwise.simulation import PairwiseSimulation
from dynregion_env.pairwise.spaces import answer_space, question_space
from dynregion_env.simulator.options import Options, listing_options


class _NoSingleCity(InputError, AttributeError):
    """Callers that look through an env's attributes expect the second kind."""


@top_level
@listing_options
class PairwiseVectorEnv(PairwiseBase, NativeVectorEnv):
    """Many envs of DynRegionsPairwise-v0, stepped together on threads. `gym.make_vec` builds it.

    It gives exactly the trajectories of single envs; see `PairwiseEnv`.

    Args:
        num_envs: How many.
        num_threads: By default DYNREGIONS_THREADS, or else one for each usable core.
        autoreset_mode: Any `gymnasium.vector.AutoresetMode`.
        max_episode_steps: Truncates a day after so many questions.
        instance: The city, as for `DynRegionsEnv`; or a list of any number of cities. The other
            arguments hold for each.
        shuffle: Whether each day's city is drawn by that day's seed. Otherwise each env goes
            through the list from where its seed says, so envs with neighbouring seeds overlap.
        observation: "question"; or "lookahead", which adds where a yes and a no lead in rollouts on
            the known orders.
        reward: "gain" or "scalar". Only the second can be that of an `objective`.
        gain: A `Gain`, or a mapping of its fields: how the gain is measured.
        render_mode: None or "rgb_array".
        **arguments: The options of the day, which docs/environment.md lists.

    Example:
        >>> import gymnasium as gym
        >>> cities = ["core-0", "suburb-0"]
        >>> envs = gym.make_vec("dynregion_env:DynRegionsPairwise-v0", 4, instance=cities)
        >>> questions, _ = envs.reset(seed=0)
        >>> _, rewards, *_ = envs.step([0, 1, 1, 0])
        >>> rewards.shape
        (4,)
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        instance: Cities = DEFAULT_CITY,
        shuffle: bool = False,
        observation: str = "question",
        reward: str = "gain",
        gain: GainLike = None,
        render_mode: str | None = None,
        **arguments: Unpack[Options],
    ) -> None:
        self._configure(num_envs, autoreset_mode, max_episode_steps, render_mode)
        n_threads = thread_count(num_threads, self.num_envs)
        cases = cases_from(instance, arguments)
        self._simulation = PairwiseSimulation(
            cases,
            self.num_envs,
            n_threads,
            observation=observation,
            reward=reward,
            gain=gain,
            shuffle=shuffle,
        )
        self.feature_names = self._simulation.feature_names
        self._set_spaces(question_space(observation), answer_space(observation))

    @property
    def case(self) -> Case:
        """The city with its regions. A list of cities has none; see `case_in_play`."""
        if len(self._simulation.cases) > 1:
            raise _NoSingleCity(
                "In a list of cities each env has a case of its own; use case_in_play(row), whose "
                "pairs are case_in_play(row).regions.pairs."
            )
        return self._simulation.case

    @property
    def pairs(self) -> Ints:
        """The (giver, receiver) of each support in that city, sorted. Shape (pairs, 2)."""
        return self.case.regions.pairs

    @property
    def pair(self) -> Ints:
        """For each env, the row of its city's pairs that the question is about; -1 without one."""
        asked = map(self._simulation.asked_pair, range(self.num_envs))
        return np.array([-1 if pair is None else pair for pair in asked])

    @property
    def time(self) -> Floats:
        """The minute of each env's present question."""
        return self._simulation.status["time"].copy()

    def case_in_play(self, row: int) -> Case:
        """Tell in which city an env is playing, also in a list of them.

        Args:
            row: Which env.

        Returns:
            The case of its present day.
        """
        return self._simulation.case_in_play(row)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Info | None = None,
    ) -> tuple[Observation, Info]:
        """Start the next days.

        Args:
            seed: Env i gets seed + i; or a list with one for each env.
            options: `{"reset_mask": mask}` starts days only where the mask is true.

        Returns:
            The first questions, and an empty info.
        """
        options = options or {}
        if unknown := set(options) - {"reset_mask"}:
            raise InputError(f"The only option of reset is 'reset_mask', not {sorted(unknown)}.")
        self._start(seed, options.get("reset_mask"))
        return self._observations(), {}

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, Info]:
        """Answer each env's present question.

        Args:
            actions: For each env, 1 for yes or 0 for no.

        Returns:
            The next questions, the rewards, which days are over, which are truncated, and an info
            that has the `metrics` of those that are over. Under `Gain(always=True)` it has the
            `gain`, and `_gain` is false for an env that has only started its next day.
        """
        self._require_running()
        self._play(checked_answers(actions, (self.num_envs,)))
        labels = self._labels() if self._simulation.gain.always else {}
        observations, rewards, over, truncated, info = self._step_result(
            self._simulation.rewards.copy()
        )
        if "final_info" in info:
            info["final_info"] |= labels
        return observations, rewards, over, truncated, info | labels

    def _labels(self) -> Info:
        progress = self._simulation.progress
        return {"gain": progress["gain"].copy(), "_gain": progress["steps"] > 0}
