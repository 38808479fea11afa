"""A Gymnasium environment for meal delivery with dynamic courier regions.

Importing it registers it.
"""

import importlib
from typing import TYPE_CHECKING

import gymnasium

from dynregion_env._checks import InputError
from dynregion_env._pickles import forward as _forward
from dynregion_env._version import __version__
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.evaluation.policies import Policy, PolicyError, make_policy
from dynregion_env.instance.folder import save_instance
from dynregion_env.instance.from_frames import from_frames as _from_frames
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.synthetic import synthetic_city
from dynregion_env.pairwise.env import PairwiseEnv
from dynregion_env.pairwise.gains import Gain
from dynregion_env.pairwise.policy import pairwise_policy
from dynregion_env.pairwise.vector import PairwiseVectorEnv
from dynregion_env.simulator.scenario import Scenario
from dynregion_env.simulator.snapshot import Snapshot
from dynregion_env.tasks.standard import TASKS as _TASKS
from dynregion_env.wrappers.actions import BoxActions, MultiDiscreteActions
from dynregion_env.wrappers.flat_info import FlatInfo
from dynregion_env.wrappers.multiagent import parallel_env
from dynregion_env.wrappers.padded import Padded
from dynregion_env.wrappers.paper_moves import PaperMoves
from dynregion_env.wrappers.teams import TeamPolicy

# Not public here, but pickles name them.
from dynregion_env.env.case import Case as Case  # isort: skip
from dynregion_env.simulator.objective import Objective as Objective  # isort: skip
from dynregion_env.env.simulation import Simulation as Simulation  # isort: skip
from dynregion_env.env.specs import Spec as Spec  # isort: skip
from dynregion_env.env.vector import Forecast as Forecast  # isort: skip
from dynregion_env.toolkit.present import Present as Present  # isort: skip
from dynregion_env.observation.linear_rule import LinearRule as LinearRule  # isort: skip
from dynregion_env.observation.mlp import Mlp as Mlp  # isort: skip
from dynregion_env.regions.regions import Regions as Regions  # isort: skip
from dynregion_env.observation.layout import PreviewViews as PreviewViews, Views as Views  # isort: skip
from dynregion_env.toolkit.padding import Padding as Padding  # isort: skip
from dynregion_env.toolkit.twins import Twins as Twins  # isort: skip
from dynregion_env.pairwise.simulation import PairwiseSimulation as PairwiseSimulation  # isort: skip
from dynregion_env.pairwise.answering import Answerer as Answerer, DayCopy as DayCopy  # isort: skip
from dynregion_env.pairwise.policy import PairwisePlayer as PairwisePlayer  # isort: skip

if TYPE_CHECKING:
    from dynregion_env.evaluation.bench import bench
    from dynregion_env.evaluation.results import summarize
    from dynregion_env.evaluation.suite import suite
    from dynregion_env.evaluation.tune import tune
    from dynregion_env.logs.importer import import_logs

__all__ = [
    "BoxActions",
    "DynRegionsEnv",
    "DynRegionsVectorEnv",
    "FlatInfo",
    "Gain",
    "InputError",
    "Instance",
    "MultiDiscreteActions",
    "Padded",
    "PairwiseEnv",
    "PairwiseVectorEnv",
    "PaperMoves",
    "Policy",
    "PolicyError",
    "Scenario",
    "Snapshot",
    "TeamPolicy",
    "__version__",
    "bench",
    "import_logs",
    "load_instance",
    "make_policy",
    "pairwise_policy",
    "parallel_env",
    "save_instance",
    "suite",
    "summarize",
    "synthetic_city",
    "tune",
]

# These need pandas or PettingZoo, which would double the time of a plain import.
_LAZY = {
    "bench": "evaluation.bench",
    "import_logs": "logs.importer",
    "summarize": "evaluation.results",
    "RegionsAsAgents": "wrappers.regions_as_agents",  # not public, but pickles name it
    "Interviews": "_compat.first_names",  # likewise
    "suite": "evaluation.suite",
    "tune": "evaluation.tune",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _register(env_id: str, arguments: dict[str, object]) -> None:
    gymnasium.register(
        env_id,
        entry_point="dynregion_env:DynRegionsEnv",
        vector_entry_point="dynregion_env:DynRegionsVectorEnv",
        kwargs=arguments,
    )


# It needs `load_instance`, which makes instances, so the class's own module cannot hold it.
Instance.from_frames = staticmethod(_from_frames)  # type: ignore[method-assign]

_MOVED = {
    "dynregion_env.env.paper_moves": ["PaperMoves"],
    "dynregion_env.env.problem": ["Problem"],
    "dynregion_env.simulator.features": ["Views"],
    "dynregion_env.simulator.rules": ["Rules"],
    "dynregion_env.simulator.simulator": ["_restore"],
    "dynregion_env.simulator.state": ["Days"],
}
_forward(_MOVED, to="dynregion_env._compat.first_names")
_register("DynRegions-v0", {})
for _task in _TASKS.values():
    _register(_task.id, dict(_task.env_arguments))
gymnasium.register(
    "DynRegionsPairwise-v0",
    entry_point="dynregion_env:PairwiseEnv",
    vector_entry_point="dynregion_env:PairwiseVectorEnv",
)
