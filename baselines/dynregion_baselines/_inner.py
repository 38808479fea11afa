"""The one exception to using public names only.

`opc` is compiled, with the env's own matching and Algorithm 1. `rule` and the planners share
their fitted numbers with the pairwise env, and `planner-v2` also its questions and its lookahead.
"""

from dynregion_env._arrays import (
    Array,
    Flags,
    Floats,
    Ints,
    Record,
    from_columns,
    indices,
    writable,
)
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, padded, repeat, write
from dynregion_env.machinery.matching import UNMATCHED, Matching, allocate_matching, solver
from dynregion_env.observation.features import PairFeatures
from dynregion_env.observation.fitted import RULE_BIAS, RULE_WEIGHTS, end_values, prices, rule_under
from dynregion_env.observation.layout import Views, scaling_of, views
from dynregion_env.observation.mlp import mlp_from
from dynregion_env.observation.questions import unscaled
from dynregion_env.observation.scaling import Scaling, unsquash
from dynregion_env.observation.workload import orders_and_couriers, ratio
from dynregion_env.pairwise.policy import PairwisePlayer
from dynregion_env.pairwise.survey import FEATURE_NAMES, Questions, Survey
from dynregion_env.regions.hull import hull_corners
from dynregion_env.simulator.city import City
from dynregion_env.simulator.terms import DEFAULT_WEIGHTS
