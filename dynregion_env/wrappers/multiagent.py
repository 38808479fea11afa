"""The door to the PettingZoo env. It can be imported without that library."""

import importlib.util
from typing import TYPE_CHECKING, Unpack

from dynregion_env._checks import InputError
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.simulator.options import Options, listing_options

if TYPE_CHECKING:
    from dynregion_env.wrappers.regions_as_agents import RegionsAsAgents


@listing_options
def parallel_env(
    *,
    instance: InstanceLike | Case = DEFAULT_CITY,
    observation: str = "features",
    reward: str = "team",
    render_mode: str | None = None,
    max_orders: int | None = None,
    **arguments: Unpack[Options],
) -> "RegionsAsAgents":
    """Make a PettingZoo env in which each region decides whom it supports.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        observation: "features", or "previews", which adds what each support would change.
        reward: "team" gives each agent the env's reward. "own" gives each its share: its orders'
            waiting and losses, and its couriers' outside pickups, FtL and FtMax. The shares add up
            to the team's reward.
        render_mode: None, "rgb_array" or "human".
        max_orders: Only None, since it is for the tables of "entities".
        **arguments: The options of the day, which docs/environment.md lists.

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

    if reward not in ("team", "own"):
        raise InputError(f"parallel_env takes reward='team' or 'own', not {reward!r}.")
    env = DynRegionsEnv(
        instance,
        observation=observation,
        max_orders=max_orders,
        render_mode=render_mode,
        **arguments,
    )
    return RegionsAsAgents(env, shares_reward=reward == "team")
