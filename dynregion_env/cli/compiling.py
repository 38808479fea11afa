"""dynregions compile"""

import numpy as np

from dynregion_env._checks import InputError
from dynregion_env._storage import cache_root, writable_cache
from dynregion_env.env.base import simulation_of
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.evaluation.policies import make_policy
from dynregion_env.instance.lookup import load_instance
from dynregion_env.observation.mlp import Mlp
from dynregion_env.pairwise.env import PairwiseEnv
from dynregion_env.pairwise.gains import Gain
from dynregion_env.pairwise.policy import pairwise_policy
from dynregion_env.regions.swap_search import searched_medians
from dynregion_env.wrappers.paper_moves import PaperMoves

MORNING_EPOCHS = 40  # by then there are orders, and every policy has had to think


def compile_() -> None:
    """Compile all code into the cache, for an image or a cluster, and print its folder."""
    if writable_cache("compiled") is None:
        raise InputError(
            f"The cache {cache_root()} cannot be written; set DYNREGIONS_CACHE to another folder."
        )

    # Code is compiled when it first runs, and then serves every city. So use each part once.
    env = DynRegionsEnv()
    policies = [make_policy(name, env) for name in ("opc", "planner", "planner-v2", "ppo-v1")]
    refusing = pairwise_policy(lambda questions: np.zeros(len(questions)), observation="lookahead")
    policies.append(refusing(env))
    for policy in policies:
        observation, _ = env.reset(seed=0)
        for _ in range(MORNING_EPOCHS):
            observation, *_ = env.step(policy(observation))

    for kind in ("previews", "entities"):
        DynRegionsEnv(observation=kind).reset(seed=0)

    PairwiseEnv().reset(seed=0)
    network = Mlp([np.zeros((1, len(Mlp.feature_names)))], [[0.0]])
    PairwiseEnv(gain=Gain(baseline=network)).reset(seed=0)
    env.forecast().rollouts(np.zeros((1, len(env.pairs))), 1, network)

    moves = PaperMoves(env)
    moves.step(moves.action_space.sample())

    simulation_of(env).region_costs()

    city = load_instance("synthetic-small")
    searched_medians(city.restaurant_xy, np.ones(city.n_restaurants), city.ways, 2)
    print(cache_root())
