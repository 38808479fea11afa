"""Learned policies. The shipped ones run on the core install; training needs the [train] extra."""

import importlib
from typing import TYPE_CHECKING

from dynregion_agents.sb3.players import (
    PaddedPlayer as PaddedPlayer,  # not public, but pickles name it
)
from dynregion_agents.sb3.saved import Sb3Policy
from dynregion_agents.trained import PpoPolicy
from dynregion_agents.v2.policy import PpoV2Policy, PpoV3Policy
from dynregion_env._pickles import forward as _forward

if TYPE_CHECKING:
    from dynregion_agents.legacy.shared.mixed import MixedVecEnv
    from dynregion_agents.legacy.shared.policy import SharedPolicy
    from dynregion_agents.legacy.v1.policy import PpoV1Policy
    from dynregion_agents.sb3.adapter import Sb3VecEnv
    from dynregion_agents.training.settings import Settings
    from dynregion_agents.training.trainer import train

__all__ = [
    "MixedVecEnv",
    "PpoPolicy",
    "PpoV1Policy",
    "PpoV2Policy",
    "PpoV3Policy",
    "Sb3Policy",
    "Sb3VecEnv",
    "Settings",
    "SharedPolicy",
    "train",
]

_LAZY = {
    "MixedVecEnv": "legacy.shared.mixed",
    "PpoV1Policy": "legacy.v1.policy",
    "Sb3VecEnv": "sb3.adapter",
    "Settings": "training.settings",
    "SharedPolicy": "legacy.shared.policy",
    "train": "training.trainer",
    # Not public, but pickles name them.
    "Actor": "legacy.ppo.policy",
    "Layout": "legacy.shared.layout",
    "SharedNetwork": "legacy.shared.policy",
    "SharedPlayer": "legacy.shared.policy",
}
_TRAIN_EXTRA = ("torch", "stable_baselines3", "tensorboard")


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
    except ModuleNotFoundError as error:
        missing = str(error.name).partition(".")[0]
        if missing not in _TRAIN_EXTRA:
            raise
        message = (
            f"Training needs {missing}; install the [train] extra, in the checkout with: pip "
            "install '.[train]'"
        )
        raise ModuleNotFoundError(message, name=missing) from None


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_MOVED = {
    "dynregion_agents.adapter": ["Sb3VecEnv"],
    "dynregion_agents.layout": ["Layout"],
    "dynregion_agents.mixed": ["MixedVecEnv"],
    "dynregion_agents.network": ["SharedNetwork", "SharedPolicy"],
    "dynregion_agents.policy": ["Actor", "PpoPolicy"],
    "dynregion_agents.settings": ["Settings"],
}
_forward(_MOVED, to=__name__)
