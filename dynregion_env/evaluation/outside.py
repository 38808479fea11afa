"""The cost without its charge for outside pickups, by which different partitions are compared.

Which pickups are outside depends on where the borders are. One region has no outside, and nor has
an unrestricted courier, so the very same trips cost less there.
"""

from collections.abc import Mapping

import pandas as pd

from dynregion_env.instance.instance import Instance
from dynregion_env.simulator.scenario import Scenario

WITHOUT_OUTSIDE = "cost_without_outside"
WHY = (
    "Compare different regions by the cost without outside pickups: the cost charges for crossing "
    "a border, so the same trips are free in one region, or for an unrestricted courier."
)


def cost_without_outside(metrics: Mapping[str, float], weight: float, played: Instance) -> float:
    """Of the built-in cost, since a user's objective has no terms to take out."""
    cost = metrics.get("builtin_cost", metrics["cost"])
    price = weight / max(played.n_orders, 1)
    return cost - price * metrics["outside_pickups"]


def borders_differ(days: pd.DataFrame) -> bool:
    """Whether the cost would tilt a comparison of these rows of results."""
    has_several_partitions = (days.groupby("instance")["partition"].nunique() > 1).any()
    scenarios = map(Scenario.named, days["scenario"].unique())
    return bool(has_several_partitions or any(own.unrestricted_share for own in scenarios))


def deciding_cost(days: pd.DataFrame, *, across_borders: bool) -> str:
    """The metric by which to rank these rows. An objective has no term to take out."""
    return WITHOUT_OUTSIDE if across_borders and "objective" not in days else "cost"
