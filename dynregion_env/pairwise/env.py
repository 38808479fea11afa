"""DynRegionsPairwise-v0."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Ints, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import Info
from dynregion_env._pickles import top_level
from dynregion_env.env.case import Case
from dynregion_env.env.inputs import checked_render_mode
from dynregion_env.env.single import NativeEnv
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.pairwise.base import Cities, PairwiseBase, cases_from, checked_answers
from dynregion_env.pairwise.gains import GainLike
from dynregion_env.pairwise.simulation import PairwiseSimulation
from dynregion_env.pairwise.spaces import answer_space, question_space
from dynregion_env.simulator.options import Options, listing_options


@top_level
@listing_options
class PairwiseEnv(PairwiseBase, NativeEnv[np.int64]):
    """The day of `DynRegionsEnv`, as yes-or-no questions about one support at a time.

    In each epoch it asks about the supports that would change the matching. All others stay off.
    After the last answer the epoch is played, and time moves on to the next question.

    **Action.** `Discrete(2)`: 1 turns the support on for this epoch.

    **Observation.** A flat float32 `Box` that is the same in every city: the features of the city,
    the giver, the receiver and the pair, what the support would change, and the answers so far.
    `feature_names` names its entries. It never depends on an order that is not yet placed.

    **Reward.** "gain" is help from the simulator, and not the day's cost. It is what the answer
    saves against that of the policy `rule`, in a rollout of 10 epochs on the day's true future.
    Its unit is 20 minutes of one order's waiting, and it is clipped to [-3, 3]. `Gain` changes
    that. "scalar" is the day's own reward since the last step, so the return is minus the cost.

    **Start and end.** An episode is a day. It is `terminated` at the horizon, with
    `info["metrics"]`, and never `truncated`. The last observation is all zeros. So is the first of
    a day without any question, which takes one step whatever the answer.

    Args:
        instance: The city, as for `DynRegionsEnv`; or a list of cities. The other arguments hold
            for each.
        shuffle: Whether each day's city is drawn by that day's seed. Otherwise they take turns.
        observation: "question"; or "lookahead", which adds where a yes and a no lead in rollouts on
            the known orders.
        reward: "gain" or "scalar". Only the second can be that of an `objective`.
        gain: A `Gain`, or a mapping of its fields: how the gain is measured.
        render_mode: None or "rgb_array".
        **arguments: The options of the day, which docs/environment.md lists.

    Attributes:
        feature_names: Of an observation's entries, such as "preview.cost".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("dynregion_env:DynRegionsPairwise-v0")
        >>> by_rule = env.unwrapped.feature_names.index("rule.answer")
        >>> question, info = env.reset(seed=0)
        >>> question, reward, *_ = env.step(int(question[by_rule]))
        >>> reward
        0.0
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        instance: Cities = DEFAULT_CITY,
        *,
        shuffle: bool = False,
        observation: str = "question",
        reward: str = "gain",
        gain: GainLike = None,
        render_mode: str | None = None,
        **arguments: Unpack[Options],
    ) -> None:
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        cases = cases_from(instance, arguments)
        self._simulation = PairwiseSimulation(
            cases,
            n_envs=1,
            n_threads=1,
            observation=observation,
            reward=reward,
            gain=gain,
            shuffle=shuffle,
        )
        self.feature_names = self._simulation.feature_names
        self.action_space = answer_space(observation)
        self.observation_space = question_space(observation)

    @property
    def case(self) -> Case:
        """The city of the day in play, with its regions."""
        return self._simulation.case_in_play(0)

    @property
    def pairs(self) -> Ints:
        """The (giver, receiver) of each support in that city, sorted. Shape (pairs, 2)."""
        return self.case.regions.pairs

    @property
    def pair(self) -> int | None:
        """The row of `pairs` that the present question is about; None without a question."""
        return self._simulation.asked_pair(0)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start a day. In one city, it is the day of `DynRegionsEnv` with the same seed.

        Args:
            seed: Without one, this gives the next day of the last seed's sequence. In a list of n
                cities without `shuffle`, that sequence goes through them from the city seed % n.
            options: There are none.

        Returns:
            The first question, and an empty info.
        """
        if options:
            raise InputError(f"reset takes no options here, not {list(options)}.")
        self._start(seed)
        return self._simulation.observations()[0], {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Answer the present question.

        Args:
            action: 1 for yes, or 0 for no.

        Returns:
            The next question, the reward, whether the day is over, False, and an info. At the end
            that has the day's `metrics`, and under `Gain(always=True)` it always has the `gain`.
        """
        simulation = self._simulation
        if not simulation.is_running:
            raise self._not_running()

        simulation.step(checked_answers(action, shape=()))

        is_over = simulation.over.item()
        info = self._last_info() if is_over else {}
        if simulation.gain.always:
            info["gain"] = simulation.progress["gain"].item()
        return simulation.observations()[0], simulation.rewards.item(), is_over, False, info

    def render(self) -> Any:
        """Draw a map of the present minute, with the supports of the last epoch.

        Returns:
            An RGB array; None without a `render_mode`.
        """
        return None if self.render_mode is None else self._frame(0)
