"""Policies that need no torch. Each takes one observation or a batch of them."""

from dynregion_baselines.fixed import AlwaysPolicy, RandomPolicy, StaticPolicy
from dynregion_baselines.hindsight import HindsightPolicy
from dynregion_baselines.opc import OpcPolicy
from dynregion_baselines.planner import PlannerPolicy
from dynregion_baselines.planner_v2.policy import PlannerV2Policy
from dynregion_baselines.rule import RulePolicy

__all__ = [
    "AlwaysPolicy",
    "HindsightPolicy",
    "OpcPolicy",
    "PlannerPolicy",
    "PlannerV2Policy",
    "RandomPolicy",
    "RulePolicy",
    "StaticPolicy",
]
