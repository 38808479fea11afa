"""Learned policies. `PpoPolicy` and `PpoV1Policy` run on the core install; the rest needs the [train] extra."""

import importlib
from typing import TYPE_CHECKING, Any

from dynregion_agents.policy import Actor as Actor  # not public, but pickles name it
from dynregion_agents.policy import PpoPolicy
from dynregion_agents.sb3_policy import PaddedPlayer as PaddedPlayer  # likewise
from dynregion_agents.sb3_policy import Sb3Policy
from dynregion_agents.v1.policy import PpoV1Policy

if TYPE_CHECKING:
    from dynregion_agents.adapter import Sb3VecEnv
    from dynregion_agents.mixed import MixedVecEnv
    from dynregion_agents.network import SharedPolicy
    from dynregion_agents.settings import Settings
    from dynregion_agents.trainer import train

__all__ = ["MixedVecEnv", "PpoPolicy", "PpoV1Policy", "Sb3Policy", "Sb3VecEnv", "Settings", "SharedPolicy", "train"]

_LAZY = {
    "MixedVecEnv": "mixed",
    "SharedPolicy": "network",
    **dict.fromkeys(("SharedNetwork", "SharedPlayer"), "network"),  # not public, but pickles name them
    "Layout": "layout",
    "Sb3VecEnv": "adapter",
    "Settings": "settings",
    "train": "trainer",
}
_TRAIN_EXTRA = ("torch", "stable_baselines3", "tensorboard")


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
    except ModuleNotFoundError as error:
        if (missing := str(error.name).partition(".")[0]) not in _TRAIN_EXTRA:
            raise
        message = f"Training needs {missing}; install the [train] extra, in the checkout with: pip install '.[train]'"
        raise ModuleNotFoundError(message, name=missing) from None
