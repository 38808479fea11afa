"""Names for what Gymnasium leaves untyped, and for an env of any library."""

from typing import Any, Protocol, TypeAlias

import gymnasium

Info: TypeAlias = dict[str, Any]  # of a step or a reset; also a reset's options
Space: TypeAlias = gymnasium.Space[Any]
SingleEnv: TypeAlias = gymnasium.Env[Any, Any]
VectorEnv: TypeAlias = gymnasium.vector.VectorEnv[Any, Any, Any]
# What a wrapper passes on.
ResetResult: TypeAlias = tuple[Any, Info]
StepResult: TypeAlias = tuple[Any, Any, Any, Any, Info]


class EnvLike(Protocol):
    """A single or a vector env of Gymnasium or Stable-Baselines3, with any wrappers."""

    @property
    def observation_space(self) -> Space:
        """Of one env, or of all in Gymnasium's vector envs."""

    @property
    def action_space(self) -> Space:
        """Likewise."""
