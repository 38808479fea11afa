"""From a policy for DynRegions-v0 to answers to the pairwise env's questions."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action
from dynregion_env._checks import InputError
from dynregion_env._gym_types import EnvLike
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.inputs import checked_bits
from dynregion_env.pairwise.simulation import PairwiseSimulation
from dynregion_env.toolkit.layers import layers_of
from dynregion_env.toolkit.probing import doubtful_wrappers
from dynregion_env.toolkit.unwrapping import base_envs


@top_level
class Answerer(Versioned):
    """Answers each question as a policy would set that support in this epoch.

    The policy decides once an epoch, in a copy of the day. Each env has a policy of its own.
    """

    def __init__(
        self, env: EnvLike, factory: Callable[..., Any], parameters: dict[str, object]
    ) -> None:
        space = getattr(env, "single_action_space", env.action_space)
        if space not in (spaces.Discrete(2), spaces.Box(-1, 1, (1,))):
            raise InputError(
                f"This policy answers yes or no, and a wrapper has made the action {space}; build "
                "it on the env without that wrapper."
            )
        for layer in layers_of(env):
            if isinstance(layer, gymnasium.ActionWrapper | gymnasium.vector.VectorActionWrapper):
                raise InputError(
                    f"{type(layer).__name__} changes the env's actions, and this policy gives the "
                    "plain ones; build it on the env without that wrapper."
                )
        self._bases = base_envs(env)
        self._factory = factory
        self._parameters = parameters
        self._batch_shape = (env.num_envs,) if hasattr(env, "num_envs") else ()
        self._answer_space = space
        self._gets_plain_questions = not doubtful_wrappers(env)
        self._day_seed: int | None = None
        first = simulation_of(self._bases[0]).case_of_row(0)
        self._copies = {0: self._copy_of(first)}  # by the row

    @property
    def sees_future(self) -> bool:
        return any(getattr(copy.policy, "sees_future", False) for copy in self._copies.values())

    def reset(self, seed: int) -> None:
        self._day_seed = seed
        for copy in self._copies.values():
            copy.reset(seed)

    def __call__(self, questions: ArrayLike) -> Any:
        simulations: list[Any] = [simulation_of(base) for base in self._bases]
        if self._gets_plain_questions:
            latest = np.concatenate([simulation.observations() for simulation in simulations])
            if not np.array_equal(np.ravel(questions), latest.ravel()):
                raise InputError(
                    "This policy reads the env that it was built on, so it takes only that env's "
                    "latest question."
                )

        places = [(own, row) for own in simulations for row in range(own.n_envs)]
        answers = [self._answer(index, *place) for index, place in enumerate(places)]
        shape = (*self._batch_shape, *(self._answer_space.shape or ()))
        return np.array(answers, self._answer_space.dtype).reshape(shape)[()]

    def _answer(self, index: int, simulation: PairwiseSimulation, row: int) -> int:
        simulation.require_started()
        pair = simulation.asked_pair(row)
        if pair is None:
            return 0
        case = simulation.case_of_row(row)
        if index not in self._copies or self._copies[index].case is not case:
            self._copies[index] = self._copy_of(case)
        return int(self._copies[index].supports(simulation, row)[pair])

    def _copy_of(self, case: Case) -> "DayCopy":
        env = DynRegionsEnv(case)
        copy = DayCopy(env, self._factory(env, **self._parameters))
        if self._day_seed is not None:
            copy.reset(self._day_seed)
        return copy


@top_level
class DayCopy(Versioned):
    """An env of DynRegions-v0 that is set to a pairwise env's epoch, and a policy on it."""

    def __init__(self, env: DynRegionsEnv, policy: Any) -> None:
        self.policy = policy
        self._simulation = simulation_of(env)
        self.case = self._simulation.case
        self._moment = b""  # for which the supports were chosen
        self._supports: Action = np.zeros(0, np.int8)

    def reset(self, seed: int) -> None:
        self._moment = b""
        if hasattr(self.policy, "reset"):
            self.policy.reset(seed)

    def supports(self, origin: PairwiseSimulation, row: int) -> Action:
        moment = origin.moment(row)
        if moment != self._moment:
            self._simulation.mirror(origin, row)
            action = self.policy(self._simulation.first_observation())
            self._simulation.report_to(origin)
            self._supports = checked_bits(action, self._simulation.action_shape)
            self._moment = moment
        return self._supports
