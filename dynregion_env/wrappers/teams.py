"""What each region sees and decides, when it is an agent of its own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import top_level
from dynregion_env.env.case import Case
from dynregion_env.toolkit.experts import Expert
from dynregion_env.toolkit.padding import Padding
from dynregion_env.wrappers.actions import positive

_ABSENT, _PRESENT = -2, -1  # the places of a 0 and a 1, behind the observation


class Team:
    def __init__(self, case: Case, observation: str, max_regions: int | None) -> None:
        if observation not in ("features", "previews"):
            raise InputError(f"One agent for each region observes 'features' or 'previews', not {observation!r}.")
        n_regions, (self._givers, receivers) = case.regions.n_regions, case.regions.pairs.T
        self.agents, self._n_pairs = [f"region_{region}" for region in range(n_regions)], case.n_bits
        self.padding = Padding(case, observation, max_regions or n_regions)
        self._bits = np.arange(len(self._givers)) - np.searchsorted(self._givers, self._givers)
        self.n_bits = max(1, max_regions - 1) if max_regions else int(self._bits.max(initial=0)) + 1
        city, regions, pairs = self.padding.places.values()
        offers = np.hstack([np.full((len(self._bits), 1), _PRESENT), pairs, regions[receivers]])
        padded = np.full((n_regions, self.n_bits, offers.shape[1]), _ABSENT)
        padded[self._givers, self._bits] = offers
        self.local = np.hstack([city.repeat(n_regions, axis=0), regions, padded.reshape(n_regions, -1)])

    def observations(self, whole: Observation) -> dict[str, Observation]:
        return dict(zip(self.agents, np.append(whole, np.arange(2, dtype=np.float32))[self.local], strict=True))

    def supports(self, actions: Mapping[str, Any], to_bits: Callable[[Any], Any] = positive) -> Action:
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise InputError(f"There must be an action for each of {self.agents}, not {actions!r}.")
        if any(np.shape(action) != (self.n_bits,) for action in actions.values()):
            raise InputError(f"Each agent's action must have the shape {(self.n_bits,)}.")
        supports = np.zeros(self._n_pairs, np.int8)
        supports[: len(self._bits)] = to_bits(np.array([actions[agent] for agent in self.agents]))[
            self._givers, self._bits
        ]
        return supports


@top_level
class TeamPolicy(Expert):
    """A policy for `parallel_env` as one for a single env, so that `bench` and `suite` can score it.

    policy: from the agents' observations to their actions, both by name. A support is on where its entry is positive.
    observation, max_regions: what it was trained under, the second through `Padded`.
    """

    reads_zones = False

    def __init__(
        self, env: Any, policy: Callable[[Any], Any], observation: str = "features", max_regions: int | None = None
    ) -> None:
        self.reads, self._policy, self._max_regions = observation, policy, max_regions
        self._case = self.attach(env)
        self._team = Team(self._case, observation, max_regions)

    def reset(self, seed: int) -> None:
        if hasattr(self._policy, "reset"):
            self._policy.reset(seed)

    def act(self, observation: Observation) -> Action:
        if np.ndim(observation) != 1:
            raise InputError("A TeamPolicy plays a single env.")
        return self._team.supports(self._policy(self._team.observations(observation)))

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_team": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state, _team=Team(state["_case"], state["reads"], state["_max_regions"]))
