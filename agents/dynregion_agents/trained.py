"""`ppo:path=`, which plays the weights of any recipe. An earlier one is imported if needed."""

import os
from pathlib import Path
from typing import Protocol

from dynregion_agents.v2.policy import PpoV2Policy
from dynregion_agents.weights import read_weights
from dynregion_env.toolkit import Action, EnvLike, Expert, Observation, top_level


class _Actor(Protocol):
    def act(self, observation: Observation, /) -> Action: ...


@top_level
class PpoPolicy(Expert):
    """The learned policy `ppo`, or one that you have trained by any recipe.

    Args:
        env: A single or a vector env.
        path: A weights file, or a run's folder for its best checkpoint.
    """

    _is_built_in = True

    def __init__(self, env: EnvLike, path: str | os.PathLike[str] | None = None) -> None:
        if path is None:
            from dynregion_agents.legacy.ppo.policy import SHIPPED

            path = SHIPPED
        file = Path(path).expanduser()
        weights = read_weights(file)
        self.fingerprint = weights.fingerprint
        self.for_builtin_cost = weights.objective is None
        self.trained_for = weights.objective
        self._actor: _Actor

        if weights.recipe == "v2":
            self.reads = PpoV2Policy.reads
            self.reads_zones = PpoV2Policy.reads_zones
            self.attach(env)
            self._actor = PpoV2Policy(env, file)
        elif weights.recipe == "v1":
            from dynregion_agents.legacy.v1.policy import PpoV1Policy

            self.attach(env)
            self._actor = PpoV1Policy(env, file)
        else:
            from dynregion_agents.legacy.ppo.policy import checked_actor

            self.reads_zones = weights.facts["settings"].get("network") == "mlp"
            self._actor = checked_actor(env, self.attach(env), weights, file)

    @property
    def sees_future(self) -> bool:
        """Whether it reads the env's demand model where that is the real day."""
        return bool(getattr(self._actor, "sees_future", False))

    def act(self, observation: Observation) -> Action:
        return self._actor.act(observation)
