"""What the author of a policy needs.

Our own policies are written with it; docs/api.md has a line on each name.
"""

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import number, whole_number
from dynregion_env._gym_types import EnvLike
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.case import Case
from dynregion_env.env.seeds import BENCHMARK, MAX_DAYS, TUNING, VALIDATION, training_seed
from dynregion_env.env.vector import Forecast
from dynregion_env.instance.blueprints import KINDS
from dynregion_env.observation.action_preview import Preview
from dynregion_env.observation.effects import EFFECTS
from dynregion_env.observation.entities import ENTITY_COLUMNS
from dynregion_env.observation.features import FEATURES, PREVIEW_FEATURES
from dynregion_env.observation.layout import checked_observations
from dynregion_env.observation.linear_rule import LinearRule
from dynregion_env.observation.mlp import Mlp
from dynregion_env.simulator.state import METRICS
from dynregion_env.simulator.terms import COST_PARTS
from dynregion_env.tasks.standard import suite_tasks
from dynregion_env.tasks.supply import training_cases
from dynregion_env.toolkit.experts import Expert
from dynregion_env.toolkit.padding import Padding
from dynregion_env.toolkit.present import Present
from dynregion_env.toolkit.twins import Twins
from dynregion_env.toolkit.unwrapping import case_of

__all__ = [
    "BENCHMARK",
    "COST_PARTS",
    "EFFECTS",
    "ENTITY_COLUMNS",
    "FEATURES",
    "KINDS",
    "MAX_DAYS",
    "METRICS",
    "PREVIEW_FEATURES",
    "TUNING",
    "VALIDATION",
    "Action",
    "Case",
    "EnvLike",
    "Expert",
    "Forecast",
    "LinearRule",
    "Mlp",
    "Observation",
    "Padding",
    "Present",
    "Preview",
    "Twins",
    "Versioned",
    "case_of",
    "checked_observations",
    "number",
    "suite_tasks",
    "top_level",
    "training_cases",
    "training_seed",
    "whole_number",
]
