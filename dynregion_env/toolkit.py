"""What the author of a policy needs. Our own policies are written with it; docs/api.md has a line on each name."""

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import number, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.case import Case
from dynregion_env.env.forecast import Forecast
from dynregion_env.env.present import Present
from dynregion_env.env.seeds import BENCHMARK, MAX_DAYS, TUNING, VALIDATION, training_seed
from dynregion_env.env.unwrapping import case_of
from dynregion_env.instance.recipes import KINDS
from dynregion_env.observation.entities import ENTITY_COLUMNS
from dynregion_env.observation.features import FEATURES, checked_observations
from dynregion_env.observation.linear_rule import LinearRule
from dynregion_env.observation.previews import EFFECTS, Preview
from dynregion_env.simulator.state import COST_PARTS, METRICS

__all__ = [
    "BENCHMARK",
    "COST_PARTS",
    "EFFECTS",
    "ENTITY_COLUMNS",
    "FEATURES",
    "KINDS",
    "MAX_DAYS",
    "METRICS",
    "TUNING",
    "VALIDATION",
    "Action",
    "Case",
    "Forecast",
    "LinearRule",
    "Observation",
    "Present",
    "Preview",
    "Versioned",
    "case_of",
    "checked_observations",
    "number",
    "top_level",
    "training_seed",
    "whole_number",
]
