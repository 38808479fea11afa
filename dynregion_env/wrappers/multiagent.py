"""The door to the PettingZoo env. It can be imported without that library."""

import importlib.util
from typing import Any


def parallel_env(*, reward: str = "team", **arguments: Any) -> Any:
    """A PettingZoo env in which each region decides whom it supports. It takes the arguments of `DynRegionsEnv`.

    reward: "team" gives each agent the env's reward. "own" gives each its share: its orders' waiting and losses, and
        its couriers' outside pickups, FtL and FtMax. The shares add up to the team's reward.
    """
    if importlib.util.find_spec("pettingzoo") is None:
        message = "parallel_env needs PettingZoo; install the [multiagent] extra: pip install '.[multiagent]'"
        raise ModuleNotFoundError(message, name="pettingzoo")
    from dynregion_env.wrappers.regions_as_agents import RegionsAsAgents

    return RegionsAsAgents(reward=reward, **arguments)
