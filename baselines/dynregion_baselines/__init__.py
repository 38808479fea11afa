"""Policies that need no training. Each takes one observation or a batch of them."""

from dynregion_baselines.fixed import AlwaysPolicy, RandomPolicy, StaticPolicy
from dynregion_baselines.opc import OpcPolicy
from dynregion_baselines.rule import RulePolicy

__all__ = ["AlwaysPolicy", "OpcPolicy", "RandomPolicy", "RulePolicy", "StaticPolicy"]
