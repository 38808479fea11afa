"""A Gymnasium environment for meal delivery with dynamic courier regions. Importing it registers it."""

import gymnasium

from dynregion_env._checks import InputError
from dynregion_env._version import __version__
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.paper_moves import PaperMoves
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.evaluation.policies import Policy, make_policy
from dynregion_env.instance.folder import save_instance
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.synthetic import synthetic_city

__all__ = [
    "DynRegionsEnv",
    "DynRegionsVectorEnv",
    "InputError",
    "Instance",
    "PaperMoves",
    "Policy",
    "__version__",
    "load_instance",
    "make_policy",
    "save_instance",
    "synthetic_city",
]

gymnasium.register(
    "DynRegions-v0",
    entry_point="dynregion_env:DynRegionsEnv",
    vector_entry_point="dynregion_env:DynRegionsVectorEnv",
)
