"""Learned policies. The shipped ones run on the core install; training needs the [train] extra."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from dynregion_agents.ppo.policy import Actor as Actor  # not public, but pickles name it
from dynregion_agents.ppo.policy import PpoPolicy
from dynregion_agents.sb3.saved import PaddedPlayer as PaddedPlayer  # likewise
from dynregion_agents.sb3.saved import Sb3Policy
from dynregion_agents.v1.policy import PpoV1Policy
from dynregion_agents.v2.policy import PpoV2Policy

if TYPE_CHECKING:
    from dynregion_agents.ppo.network import SharedPolicy
    from dynregion_agents.sb3.adapter import Sb3VecEnv
    from dynregion_agents.sb3.mixed import MixedVecEnv
    from dynregion_agents.training.settings import Settings
    from dynregion_agents.training.trainer import train

__all__ = [
    "MixedVecEnv", "PpoPolicy", "PpoV1Policy", "PpoV2Policy", "Sb3Policy", "Sb3VecEnv", "Settings", "SharedPolicy",
    "train",
]  # fmt: skip

_LAZY = {
    "MixedVecEnv": "sb3.mixed",
    "Sb3VecEnv": "sb3.adapter",
    "Settings": "training.settings",
    "SharedPolicy": "ppo.network",
    "train": "training.trainer",
    # Not public, but pickles name them.
    "Layout": "ppo.layout",
    "SharedNetwork": "ppo.network",
    "SharedPlayer": "ppo.network",
}
# The modules that the pickles of earlier releases name, and what they take from each.
_MOVED = {
    "adapter": ("Sb3VecEnv",),
    "layout": ("Layout",),
    "mixed": ("MixedVecEnv",),
    "network": ("SharedNetwork", "SharedPolicy"),
    "policy": ("Actor", "PpoPolicy"),
    "settings": ("Settings",),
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


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MOVED[self.__name__.rpartition(".")[2]]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules[__name__], name)


sys.modules.update({f"{__name__}.{name}": _StandIn(f"{__name__}.{name}") for name in _MOVED})
