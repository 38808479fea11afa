"""The door to the PettingZoo env. It can be imported without that library."""

import importlib.util
from typing import TYPE_CHECKING, Any

from dynregion_env.env.case import Case, case_arguments, case_from, takes_a_case_alone
from dynregion_env.env.objective import ObjectiveLike
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.simulator.scenario import ScenarioLike

if TYPE_CHECKING:
    from dynregion_env.wrappers.regions_as_agents import RegionsAsAgents


@takes_a_case_alone
def parallel_env(
    *,
    instance: InstanceLike | Case = "synthetic-small",
    n_regions: int = 4,
    partition: PartitionLike | None = None,
    epsilon: float = 25,
    theta: float = 10,
    day: str = "sampled",
    speed: float | None = None,
    epoch_minutes: float = 5,
    horizon: float | None = None,
    wait_weight: float = 1,
    lost_weight: float = 100,
    outside_weight: float = 10,
    ftl_weight: float = 0.5,
    ftmax_weight: float = 0.5,
    objective: ObjectiveLike = None,
    scenario: ScenarioLike = None,
    dispatch: str = "paper",
    max_bundle: int = 1,
    observation: str = "features",
    reward: str = "team",
    render_mode: str | None = None,
    **arguments: Any,
) -> "RegionsAsAgents":
    """Make a PettingZoo env in which each region decides whom it supports.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        n_regions: The number of base regions.
        partition: Base regions of your own: a GeoJSON file, a table of restaurant and region, or a
            mapping. It sets their number.
        epsilon: A giver covers the receiver's restaurants within so many minutes of its own centre;
            0 for none.
        theta: In the last so many minutes of a shift, a courier picks up in the base region only.
        day: "sampled" draws a day like the recorded one, and "recorded" replays it.
        speed: In metres per minute; by default the instance's.
        epoch_minutes: The time between decisions.
        horizon: The day's length in minutes; by default 900, or more if the orders need it.
        wait_weight: The cost of a minute between an order's being ready and its pickup (RtP).
        lost_weight: The cost of an order that is not delivered by the horizon.
        outside_weight: The cost of a pickup outside the courier's base region.
        ftl_weight: The cost of a minute between a courier's first and last place (FtL), on average.
        ftmax_weight: The same for the furthest place (FtMax).
        objective: Your own cost, in place of that one: a function from a `Snapshot` to each
            env's cost so far, or "module:function". docs/extending.md has examples.
        scenario: Shocks to the day: a `Scenario`, a mapping of its fields, or a preset's name.
        dispatch: "paper", or "early" to send a courier in time to be there when the meal is ready.
        max_bundle: The most orders of one restaurant on one trip. Their extra minutes on the road
            count as waiting.
        observation: "features", or "previews", which adds what each support would change.
        reward: "team" gives each agent the env's reward. "own" gives each its share: its orders'
            waiting and losses, and its couriers' outside pickups, FtL and FtMax. The shares add up
            to the team's reward.
        render_mode: None, "rgb_array" or "human".
        **arguments: The weights of any further terms of the cost, as NAME_weight.

    Returns:
        A `ParallelEnv` that plays the same days as `DynRegionsEnv`.

    Example:
        >>> team = parallel_env(n_regions=3)
        >>> observations, infos = team.reset(seed=0)
        >>> team.agents
        ['region_0', 'region_1', 'region_2']
    """
    if importlib.util.find_spec("pettingzoo") is None:
        message = (
            "parallel_env needs PettingZoo; install the [multiagent] extra: pip install "
            "'.[multiagent]'"
        )
        raise ModuleNotFoundError(message, name="pettingzoo")
    from dynregion_env.wrappers.regions_as_agents import RegionsAsAgents

    max_orders = arguments.pop("max_orders", None)
    case = case_from(case_arguments(locals(), arguments))
    return RegionsAsAgents(
        instance=case,
        observation=observation,
        max_orders=max_orders,
        reward=reward,
        render_mode=render_mode,
    )
