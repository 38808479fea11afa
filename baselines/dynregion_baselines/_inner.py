"""The one exception to using public names only: `opc` is compiled, with the env's own matching and Algorithm 1."""

from dynregion_env._arrays import Floats, Ints, Records, record_type, records, writable
from dynregion_env.machinery.jit import Kernel, compiled, inlined
from dynregion_env.machinery.lanes import WIDTH, padded, repeat, write
from dynregion_env.machinery.matching import UNMATCHED, Matching, allocate_matching, solver
from dynregion_env.observation.features import Views, encoding, views
from dynregion_env.observation.workload import orders_and_couriers, ratio
from dynregion_env.regions.hull import hull_corners
from dynregion_env.simulator.city import City

__all__ = [
    "UNMATCHED", "WIDTH", "City", "Floats", "Ints", "Kernel", "Matching", "Records", "Views", "allocate_matching",
    "compiled", "encoding", "hull_corners", "inlined", "orders_and_couriers", "padded", "ratio", "record_type",
    "records", "repeat", "solver", "views", "writable", "write",
]  # fmt: skip
