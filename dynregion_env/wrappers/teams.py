"""What each region sees and decides, when it is an agent of its own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import (
    EnvLike,
)
from dynregion_env._pickles import top_level
from dynregion_env.env.case import Case
from dynregion_env.machinery.sources import source_digest
from dynregion_env.toolkit.experts import Expert
from dynregion_env.toolkit.padding import Padding
from dynregion_env.wrappers.actions import positive

# The places of a 0 and a 1, which are put behind the observation.
_ABSENT = -2
_PRESENT = -1
_FLAGS = np.array([0, 1], np.float32)


class Team:
    def __init__(self, case: Case, observation: str, max_regions: int | None) -> None:
        if observation not in ("features", "previews"):
            raise InputError(
                f"One agent for each region observes 'features' or 'previews', not {observation!r}."
            )
        n_regions = case.regions.n_regions
        self.agents = [f"region_{region}" for region in range(n_regions)]
        self.padding = Padding(case, observation, max_regions or n_regions)
        self._n_pairs = case.n_bits
        self._givers, receivers = case.regions.pairs.T
        # Each pair's place in its giver's action.
        self._bits = np.arange(len(self._givers)) - np.searchsorted(self._givers, self._givers)
        if max_regions:
            self.n_bits = max(1, max_regions - 1)
        else:
            self.n_bits = int(self._bits.max(initial=0)) + 1

        # Where the whole observation has each entry of each agent's.
        city, regions, pairs = self.padding.places.values()
        offers = np.hstack([np.full((len(self._bits), 1), _PRESENT), pairs, regions[receivers]])
        padded = np.full((n_regions, self.n_bits, offers.shape[1]), _ABSENT)
        padded[self._givers, self._bits] = offers
        self.local = np.hstack(
            [city.repeat(n_regions, axis=0), regions, padded.reshape(n_regions, -1)]
        )

    def observations(self, whole: Observation) -> dict[str, Observation]:
        rows = np.append(whole, _FLAGS)[self.local]
        return dict(zip(self.agents, rows, strict=True))

    def supports(
        self, actions: Mapping[str, Any], to_bits: Callable[[Any], Any] = positive
    ) -> Action:
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise InputError(f"There must be an action for each of {self.agents}, not {actions!r}.")
        if any(np.shape(action) != (self.n_bits,) for action in actions.values()):
            raise InputError(f"Each agent's action must have the shape {(self.n_bits,)}.")
        supports = np.zeros(self._n_pairs, np.int8)
        bits = to_bits(np.array([actions[agent] for agent in self.agents]))
        supports[: len(self._bits)] = bits[self._givers, self._bits]
        return supports


@top_level
class TeamPolicy(Expert):
    """A policy for `parallel_env` as one for a single env, so that `bench` and `suite` can score
    it.

    Args:
        env: A single env.
        policy: From the agents' observations to their actions, both by name. A support is on where
            its entry is positive.
        observation: What it was trained under.
        max_regions: That of `Padded`, if it was trained under it.
    """

    _is_built_in = True
    reads_zones = False
    _derived = ("_team",)

    def __init__(
        self,
        env: EnvLike,
        policy: Callable[[Any], Any],
        observation: str = "features",
        max_regions: int | None = None,
    ) -> None:
        self.reads = observation
        self._policy = policy
        self._max_regions = max_regions
        self._case = self.attach(env)
        self._derive()

    @property
    def fingerprint(self) -> list[object]:
        """A benchmark plays its stored days again if this changes."""
        return [source_digest(self._policy), getattr(self._policy, "fingerprint", None)]

    def reset(self, seed: int) -> None:
        """Pass the start of a day on to the policy, if it has a `reset`.

        Args:
            seed: For the policy's own random numbers.
        """
        if hasattr(self._policy, "reset"):
            self._policy.reset(seed)

    def act(self, observation: Observation) -> Action:
        if np.ndim(observation) != 1:
            raise InputError("A TeamPolicy plays a single env.")
        return self._team.supports(self._policy(self._team.observations(observation)))

    def _derive(self) -> None:
        self._team = Team(self._case, str(self.reads), self._max_regions)
